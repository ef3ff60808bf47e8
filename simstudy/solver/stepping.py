"""Newton's method in NumPy, for a function that is partly no graph. It finds the nearest minimum of each row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.solver.differences import Jet

_MOST_STEPS = 60  # along a level ridge each step gains only a share of what is left
_LONGEST, _SHORTEST = 8.0, 1e-7  # of a step in any coordinate
_FLATTEST = 1e-12  # of the curvatures, once each axis has 1
_ROUNDING = 1e-4  # a step that promises less may fail for noise alone

Jets = Callable[[np.ndarray], Jet]  # at u[row]; rows of NaN are not asked for


class Minimum(NamedTuple):
    u: np.ndarray
    jet: Jet
    is_found: np.ndarray


def minimise(
    jets: Jets,
    start: np.ndarray,
    least_gain: float,
    low: np.ndarray | float = -np.inf,
    high: np.ndarray | float = np.inf,
) -> Minimum:
    """Within a box, until a step promises less than that gain. Rows that start from NaN are passed over."""
    u = np.clip(start, low, high)
    jet, radius, is_found = jets(u), np.ones(len(u)), np.zeros(len(u), dtype=bool)
    low, high, rows = np.broadcast_to(low, u.shape), np.broadcast_to(high, u.shape), np.flatnonzero(jet.is_finite)
    for _ in range(_MOST_STEPS):
        gradient = jet.gradient[rows]
        is_free = ((u[rows] > low[rows]) | (gradient < 0)) & ((u[rows] < high[rows]) | (gradient > 0))
        step, promise = _step(np.where(is_free, gradient, 0.0), jet.hessian[rows], is_free, radius[rows])
        is_found[rows] = promise < np.where(radius[rows] < _SHORTEST, _ROUNDING, least_gain)
        is_going = ~is_found[rows] & (radius[rows] >= _SHORTEST)
        if not (rows := rows[is_going]).size:
            break
        trial, length = np.full(u.shape, np.nan), np.abs(step[is_going]).max(axis=1)
        trial[rows] = np.clip(u[rows] + step[is_going], low[rows], high[rows])
        there = jets(trial)
        is_better = there.is_finite & (there.value < jet.value)
        for own, new in zip((u, *jet), (trial, *there), strict=True):
            own[is_better] = new[is_better]
        is_noise = promise[is_going] < _ROUNDING
        longer = np.minimum(np.maximum(radius[rows], 2 * length), _LONGEST)
        radius[rows] = np.select([is_better[rows], is_noise], [longer, 0.0], length / 4)
    return Minimum(u, jet, is_found)


def _step(
    gradient: np.ndarray, hessian: np.ndarray, is_free: np.ndarray, radius: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Within the radius along each principal axis, and what a whole step would gain. Curvatures count by size."""
    hessian = np.where(is_free[:, :, None] & is_free[:, None], hessian, np.eye(gradient.shape[1]))
    units = 1 / np.sqrt(np.abs(np.diagonal(hessian, axis1=1, axis2=2)) + _FLATTEST)
    curvatures, axes = np.linalg.eigh(hessian * units[:, :, None] * units[:, None])
    axes *= units[:, :, None]
    pulls, reach = np.einsum("ri,ria->ra", gradient, axes), 1 / np.abs(axes).max(axis=1)
    moves = -pulls / np.maximum(np.abs(curvatures), _FLATTEST)
    promise = -(pulls * np.clip(moves, -reach, reach)).sum(axis=1) / 2
    return np.einsum("ria,ra->ri", axes, np.clip(moves, -radius[:, None] * reach, radius[:, None] * reach)), promise
