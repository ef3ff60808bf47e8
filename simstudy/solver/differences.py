"""Derivatives by central differences, for functions that are no graph: integrals, quantiles and formulas in them."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from simstudy.families.ranges import Range


class Jet(NamedTuple):
    """By row."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray

    @classmethod
    def unpacked(cls, packed: np.ndarray, size: int) -> "Jet":
        """From a kernel's results."""
        hessian, (i, j) = np.empty((len(packed), size, size)), np.tril_indices(size)
        hessian[:, i, j] = hessian[:, j, i] = packed[:, 1 + size :]
        return cls(packed[:, 0], packed[:, 1 : 1 + size], hessian)

    def plus(self, other: "Jet") -> "Jet":
        return Jet(*(a + b for a, b in zip(self, other, strict=True)))

    def then(self, value: np.ndarray, slope: np.ndarray, bend: np.ndarray) -> "Jet":
        """Of a function of this one, which has that value and those two derivatives here."""
        outer = self.gradient[:, :, None] * self.gradient[:, None]
        return Jet(
            value, slope[:, None] * self.gradient, slope[:, None, None] * self.hessian + bend[:, None, None] * outer
        )

    @property
    def is_finite(self) -> np.ndarray:
        return np.isfinite(self.value + self.gradient.sum(axis=1) + self.hessian.sum(axis=(1, 2)))


@cache
def stencil(size: int) -> np.ndarray:
    """As [place, axis], in steps: the centre, then forwards along each axis and each pair, then backwards."""
    axes, (i, j) = np.eye(size), np.tril_indices(size, -1)
    forwards = np.concatenate([axes, axes[i] + axes[j]])
    return np.concatenate([np.zeros((1, size)), forwards, -forwards])


def differenced(values: np.ndarray, steps: np.ndarray) -> Jet:
    """From values[row, place] on the `stencil`, with steps[row, axis]."""
    size, centre = steps.shape[1], values[:, 0]
    forwards, backwards = np.split(values[:, 1:] - centre[:, None], 2, axis=1)
    bends, (i, j) = forwards + backwards, np.tril_indices(size, -1)
    hessian = bends[:, :size, None] * np.eye(size)
    hessian[:, i, j] = hessian[:, j, i] = (bends[:, size:] - bends[:, i] - bends[:, j]) / 2
    return Jet(centre, (forwards - backwards)[:, :size] / (2 * steps), hessian / steps[:, :, None] / steps[:, None])


def steps_within(ranges: Sequence[Range], points: np.ndarray, directions: np.ndarray, share: float) -> np.ndarray:
    """For directions[row, direction, parameter]: that share of each, or of the way to a range's end if that is less.

    The share grows where a parameter has few digits to spare, as the location of time stamps has.
    """
    low, high = np.array([(allowed.low, allowed.high) for allowed in ranges]).T
    room = np.minimum(points - low, high - points)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        resolved = (np.spacing(np.abs(points)) / np.linalg.norm(directions, axis=1)).max(axis=1, keepdims=True) ** 0.25
        return np.clip(resolved, share, 0.25) * np.fmin.reduce(room / np.abs(directions), axis=-1, initial=1.0)


def rounding_of(values: np.ndarray) -> np.ndarray:
    """How far a constant seems to vary, as an exponential's skewness does by quadrature. A huge value is a location."""
    return 1e-9 * np.minimum(np.abs(values), 1e3)
