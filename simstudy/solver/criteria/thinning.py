"""A sum over a long sample from a few nodes: Gauss's two-point rule on each group of neighbours.

It is exact for a cubic in each group, so a criterion on the nodes has the sample's optima to about four digits.
"""

import ctypes
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from simstudy.data.samples import Ragged
from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import failing_quantile
from simstudy.kernels.codegen.kernel import rows_of
from simstudy.kernels.native.language import doubles_at, integers_at, record_viewer
from simstudy.kernels.native.loading import compiled_address
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch

# Where the groups end, as shares of the sample. They shrink towards the extremes, where values lie furthest apart.
# The outermost two at each end are their own nodes, since a family's limits can hang on them.
_ENDS = np.array([0.0, 0.03, 0.11, 0.22, 0.35, 0.5, 0.65, 0.78, 0.89, 0.97, 1.0, 1.0])
_SHARES = np.linspace(0.01, 0.99, 50)
_ADDRESSES = ("lengths", "ends", "nodes", "weights", "places", "column")
_TASK = np.dtype([(name, "i8") for name in ("rows", "groups", *_ADDRESSES, "places_stride", "column_stride")])
_task_at = record_viewer(_TASK)


def can_thin(batch: Batch) -> bool:
    """A family with a second hump can fit a few values closely, as a mixture does. The nodes would hide those fits."""
    model = batch.model

    def has_one_hump() -> bool:
        x = failing_quantile(model, _SHARES, 1 - _SHARES, model.outline.probes(60, reach=4.0), quick=True)
        with np.errstate(all="ignore"):
            heights = -np.log(np.diff(_on_line(model, x)))
            from_left, from_right = np.fmax.accumulate(heights, 1), np.fmax.accumulate(heights[:, ::-1], 1)[:, ::-1]
            dips = np.minimum(from_left, from_right) - heights
        return not (dips[np.isfinite(heights).all(axis=1)] > thresholds.DIP).any()

    return batch.n >= thresholds.THINNED_FROM[model.size > 2] and model.once("one hump", has_one_hump)


def thinned(batch: Batch, places: np.ndarray, column: np.ndarray | None = None) -> Ragged:
    """Nodes and weights for the sum of `column` times a smooth function, over one place for each failure."""
    lengths = np.ascontiguousarray(batch.failures.lengths, dtype=np.int64)
    ends = _ENDS if batch.n < thresholds.FINER_FROM else np.sort([0, *_ENDS, *(_ENDS[1:] + _ENDS[:-1]) / 2])
    nodes, weights = np.empty((2, len(lengths), 2 * len(ends)))
    given = [rows_of(array) for array in (places, np.ones(places.shape[-1]) if column is None else column)]
    addresses = [array.ctypes.data for array in (lengths, ends, nodes, weights, given[0][0], given[1][0])]
    task = np.array((len(lengths), len(ends), *addresses, given[0][1], given[1][1]), _TASK)
    _compiled()(task.ctypes.data)
    return Ragged(nodes, weights, np.full(len(lengths), 2 * len(ends)))


def thinned_failures(batch: Batch, column: np.ndarray | None = None) -> Ragged:
    """Values can crowd towards an end of the support over decades, so the rule is made on the real line."""
    model, failures = batch.model, batch.failures
    if model.outline.fixed_ends == (0, math.inf):
        places = batch.logarithms(failures)
    else:
        places = batch.once("line", lambda: _on_line(model, failures.values))
    rule = batch.once("rule", lambda: thinned(batch, places)) if column is None else thinned(batch, places, column)
    return Ragged(batch.once("nodes", lambda: _from_line(model, rule.values)), rule.weights, rule.lengths)


def _on_line(model: Model, x: np.ndarray) -> np.ndarray:
    low, high = model.outline.fixed_ends
    if math.isinf(low):
        return x if math.isinf(high) else -np.log(high - x)
    return np.log(x - low if math.isinf(high) else (x - low) / (high - x))


def _from_line(model: Model, t: np.ndarray) -> np.ndarray:
    low, high = model.outline.fixed_ends
    if math.isinf(low):
        return t if math.isinf(high) else high - np.exp(-t)
    return low + (np.exp(t) if math.isinf(high) else (high - low) / (1 + np.exp(-t)))


@cache
def _compiled() -> Callable[[int], None]:
    return ctypes.CFUNCTYPE(None, ctypes.c_int64)(compiled_address("solver.criteria.thinning._fill"))


def _fill(address: int) -> None:
    """Compiled, as is the next. A row that is no longer than the rule gets NaN."""
    task = _task_at(address, 0)
    for row in range(task.rows):
        places = doubles_at(task.places + 8 * row * task.places_stride)
        column = doubles_at(task.column + 8 * row * task.column_stride)
        spare, start = integers_at(task.lengths)[row] - 2 * task.groups, 0
        for group in range(task.groups):
            stop = 2 * group + 2 + int(doubles_at(task.ends)[group] * spare + 0.5) if spare > 0 else 0
            centre, half, total, tilt = _of_group(places, column, start, stop)
            first = 2 * (row * task.groups + group)
            for side in (0, 1):
                doubles_at(task.nodes)[first + side] = centre + (2 * side - 1) * half
                doubles_at(task.weights)[first + side] = (total + (2 * side - 1) * tilt) / 2
            start = stop


def _of_group(places: Any, column: Any, start: int, stop: int) -> tuple[float, float, float, float]:
    """The nodes' middle and half their distance; the sum of their weights, and the difference."""
    origin = places[(start + stop) // 2] if start < stop else math.nan
    first, second, third, total, moment = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(start, stop):
        offset = places[i] - origin
        first, second, third = first + offset, second + offset * offset, third + offset * offset * offset
        total, moment = total + column[i], moment + column[i] * offset
    if second == 0:
        return origin, 0.0, total, 0.0
    share = 1 / (stop - start)
    mean = first * share
    variance = second * share - mean * mean
    shift = (third * share - mean * (3 * variance + mean * mean)) / (2 * variance)
    half = math.sqrt(variance + shift * shift)
    return origin + mean + shift, half, total, (moment - (mean + shift) * total) / half
