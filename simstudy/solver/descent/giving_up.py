"""When a descent is not worth going on with, beside the optima that earlier ones have found (compiled)."""

from typing import Any

from simstudy.solver import thresholds
from simstudy.solver.descent.intrinsics import dimension, optimum_at
from simstudy.solver.descent.optima import best_value, distance_to
from simstudy.solver.descent.records import ADRIFT
from simstudy.solver.descent.step import CUT_AT_BOUND, NEWTON, remoteness


def starts_hopelessly(job: Any) -> bool:
    """At its first evaluation."""
    best = best_value(job)
    return job.trial_jet[0] - best > max(job.hopeless, thresholds.HOPELESS_FACTOR * (job.first_value - best))


def is_behind(job: Any, gain: float) -> bool:
    """Whether it would still lose with this gain."""
    return job.found > 0 and job.value - gain > best_value(job) + thresholds.CLEAR_GAIN * job.noise


def cannot_win(job: Any) -> bool:
    """It crawls up a ridge behind one that ran off, or levels off far out with too little left to gain."""
    if job.found == 0 or job.steps_taken == 0:
        return False
    best = optimum_at(job.row_optima, 0)
    if job.steps_taken > thresholds.PATIENCE and best.ending == ADRIFT and job.value > best.value:
        return True
    if job.promise_margin or job.roughness <= thresholds.DENSE_ROUGHNESS:
        return False
    if job.kind == CUT_AT_BOUND or not job.definite or not remoteness(job) > thresholds.LEVELLING_FROM:
        return False
    # A step that the radius has cut short shows only a part of what is to gain. Far out, the way is long.
    steps_ahead = 1.0 if job.kind == NEWTON else max(1.0, thresholds.RIDGE_LENGTH * remoteness(job) / job.size)
    return is_behind(job, thresholds.LEVELLING_GAINS * job.gain * steps_ahead)


def has_stalled(job: Any) -> bool:
    """For a scout, which has only to find the valley: its steps gain less than it cares about."""
    if not job.least_gain:
        return False
    if job.kind == NEWTON and job.gain < job.least_gain / (2 * thresholds.STALLED_STEPS):
        return True
    if job.steps_taken % thresholds.STALLED_STEPS:
        return False
    earlier, job.earlier_value = job.earlier_value, job.value
    return job.steps_taken > 0 and earlier - job.value < job.least_gain


def is_at_lesser_optimum(job: Any) -> bool:
    """For one that is behind. Where that is still in doubt, it is reprieved for a few steps."""
    if not (job.kind == NEWTON and job.size < job.roughness):
        return False
    free_count = 0
    for i in range(dimension()):
        free_count += job.free[i] != 0
    # A step back to the floor of a curved valley is short too. Only a shorter one after it shows an optimum.
    is_settling = job.size < thresholds.CONTRACTION * job.last_size < thresholds.CONTRACTION * job.roughness
    if is_settling or free_count < 2 or not job.confirms:
        return True
    job.is_reprieved = 1
    return False


def heads_for_known_optimum(job: Any) -> bool:
    for index in range(job.found):
        known = optimum_at(job.row_optima, index)
        if (
            job.size < thresholds.KNOWN_STEP * job.roughness
            and distance_to(job, known) <= thresholds.KNOWN_DISTANCE * job.size
            and abs(job.value - job.gain - known.value) <= thresholds.KNOWN_GAIN * job.gain
        ):
            return True
    return False
