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
from simstudy.kernels.codegen.kernel import rows_of
from simstudy.kernels.native.language import doubles_at, integers_at, record_viewer
from simstudy.kernels.native.loading import compiled_address
from simstudy.solver.batch import Batch

# Where the groups end, as shares of the sample. They shrink towards the extremes, where values lie furthest apart.
_ENDS = np.array(eval(__import__("os").environ.get("ENDS","[0,0.06,0.24,0.5,0.76,0.94,1,1]")),float)
_NODES = 2 * len(_ENDS)
_ARRAYS = ("places", "column")
_TASK = np.dtype(
    [(name, "i8") for name in ("rows", "lengths", "nodes", "weights", *_ARRAYS, *(f"{a}_stride" for a in _ARRAYS))]
)
_task_at = record_viewer(_TASK)


def thinned(places: np.ndarray, lengths: np.ndarray, column: np.ndarray | None = None) -> Ragged:
    """Nodes and weights for the sum over each row's places of `column` times a smooth function."""
    lengths = np.ascontiguousarray(lengths, dtype=np.int64)
    nodes, weights = np.empty((2, len(lengths), _NODES))
    given = [rows_of(array) for array in (places, np.ones(places.shape[-1]) if column is None else column)]
    addresses = [array.ctypes.data for array in (lengths, nodes, weights, given[0][0], given[1][0])]
    task = np.array((len(lengths), *addresses, given[0][1], given[1][1]), _TASK)
    _compiled()(task.ctypes.data)
    return Ragged(nodes, weights, np.full(len(lengths), _NODES))


def thinned_failures(batch: Batch, column: np.ndarray | None = None) -> Ragged:
    """Positive values can span decades, so the rule is made for their logarithms."""
    if not batch.model.is_positive():
        return thinned(batch.failures.values, batch.failures.lengths, column)
    rule = thinned(batch.logarithms(batch.failures), batch.failures.lengths, column)
    return Ragged(batch.once("nodes", lambda: np.exp(rule.values)), rule.weights, rule.lengths)


@cache
def _compiled() -> Callable[[int], None]:
    return ctypes.CFUNCTYPE(None, ctypes.c_int64)(compiled_address("solver.criteria.thinning._fill", list(_ENDS)))


def _fill(address: int) -> None:
    """Compiled, as is the next. A row too short for the groups gets NaN."""
    task = _task_at(address, 0)
    for row in range(task.rows):
        places = doubles_at(task.places + 8 * row * task.places_stride)
        column = doubles_at(task.column + 8 * row * task.column_stride)
        length, start = integers_at(task.lengths)[row], 0
        for group in range(len(_ENDS)):
            stop = min(2 * group + 2 + int(_ENDS[group] * max(length - _NODES, 0) + 0.5), length)
            centre, half, total, tilt = _of_group(places, column, start, stop)
            for side in (0, 1):
                doubles_at(task.nodes)[row * _NODES + 2 * group + side] = centre + (2 * side - 1) * half
                doubles_at(task.weights)[row * _NODES + 2 * group + side] = (total + (2 * side - 1) * tilt) / 2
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
