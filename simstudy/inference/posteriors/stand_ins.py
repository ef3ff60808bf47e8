"""Polynomials that stand in for targets at a posterior's thousands of points.

Each is fitted to a few dozen true values in a ball around the highest mode, and is used only if it meets them all.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from simstudy.estimators.bayes.density import ParameterEnds
from simstudy.estimators.bayes.posterior import Draws, Posterior
from simstudy.estimators.bayes.proposal import weighted
from simstudy.inference.posteriors import polynomials
from simstudy.inference.posteriors.balls import Design, ball_design, columns_of, degree_within, evaluate_into
from simstudy.inference.posteriors.cells import MOST_PARAMETERS, shared_lines, true_lines
from simstudy.inference.posteriors.reserve import Reserve
from simstudy.inference.quantities.evaluation import Quantity

_RADIUS = 6.0  # in the mode's standard deviations
_TERMS = (15, 56, 130, polynomials.MOST_TERMS)  # the most in each attempt
_LEAST_DEGREE, _QUICK_ATTEMPTS = 4, 3  # a lower degree seldom serves; a later attempt costs more than a quick target
_MISFIT, _OUTSIDE = 0.1, 0.25  # of the posterior's tolerance: at any place, and all that the points outside may add
_LIGHT = 1e-4  # of an average weight: such a point outside the ball never needs its true value
_FADING = _RADIUS**2 / 8  # a place's misfit counts less further out, though not as little as the posterior there
_STRONG_TILT = 1.0  # the mean deviation of a term's logarithm: its mean then comes from the rim of the ball
_ROWS_AT_ONCE = 256


class _Fit(NamedTuple):
    """Of one row, with a column for each quantity."""

    frame: np.ndarray
    terms: np.ndarray
    columns: np.ndarray
    most_outside: np.ndarray
    is_met: np.ndarray


class StandIns:
    """Where a value is quick to compute, only small polynomials are tried in a study, and none in a single fit."""

    def __init__(self, posterior: Posterior, quantities: Sequence[Quantity]) -> None:
        self.posterior, self.quantities = posterior, quantities
        is_reordered = bool(
            posterior.density.model.outline.components
        )  # then the points' parameters are not those of z
        for_quick = 0 if posterior.is_single_fit else _QUICK_ATTEMPTS
        self._attempts = np.array([len(_TERMS) if quantity.is_slow else for_quick for quantity in quantities])
        self._attempts[[q.index is not None or (is_reordered and q.has_parameters) for q in quantities]] = 0
        self._fits: dict[int, _Fit] = {}
        self._is_parameter, self._reserve = np.array([q.index is not None for q in quantities]), Reserve()

    def values(self, row: int, draws: Draws) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As [quantity, point], with NaN where no polynomial serves a target; which quantities are complete; and which
        points lie outside the ball."""
        if row not in self._fits:
            self._fit_from(row)
        fit, values = self._fits[row], self._reserve.empty(len(self.quantities), len(draws.weights))
        is_complete, is_outside = fit.is_met, np.array(False)
        if is_complete.any():
            beyond, outside = evaluate_into(values, draws.z, draws.weights, fit.frame, fit.terms, fit.columns)
            is_outside = beyond > 1
            if (is_far := is_complete & ~(outside <= fit.most_outside)).any():
                values[np.ix_(is_far, is_outside & (draws.weights > _LIGHT / len(beyond)))] = np.nan
                is_complete = is_complete & ~is_far
        for place, quantity in enumerate(self.quantities):
            if quantity.index is not None:
                values[place] = draws.theta[quantity.index]
            elif not fit.is_met[place]:
                values[place] = np.nan
        return values, is_complete | self._is_parameter, is_outside

    def doubts(self, row: int, weights: np.ndarray, is_outside: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """As [quantity, point], where a loss's term with these logarithms lends the polynomials' errors weight."""
        away = np.abs(logs - weighted(logs, weights)[:, None])
        tilt = weighted(away, weights)[:, None]
        at_worst = np.where(is_outside, np.exp(np.log(weights) + 2 * away), 0.0)  # if the truth lay twice as far
        most = _OUTSIDE * self.posterior.aim * tilt
        is_heavy = (at_worst.sum(axis=1, keepdims=True) > most) & (at_worst > most / len(weights))
        return self._fits[row].is_met[:, None] & (is_heavy | ~(tilt < _STRONG_TILT))

    def _fit_from(self, first: int) -> None:
        """For many rows at once. Each attempt is for what those before it have left."""
        posterior, size = self.posterior, self.posterior.density.model.size
        rows = np.array(
            [row for row in np.flatnonzero(posterior.exists).tolist() if row >= first and row not in self._fits]
        )
        rows = rows[:_ROWS_AT_ONCE]
        top, shape = posterior.landmarks.highest, (len(rows), len(self.quantities))
        is_left, is_met, most_outside = np.ones(shape, dtype=bool), np.zeros(shape, dtype=bool), np.zeros(shape)
        terms, columns = np.zeros((1, 2), dtype=np.int64), np.zeros((*shape, polynomials.CONSTANT + 1))
        for attempt, degree in enumerate(degree_within(size, most) for most in _TERMS):
            is_left &= self._attempts > attempt
            if degree < _LEAST_DEGREE or not is_left.any():
                continue
            own, design = is_left.any(axis=1), ball_design(size, degree, _FADING)
            lines = self._lines(rows[own], is_left[own], design)
            is_left[own] = is_known = np.isfinite(lines).all(axis=-1)  # or else no polynomial can meet them
            columns = np.pad(columns, [(0, 0), (0, 0), (0, len(design.terms) - len(terms))])
            fitted = self._fitted(is_left.nonzero()[1], lines[is_known], design)
            terms, (columns[is_left], is_met[is_left], most_outside[is_left]) = design.terms, fitted
            is_left &= ~is_met
        columns[~is_met] = 0.0
        frames = np.concatenate([top.z[rows, None], np.linalg.inv(_RADIUS * top.root[rows])], axis=1)
        for row, frame, *parts in zip(rows.tolist(), frames, columns, most_outside, is_met, strict=True):
            self._fits[row] = _Fit(frame.copy(), terms, *parts)

    def _lines(self, rows: np.ndarray, wanted: np.ndarray, design: Design) -> np.ndarray:
        """The true values as [row, quantity, place], on the `to_line` scale."""
        density, top = self.posterior.density, self.posterior.landmarks.highest
        away = np.einsum("rab,bp->arp", _RADIUS * top.root[rows], design.places, order="C")
        z = np.moveaxis(top.z[rows].T[..., None] + away, 0, -1)  # NumPy is slow with a short axis innermost in memory
        theta = ParameterEnds(density.ends.low[rows, None], density.ends.high[rows, None]).parameters(z)
        theta = density.batch.scaling.convert(theta, density.batch.scale[rows, None], density.batch.origin[rows, None])
        lines = np.full((*wanted.shape, z.shape[1]), np.nan)
        is_slow = np.array([quantity.is_slow for quantity in self.quantities])
        if is_slow.any() and not self.posterior.is_single_fit and z.shape[2] <= MOST_PARAMETERS:
            slow, own = tuple(compress(self.quantities, is_slow)), wanted[:, is_slow].any(axis=1)
            if own.any():
                lines[np.ix_(own, is_slow)] = shared_lines(slow, theta[own], density.units[rows[own]])
        lines[~wanted] = np.nan
        is_left = wanted & np.isnan(lines[..., 0])
        patterns = {pattern.tobytes(): pattern for pattern in is_left.T if pattern.any()}
        for pattern in patterns.values():  # quantities in the same rows share integrals
            is_alike = (pattern == is_left.T).all(axis=1)
            lines[np.ix_(pattern, is_alike)] = true_lines(list(compress(self.quantities, is_alike)), theta[pattern])
        return lines

    def _fitted(self, places: np.ndarray, lines: np.ndarray, design: Design) -> tuple[np.ndarray, ...]:
        """To each of the lines, of the quantities at these places: its `columns`, `is_met` and `most_outside`."""
        (coefficients, misfit), aim = design.fitted(lines), self.posterior.aim
        ends = np.array([(quantity.range.low, quantity.range.high) for quantity in self.quantities])[places]
        spread = np.linalg.norm(coefficients[:, 1 : 1 + len(design.places)], axis=-1) / _RADIUS
        above, below = ParameterEnds(*ends.T).parameters(coefficients[:, 0] + np.multiply.outer([1, -1], spread))
        return columns_of(ends, coefficients), misfit <= _MISFIT * aim * spread, _OUTSIDE * aim * (above - below) / 2
