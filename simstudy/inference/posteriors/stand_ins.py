"""Polynomials that stand in for targets at a posterior's thousands of points.

Each is fitted to a few dozen true values in a ball around the highest mode, and is used only if it meets them all.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from simstudy.estimators.bayes.density import ParameterEnds
from simstudy.estimators.bayes.posterior import Draws, Posterior
from simstudy.families.ranges import even_shares, from_line, to_line
from simstudy.inference.posteriors import polynomials
from simstudy.inference.quantities.evaluation import Quantity, values_around
from simstudy.kernels.native.jobs import run

_RADIUS = 6.0  # in the mode's standard deviations
_TERMS, _HIGHEST_DEGREE = (15, 56, 130, polynomials.MOST_TERMS), 14  # the most in each attempt; powers then lose digits
_LEAST_DEGREE, _QUICK_ATTEMPTS = 4, 2  # a lower degree seldom serves; a later attempt costs more than a quick target
_PLACES_PER_TERM = 1.7
_MISFIT, _OUTSIDE = 0.1, 0.25  # of the posterior's tolerance: at any place, and all that the points outside may add
_LIGHT = 1e-4  # of an average weight: such a point outside the ball never needs its true value
_FADING = 8.0  # a place's misfit counts less by exp(-r^2 / this), which falls more slowly than the posterior
_ROWS_AT_ONCE = 128


class _Design(NamedTuple):
    """In the unit ball. A term is an earlier one times an axis."""

    terms: np.ndarray  # [term, 2]
    places: np.ndarray  # [axis, place]
    fading: np.ndarray
    basis: np.ndarray  # [term, place]
    solution: np.ndarray  # [term, place]: from values to coefficients


def _degree(size: int, most: int) -> int:
    return max(degree for degree in range(_HIGHEST_DEGREE + 1) if math.comb(degree + size, size) <= most)


@cache
def _design(size: int, degree: int) -> _Design:
    powers = [axes for d in range(degree + 1) for axes in combinations_with_replacement(range(size), d)]
    terms = np.array([(0, 0), *((powers.index(axes[:-1]), axes[-1]) for axes in powers[1:])], dtype=np.int64)
    shares = even_shares(int(_PLACES_PER_TERM * len(powers)) + 4, size + 1).T
    directions = np.log(shares[1:] / (1 - shares[1:])) + 1e-3
    places = directions / np.linalg.norm(directions, axis=0) * np.sin(np.pi / 2 * shares[0] ** (2 / (size + 1)))
    places = places[:, np.argsort(shares[0], kind="stable")]  # the first leads the others' integrals
    fading = np.exp(-(_RADIUS**2) * (places**2).sum(axis=0) / _FADING)
    basis = np.array([places[list(axes)].prod(axis=0) for axes in powers])
    return _Design(terms, places, fading, basis, np.linalg.pinv((basis * fading).T) * fading)


class _Fit(NamedTuple):
    """Of one row, for the quantities at these places."""

    places: np.ndarray
    terms: np.ndarray
    frame: np.ndarray
    columns: np.ndarray
    most_outside: np.ndarray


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
        self._fits: dict[int, list[_Fit]] = {}

    def fill(self, values: np.ndarray, row: int, draws: Draws) -> np.ndarray:
        """Those of values[quantity] that a polynomial serves for. It says which of them are then complete."""
        is_complete, (size, count) = np.zeros(len(values), dtype=bool), draws.z.shape
        if row not in self._fits:
            self._fit_from(row)
        for fit in self._fits[row]:
            own, beyond, outside = np.empty((len(fit.places), count)), np.empty(count), np.zeros(len(fit.places))
            arrays = [draws.z, draws.weights, fit.frame, fit.terms, fit.columns, own, beyond, outside]
            run(polynomials.evaluate, polynomials.JOB, arrays, [count, size, len(fit.terms), len(own)])
            if not (is_near := outside <= fit.most_outside).all():
                own[np.ix_(~is_near, (beyond > 1) & (draws.weights > _LIGHT / count))] = np.nan
            values[fit.places], is_complete[fit.places] = own, is_near
        return is_complete

    def _fit_from(self, first: int) -> None:
        """For many rows at once. Each attempt is for what those before it have left."""
        posterior, size = self.posterior, self.posterior.density.model.size
        rows = np.array(
            [row for row in np.flatnonzero(posterior.exists).tolist() if row >= first and row not in self._fits]
        )
        rows = rows[:_ROWS_AT_ONCE]
        self._fits |= {row: [] for row in rows.tolist()}
        is_left = np.ones((len(rows), len(self.quantities)), dtype=bool)
        for attempt, degree in enumerate(_degree(size, most) for most in _TERMS):
            is_left &= self._attempts > attempt
            if degree < _LEAST_DEGREE or not is_left.any():
                continue
            own, design = is_left.any(axis=1), _design(size, degree)
            lines, places = self._lines(rows[own], is_left[own], design), np.flatnonzero(is_left.any(axis=0))
            is_left[own] = np.isfinite(lines).all(axis=-1)  # or else no polynomial can meet them
            for index, fit in zip(
                np.flatnonzero(own), self._fitted(rows[own], places, lines[:, places], design), strict=True
            ):
                self._fits[rows[index]] += [fit] if len(fit.places) else []
                is_left[index, fit.places] = False

    def _lines(self, rows: np.ndarray, wanted: np.ndarray, design: _Design) -> np.ndarray:
        """The true values as [row, quantity, place], on the `to_line` scale."""
        density, top = self.posterior.density, self.posterior.landmarks.highest
        z = top.z[rows, None] + _RADIUS * np.einsum("rab,bp->rpa", top.root[rows], design.places)
        theta = ParameterEnds(density.ends.low[rows, None], density.ends.high[rows, None]).parameters(z)
        theta = density.batch.scaling.convert(theta, density.batch.scale[rows, None], density.batch.origin[rows, None])
        lines = np.full((*wanted.shape, z.shape[1]), np.nan)
        for pattern in np.unique(wanted.T[wanted.any(axis=0)], axis=0):  # quantities in the same rows share integrals
            places = np.flatnonzero((pattern == wanted.T).all(axis=1)).tolist()
            values = values_around([self.quantities[place] for place in places], theta[pattern], True, z.shape[1])
            for place, own in zip(places, np.moveaxis(values, -1, 0), strict=True):
                lines[pattern, place] = to_line(self.quantities[place].range, own)
        return lines

    def _fitted(self, rows: np.ndarray, places: np.ndarray, lines: np.ndarray, design: _Design) -> list[_Fit]:
        posterior, quantities = self.posterior, [self.quantities[place] for place in places]
        top = posterior.landmarks.highest
        coefficients = np.einsum("tp,rqp->rqt", design.solution, lines)
        misfit = (np.abs(np.einsum("rqt,tp->rqp", coefficients, design.basis) - lines) * design.fading).max(axis=-1)
        spread = np.linalg.norm(coefficients[..., 1 : 1 + len(design.places)], axis=-1) / _RADIUS
        is_met = misfit <= _MISFIT * posterior.aim * spread
        sides = (coefficients[..., 0] + np.multiply.outer([1, -1], spread)).transpose(2, 0, 1)
        deviations = np.array(
            [np.subtract(*from_line(q.range, own)) / 2 for q, own in zip(quantities, sides, strict=True)]
        )
        ranges = np.broadcast_to([(q.range.low, q.range.high) for q in quantities], (*spread.shape, 2))
        frames = np.concatenate([top.z[rows, None], np.linalg.inv(_RADIUS * top.root[rows])], axis=1)
        parts = is_met, frames, np.concatenate([ranges, coefficients], axis=-1), _OUTSIDE * posterior.aim * deviations.T
        return [
            _Fit(places[met], design.terms, frame.copy(), columns[met], most[met])
            for met, frame, columns, most in zip(*parts, strict=True)
        ]
