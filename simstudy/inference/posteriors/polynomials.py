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
)

MOST_TERMS, _MOST_AXES = 500, 32
AT_ONCE = 64  # points; every round has a multiple of this
_VECTORS = AT_ONCE // LANES

JOB = np.dtype(
    # Addresses. `frame` has the centre and then the rows of the map into the ball. A column has its range's two ends
    # and its coefficients. `values` and `beyond`, the radii, are filled in, and `outside` for each column.
    [(name, "i8") for name in ("z", "weights", "frame", "terms", "columns", "values", "beyond", "outside")]
    + [(name, "i8") for name in ("count", "size", "term_count", "column_count")]
    + [("places", "f8", (_MOST_AXES, AT_ONCE)), ("basis", "f8", (MOST_TERMS, AT_ONCE))]
)
_job_at = record_viewer(JOB)


def evaluate(address: int) -> None:
    """Outside the ball they go on in straight lines. `outside` is what those points add to the mean deviation."""
    job = _job_at(address, 0)
    for start in range(0, job.count, AT_ONCE):
        _place(job, start)
        terms = integers_at(job.terms)
        for term in range(1, job.term_count):
            earlier, axis = vectors_in(job.basis[terms[2 * term]]), vectors_in(job.places[terms[2 * term + 1]])
            for v in range(_VECTORS):
                vectors_in(job.basis[term])[v] = earlier[v] * axis[v]
        for index in range(job.column_count):
            _sum(job, start, index, doubles_at(job.columns + 8 * index * (2 + job.term_count)))


def _place(job: Any, start: int) -> None:
    frame, beyond = doubles_at(job.frame), vectors_in(doubles_at(job.beyond + 8 * start))
    for v in range(_VECTORS):
        square = 0 * vectors_in(doubles_at(job.weights))[0]
        for a in range(job.size):
            place = 0 * square
            for b in range(job.size):
                z = vectors_in(doubles_at(job.z + 8 * (b * job.count + start)))[v]
                place += frame[(1 + a) * job.size + b] * (z - frame[b])
            vectors_in(job.places[a])[v], square = place, square + place * place
        beyond[v], vectors_in(job.basis[0])[v] = max(math.sqrt(square), 1.0), 1.0
        for a in range(job.size):
            vectors_in(job.places[a])[v] /= beyond[v]


def _sum(job: Any, start: int, index: int, column: Any) -> None:
    values = vectors_in(doubles_at(job.values + 8 * (index * job.count + start)))
    weights, beyond = vectors_in(doubles_at(job.weights + 8 * start)), vectors_in(doubles_at(job.beyond + 8 * start))
    middle, outside = from_line(column[0], column[1], column[2]), 0 * weights[0]
    for v in range(0, _VECTORS, 4):  # four sums at once hide the latency of each
        a = b = c = d = 0 * weights[0]
        for term in range(1, job.term_count):
            basis, factor = vectors_in(job.basis[term]), column[2 + term]
            a, b, c, d = (
                a + factor * basis[v],
                b + factor * basis[v + 1],
                c + factor * basis[v + 2],
                d + factor * basis[v + 3],
            )
        values[v], values[v + 1], values[v + 2], values[v + 3] = a, b, c, d
    for v in range(_VECTORS):
        values[v] = from_line(column[0], column[1], column[2] + values[v] * beyond[v])
        outside += where(beyond[v] > 1, weights[v] * abs(values[v] - middle), 0.0)
    doubles_at(job.outside)[index] += lane_sum(outside)


def from_line(low: float, high: float, z: Vector) -> Vector:
    if low == -math.inf:
        return z if high == math.inf else high - math.exp(-z)
    return low + (math.exp(z) if high == math.inf else (high - low) / (1 + math.exp(-z)))
