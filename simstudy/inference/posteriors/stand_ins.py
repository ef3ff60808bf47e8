"""Polynomials that stand in for slow quantities at a posterior's thousands of points.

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
from simstudy.families.ranges import even_shares
from simstudy.inference.quantities.evaluation import Quantity, from_line, to_line, values_around

_RADIUS = 6.0  # in the mode's standard deviations
_TERMS, _HIGHEST_DEGREE = (28, 130, 500), 14  # the most in each attempt; beyond that degree, powers lose their digits
_PLACES_PER_TERM = 2
_MISFIT = 0.05  # of the posterior's tolerance
_LIGHT = 1e-3  # of an average weight: such a point outside the ball is extrapolated to
_FADING = 8.0  # a place's misfit counts less by exp(-r^2 / this), which falls more slowly than the posterior
_ROWS_AT_ONCE, _POINTS_AT_ONCE = 128, 4096


class _Design(NamedTuple):
    """In the unit ball. A term is an earlier one times an axis."""

    terms: tuple[tuple[int, int], ...]
    places: np.ndarray  # [axis, place]
    fading: np.ndarray
    basis: np.ndarray  # [term, place]
    solution: np.ndarray  # [term, place]: from values to coefficients


@cache
def _design(size: int, most: int) -> _Design:
    degree = max(d for d in range(_HIGHEST_DEGREE + 1) if math.comb(d + size, size) <= most)
    powers = [axes for d in range(degree + 1) for axes in combinations_with_replacement(range(size), d)]
    terms = tuple((powers.index(axes[:-1]), axes[-1]) for axes in powers[1:])
    shares = even_shares(_PLACES_PER_TERM * len(powers) + 8, size + 1).T
    directions = np.log(shares[1:] / (1 - shares[1:])) + 1e-3
    places = directions / np.linalg.norm(directions, axis=0) * np.sin(np.pi / 2 * shares[0] ** (2 / (size + 1)))
    fading, basis = np.exp(-(_RADIUS**2) * (places**2).sum(axis=0) / _FADING), _basis(terms, places)
    return _Design(terms, places, fading, basis, np.linalg.pinv((basis * fading).T) * fading)


def _basis(terms: Sequence[tuple[int, int]], places: np.ndarray) -> np.ndarray:
    basis = np.empty((len(terms) + 1, places.shape[1]))
    basis[0] = 1.0
    for index, (earlier, axis) in enumerate(terms, 1):
        np.multiply(basis[earlier], places[axis], out=basis[index])
    return basis


class StandIns:
    def __init__(self, posterior: Posterior, quantities: Sequence[Quantity]) -> None:
        self.posterior, self.quantities = posterior, quantities
        self._fits: dict[tuple[int, int], np.ndarray] = {}

    def values(self, quantity: Quantity, row: int, draws: Draws) -> np.ndarray | None:
        """NaN at the points that need a true value; None if no polynomial serves."""
        if self.posterior.density.model.outline.components and quantity.has_parameters:  # the points were reordered
            return None
        for most in (most for most in _TERMS if _PLACES_PER_TERM * most < len(draws.weights) / 2):
            coefficients = self._coefficients(row, most)[self.quantities.index(quantity)]
            if not np.isnan(coefficients[0]):
                return from_line(quantity.range, self._at(row, draws, _design(len(draws.z), most), coefficients))
        return None

    def _at(self, row: int, draws: Draws, design: _Design, coefficients: np.ndarray) -> np.ndarray:
        top = self.posterior.landmarks.highest
        places = np.einsum("ab,bp->ap", np.linalg.inv(_RADIUS * top.root[row]), draws.z - top.z[row, :, None])
        beyond = np.maximum(np.sqrt((places * places).sum(axis=0)), 1.0)
        places /= beyond
        parts = (places[:, start : start + _POINTS_AT_ONCE] for start in range(0, len(beyond), _POINTS_AT_ONCE))
        change = np.concatenate([np.einsum("t,tp->p", coefficients, _basis(design.terms, part)) for part in parts])
        line = coefficients[0] + (change - coefficients[0]) * beyond
        return np.where((beyond > 1) & (draws.weights > _LIGHT / len(line)), np.nan, line)

    def _coefficients(self, row: int, most: int) -> np.ndarray:
        """As [quantity, term]. The first attempt is made for many rows at once."""
        if (row, most) not in self._fits:
            rows = np.flatnonzero(self.posterior.exists)
            rows = rows[rows >= row][: _ROWS_AT_ONCE if most == _TERMS[0] else 1]
            self._fits |= {(own, most): fit for own, fit in zip(rows.tolist(), self._fitted(rows, most), strict=True)}
        return self._fits[row, most]

    def _fitted(self, rows: np.ndarray, most: int) -> np.ndarray:
        posterior = self.posterior
        density, top, design = (
            posterior.density,
            posterior.landmarks.highest,
            _design(posterior.density.model.size, most),
        )
        z = top.z[rows, None] + _RADIUS * np.einsum("rab,bp->rpa", top.root[rows], design.places)
        theta = ParameterEnds(density.ends.low[rows, None], density.ends.high[rows, None]).parameters(z)
        theta = density.batch.scaling.convert(theta, density.batch.scale[rows, None], density.batch.origin[rows, None])
        values = np.moveaxis(values_around(self.quantities, theta, quick=True), -1, 0)
        lines = np.stack([to_line(q.range, own) for q, own in zip(self.quantities, values, strict=True)], axis=1)
        coefficients = np.einsum("tp,rqp->rqt", design.solution, lines)
        misfit = (np.abs(np.einsum("rqt,tp->rqp", coefficients, design.basis) - lines) * design.fading).max(axis=-1)
        spread = np.linalg.norm(coefficients[..., 1 : 1 + len(design.places)], axis=-1) / _RADIUS
        is_met = misfit <= _MISFIT * posterior.aim * spread + 1e-9
        return np.where(is_met[..., None], coefficients, np.nan)
