"""Means of weighted points that come in blocks (compiled)."""

import math

import numpy as np

from simstudy.kernels.native.language import LANES, doubles_at, lane_sum, record_viewer, vectors_in

MOST_BLOCKS = 8
JOB = np.dtype(
    # Addresses. `found` has the quantities' means, then their standard errors, then their mean deviations.
    [(name, "i8") for name in ("values", "weights", "found", "quantities", "blocks", "per_block")]
    + [("sums", "f8", (MOST_BLOCKS,)), ("masses", "f8", (MOST_BLOCKS,))]
)
_job_at = record_viewer(JOB)


def means(address: int) -> None:
    job = _job_at(address, 0)
    weights, found, each = vectors_in(doubles_at(job.weights)), doubles_at(job.found), job.per_block // LANES
    for index in range(job.quantities):
        values, mean = vectors_in(doubles_at(job.values + 8 * index * job.blocks * job.per_block)), 0.0
        for block in range(job.blocks):
            total = mass = 0 * weights[0]
            for v in range(block * each, (block + 1) * each):
                total, mass = total + weights[v] * values[v], mass + weights[v]
            job.sums[block], job.masses[block], mean = lane_sum(total), lane_sum(mass), mean + lane_sum(total)
        squares, distance = 0.0, 0 * weights[0]
        for block in range(job.blocks):
            residual = job.sums[block] - mean * job.masses[block]
            squares += residual * residual
        for v in range(job.blocks * each):
            distance += weights[v] * abs(values[v] - mean)
        found[index], found[job.quantities + index] = mean, math.sqrt(squares * job.blocks / (job.blocks - 1))
        found[2 * job.quantities + index] = lane_sum(distance)
