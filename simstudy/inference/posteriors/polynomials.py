"""Polynomials in the unit ball at many points, and the quantities that they stand for (compiled)."""

import math
from typing import Any

import numpy as np

from simstudy.kernels.native.language import (
    LANES,
    Vector,
    doubles_at,
    integers_at,
    lane_sum,
    record_viewer,
    vectors_in,
    where,
    whole_part,
)

MOST_TERMS, _MOST_AXES = 500, 32
AT_ONCE = 4 * LANES  # points: few, so that their basis stays in the nearest cache. Every round has a multiple of this
COUNT, LOW, HIGH, CONSTANT = 0, 1, 2, 3  # in a column: its number of terms, its range, its coefficients

JOB = np.dtype(
    # Addresses. `frame` has the centre and then the rows of the map into the ball. `beyond`, the radii, are filled in,
    # and so are `values` and `outside` for each column that has terms.
    [(name, "i8") for name in ("z", "weights", "frame", "terms", "columns", "values", "beyond", "outside")]
    + [(name, "i8") for name in ("count", "size", "column_count", "column_length")]
    + [("places", "f8", (_MOST_AXES, AT_ONCE)), ("basis", "f8", (MOST_TERMS, AT_ONCE))]
)
_job_at = record_viewer(JOB)


def evaluate(address: int) -> None:
    """Outside the ball they go on in straight lines. `outside` is what those points add to the mean deviation."""
    job, most = _job_at(address, 0), 0
    terms = integers_at(job.terms)
    for index in range(job.column_count):
        most = max(most, whole_part(doubles_at(job.columns + 8 * index * job.column_length)[COUNT]))
    for start in range(0, job.count, AT_ONCE):
        _place(job, start)
        for term in range(1, most):
            earlier, axis = vectors_in(job.basis[terms[2 * term]]), vectors_in(job.places[terms[2 * term + 1]])
            for v in range(4):
                vectors_in(job.basis[term])[v] = earlier[v] * axis[v]
        for index in range(job.column_count):
            column = doubles_at(job.columns + 8 * index * job.column_length)
            _sum(job, column, vectors_in(doubles_at(job.values + 8 * (index * job.count + start))))
    for index in range(job.column_count):
        _finish(job, index, doubles_at(job.columns + 8 * index * job.column_length))


def _place(job: Any, start: int) -> None:
    frame, beyond = doubles_at(job.frame), vectors_in(doubles_at(job.beyond + 8 * start))
    size, count, zero = job.size, job.count, 0 * vectors_in(doubles_at(job.weights))[0]
    for v in range(4):
        beyond[v], vectors_in(job.basis[0])[v] = 0.0, 1.0
    for row in range(size):
        a = b = c = d = zero
        for axis in range(size):
            z = vectors_in(doubles_at(job.z + 8 * (axis * count + start)))
            factor, centre = frame[(1 + row) * size + axis], frame[axis]
            a, b = a + factor * (z[0] - centre), b + factor * (z[1] - centre)
            c, d = c + factor * (z[2] - centre), d + factor * (z[3] - centre)
        place = vectors_in(job.places[row])
        place[0], place[1], place[2], place[3] = a, b, c, d
        for v in range(4):
            beyond[v] += place[v] * place[v]
    for v in range(4):
        beyond[v] = math.sqrt(max(beyond[v], 1.0))
        inverse = 1 / beyond[v]
        for row in range(size):
            vectors_in(job.places[row])[v] *= inverse


def _sum(job: Any, column: Any, values: Any) -> None:
    """Of all terms but the constant."""
    a = b = c = d = 0 * vectors_in(job.basis[0])[0]  # four sums at once hide the latency of each
    for term in range(1, whole_part(column[COUNT])):
        basis, factor = vectors_in(job.basis[term]), column[CONSTANT + term]
        a, b, c, d = a + factor * basis[0], b + factor * basis[1], c + factor * basis[2], d + factor * basis[3]
    if column[COUNT] > 0:
        values[0], values[1], values[2], values[3] = a, b, c, d


def _finish(job: Any, index: int, column: Any) -> None:
    values = vectors_in(doubles_at(job.values + 8 * index * job.count))
    weights, beyond = vectors_in(doubles_at(job.weights)), vectors_in(doubles_at(job.beyond))
    low, high, constant, count = column[LOW], column[HIGH], column[CONSTANT], job.count // LANES * (column[COUNT] > 0)
    middle, outside = from_line(low, high, constant), 0 * weights[0]
    for v in range(count):
        values[v] = from_line(low, high, constant + values[v] * beyond[v])
    for v in range(count):
        outside += where(beyond[v] > 1, weights[v] * abs(values[v] - middle), 0.0)
    doubles_at(job.outside)[index] = lane_sum(outside)


def from_line(low: float, high: float, z: Vector) -> Vector:
    if low == -math.inf:
        return z if high == math.inf else high - math.exp(-z)
    return low + (math.exp(z) if high == math.inf else (high - low) / (1 + math.exp(-z)))
