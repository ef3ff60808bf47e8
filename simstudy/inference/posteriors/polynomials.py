"""Polynomials in the unit ball at many points, and the quantities that they stand for (compiled)."""

import math
from typing import Any

import numpy as np

from simstudy.kernels.native.language import (
    LANES,
    Vector,
    address_of,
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
PRODUCT = np.dtype([(name, "i8") for name in ("left", "right", "product", "rows", "inner", "columns")])
_job_at, _product_at, _ZEROS = record_viewer(JOB), record_viewer(PRODUCT), np.zeros(LANES)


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
    if column[COUNT] > 0:
        factors = doubles_at(address_of(column) + 8 * (CONSTANT + 1))
        _combine(factors, whole_part(column[COUNT]) - 1, vectors_in(job.basis[1]), 4, values)


def _combine(factors: Any, count: int, rows: Any, apart: int, sums: Any) -> None:
    """The sum of `count` rows of `AT_ONCE` values, which begin so many vectors `apart`, each times its factor."""
    a = b = c = d = e = f = g = h = vectors_in(_ZEROS)[0]  # eight sums at once hide the latency of each
    for pair in range(count // 2):
        one, other, i, j = factors[2 * pair], factors[2 * pair + 1], 2 * pair * apart, (2 * pair + 1) * apart
        a, b, c, d = a + one * rows[i], b + one * rows[i + 1], c + one * rows[i + 2], d + one * rows[i + 3]
        e, f, g, h = e + other * rows[j], f + other * rows[j + 1], g + other * rows[j + 2], h + other * rows[j + 3]
    sums[0], sums[1], sums[2], sums[3] = a + e, b + f, c + g, d + h
    for v in range(4 * (count % 2)):
        sums[v] += factors[count - 1] * rows[(count - 1) * apart + v]


def multiply(address: int) -> None:
    """A matrix product whose rounding, unlike that of BLAS, depends neither on the other rows nor on the threads."""
    job = _product_at(address, 0)
    for start in range(0, job.columns, AT_ONCE):
        right = vectors_in(doubles_at(job.right + 8 * start))
        for row in range(job.rows):
            sums = vectors_in(doubles_at(job.product + 8 * (row * job.columns + start)))
            _combine(doubles_at(job.left + 8 * row * job.inner), job.inner, right, job.columns // LANES, sums)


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
