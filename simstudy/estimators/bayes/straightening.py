"""Coordinates y in which a curved, skewed ridge of the posterior is nearly a standard normal.

The first runs along the ridge, as the signed root of its fall. The others run across it, in the standard deviations
that it has there. Any such map is one to one, so a poor one costs points but no accuracy.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.estimators.bayes import bending
from simstudy.kernels.native.jobs import run

_STRIDES = (0.12, 3.0)  # of y between two stops, over a normal posterior's: a ridge may be level, or end in a wall
_STEP = 1e-4  # of y, for the map's slopes
_FAR = 1e6  # in y: beyond any landmark


class Landmark(NamedTuple):
    """By row. The height is NaN in rows that have no such place."""

    z: np.ndarray
    root: np.ndarray  # of the covariance around it
    height: np.ndarray  # the log density


def triangular(roots: np.ndarray) -> np.ndarray:
    """Cholesky's factors of the same covariances, which may be too near singular to be formed."""
    upper = np.asarray(np.linalg.qr(np.nan_to_num(roots).swapaxes(-1, -2), mode="r"))
    return upper.swapaxes(-1, -2) * np.where(np.diagonal(upper, axis1=-2, axis2=-1) < 0, -1, 1)[..., None, :]


class Straightening:
    """With the ridge's axis first, z = L (1, y[1], y[2], ...) for a triangular L that is piecewise cubic in y[0]."""

    def __init__(self, top: Landmark, ridges: Landmark, distances: Sequence[float]) -> None:
        """`ridges` are [row, axis, side, stop], at those distances. Each row takes the one least like a normal's."""
        rows, size = np.arange(len(top.z)), top.z.shape[1]
        falls = np.sqrt(2 * np.maximum(top.height[:, None, None, None] - ridges.height, 0))
        normal = np.diff(distances, prepend=0)
        ratios = np.clip(np.diff(falls, prepend=0) / normal, *_STRIDES)
        axis = np.nansum(np.log(ratios) ** 2 * np.exp(-falls), axis=(2, 3)).argmax(axis=1)
        self._order = (axis[:, None] + np.arange(size)) % size
        ridge = Landmark(*(part[rows, axis] for part in ridges))
        strides = np.nan_to_num(ratios[rows, axis], nan=1.0) * normal
        down, up = (self._along(top, ridge, strides, side) for side in (0, 1))
        self._knots = np.column_stack([-strides[:, 0].cumsum(axis=1)[:, ::-1], 0 * axis, strides[:, 1].cumsum(axis=1)])
        i, j = np.tril_indices(size)
        self._cubics = _cubics(self._knots, np.stack([*down[:0:-1], *up], axis=1)[..., i, j], is_sloped=j == 0)

    def _factors(self, place: Landmark) -> tuple[np.ndarray, np.ndarray]:
        """L there, and the ridge's heading."""
        rows = np.arange(len(self._order))[:, None]
        factors = triangular(place.root[rows, self._order])
        heading, factors[..., 0] = factors[..., 0].copy(), place.z[rows, self._order]
        return factors, heading

    def _along(self, top: Landmark, ridge: Landmark, strides: np.ndarray, side: int) -> list[np.ndarray]:
        """L at the top and at each stop. Past the last one the ridge goes straight on."""
        last, heading = self._factors(top)
        found, heading = [last], heading * (2 * side - 1)
        for index, stride in enumerate(strides[:, side].T):
            stop, onward = Landmark(*(part[:, side, index] for part in ridge)), last.copy()
            onward[..., 0] += stride[:, None] * heading
            is_past = np.isnan(stop.height)[:, None, None]
            found.append(onward if is_past.all() else np.where(is_past, onward, self._factors(stop)[0]))
            heading, last = (found[-1] - last)[..., 0] / stride[:, None], found[-1]
        return found

    def bent(self, y: np.ndarray, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """z for y[row, axis, point] from the `first` row on, and the log of the map's determinant."""
        z, determinants = np.empty(y.shape), np.empty((len(y), y.shape[2]))
        arrays = [np.ascontiguousarray(y), z, determinants, self._knots[first], self._cubics[first], self._order[first]]
        run(bending.bend, bending.JOB, arrays, [*y.shape, self._knots.shape[1], self._cubics.shape[2]])
        return z, np.log(determinants)

    def straightened(self, places: Landmark) -> Landmark:
        """Places [row, place] in y, nearly."""
        z, size = places.z.swapaxes(1, 2), self._order.shape[1]
        knots, y = np.pad(self._knots, [(0, 0), (1, 1)], constant_values=(-_FAR, _FAR)), np.zeros(z.shape)
        known = self.bent(knots[:, None] * (np.arange(size) == 0)[:, None])[0]
        y[:, 0] = [np.interp(z[row, axis], known[row, axis], knots[row]) for row, axis in enumerate(self._order[:, 0])]
        here, inverse, _ = self._linearised(y)
        y += np.einsum("rpab,rbp->rap", inverse, z - here)
        _, inverse, log_determinant = self._linearised(y)
        roots = triangular(np.einsum("rpab,rpbc->rpac", inverse, places.root))
        is_regular = np.isfinite(np.log(np.diagonal(roots, axis1=2, axis2=3)).sum(axis=2) + log_determinant)
        return Landmark(y.swapaxes(1, 2), roots, np.where(is_regular, places.height + log_determinant, np.nan))

    def _linearised(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `bent`, with the inverse of the map's slopes between."""
        (z, log_determinant), axes = self.bent(y), np.eye(y.shape[1])
        moved = np.array([self.bent(y + _STEP * axis[:, None])[0] for axis in axes])
        slopes = (moved - z).transpose(1, 3, 2, 0) / _STEP
        is_regular = np.isfinite(np.linalg.slogdet(np.nan_to_num(slopes))[1])
        return z, np.linalg.inv(np.where(is_regular[..., None, None], slopes, axes)), log_determinant


def _cubics(knots: np.ndarray, values: np.ndarray, is_sloped: np.ndarray) -> np.ndarray:
    """As [row, piece, entry, power], through values[row, knot, entry].

    They are monotone between the knots (Fritsch and Butland 1984), and beyond them straight or level.
    """
    widths = np.diff(knots)[..., None]
    chords = np.diff(values, axis=1) / widths
    before, after = chords[:, :-1], chords[:, 1:]
    share = (1 + widths[:, 1:] / (widths[:, :-1] + widths[:, 1:])) / 3
    inner = np.where(before * after > 0, before * after / (share * after + (1 - share) * before), 0.0)
    slopes = np.concatenate([chords[:, :1] * is_sloped, inner, chords[:, -1:] * is_sloped], axis=1)
    left, right, pieces = slopes[:, :-1], slopes[:, 1:], [0, *range(knots.shape[1])]
    bends = (3 * chords - 2 * left - right) / widths, (left + right - 2 * chords) / widths**2
    powers = values[:, pieces], slopes[:, pieces], *(np.pad(bend, [(0, 0), (1, 1), (0, 0)]) for bend in bends)
    return np.ascontiguousarray(np.stack(powers, axis=-1))
