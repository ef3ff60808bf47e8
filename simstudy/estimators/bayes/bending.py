"""A `Straightening`'s map from y to z, at many points (compiled)."""

from typing import Any

import numpy as np

from simstudy.kernels.native.language import doubles_at, integers_at, record_viewer

JOB = np.dtype(
    # Addresses of y and z as [row, axis, point], determinants as [row, point], and the rows' own arrays.
    [(name, "i8") for name in ("y", "z", "determinants", "knots", "cubics", "order")]
    + [(name, "i8") for name in ("rows", "size", "count", "knot_count", "entries")]
)
_job_at = record_viewer(JOB)


def bend(address: int) -> None:
    job = _job_at(address, 0)
    for row in range(job.rows):
        _bend_row(job, row)


def _bend_row(job: Any, row: int) -> None:
    size, count, last, entries, piece = job.size, job.count, job.knot_count, job.entries, 0
    y, z = doubles_at(job.y + 8 * row * size * count), doubles_at(job.z + 8 * row * size * count)
    knots, order = doubles_at(job.knots + 8 * row * last), integers_at(job.order + 8 * row * size)
    cubics = doubles_at(job.cubics + 8 * 4 * entries * (last + 1) * row)
    determinants = doubles_at(job.determinants + 8 * row * count)
    for point in range(count):
        while piece > 0 and y[point] < knots[piece - 1]:  # a lattice's points come in order
            piece -= 1
        while piece < last and y[point] >= knots[piece]:
            piece += 1
        t, at = y[point] - knots[max(piece - 1, 0)], 4 * entries * piece
        determinant = cubics[at + 1] + t * (2 * cubics[at + 2] + 3 * t * cubics[at + 3])
        for i in range(size):
            total = entry = 0.0
            for j in range(i + 1):
                entry = cubics[at] + t * (cubics[at + 1] + t * (cubics[at + 2] + t * cubics[at + 3]))
                total, at = total + (entry * y[j * count + point] if j else entry), at + 4
            z[order[i] * count + point], determinant = total, determinant * entry if i else determinant
        determinants[point] = determinant
