"""How a descent ends, and which axes its curvature leaves loose there (compiled)."""

from typing import Any

from simstudy.solver import thresholds
from simstudy.solver.descent.evaluation import spike_height
from simstudy.solver.descent.intrinsics import axis_at, dimension
from simstudy.solver.descent.records import ADRIFT, AT_REST, AT_SPIKE, ON_BOUND
from simstudy.solver.descent.step import curvature, predicted_gain, propose, step_size


def is_piling_up(job: Any) -> bool:
    """Whether the criterion has kept improving while a spike of the density grew a hundredfold."""
    height = spike_height(job)
    if not height > thresholds.SPIKE:
        job.spike[0] = 0.0
    elif job.spike[0] == 0 or height < job.spike[0]:
        job.spike[0], job.spike[1] = height, job.value
    return height > thresholds.SPIKE_GROWTH * job.spike[0] > 0 and job.value < job.spike[1] - job.resolution


def _resolution(job: Any) -> float:
    return job.resolution + job.resolution_share * abs(job.value)


def set_aside(job: Any) -> int:
    job.value, job.blocked, job.loose = thresholds.SINGULAR, 0, -1
    return AT_SPIKE


def ending_here(job: Any, is_stationary: bool) -> int:
    """From the last factorisation. Unless the gradient `is_stationary`, its curvature holds no axis."""
    k, ending, job.loose = dimension(), AT_REST if is_stationary else ADRIFT, 0
    for i in range(k):
        axis, u, slope = axis_at(job.row_axes, i), job.u[i], job.jet[1 + i]
        if axis.low == axis.high:
            continue
        firmness = curvature(job, i) - thresholds.NOISE * abs(job.jet[1 + k + i * (i + 3) // 2])
        if not job.free[i] or min(u - axis.low, axis.high - u) < thresholds.AT_END:
            is_low = u - axis.low < axis.high - u
            firmness = firmness if job.free[i] else slope if is_low else -slope
            is_bound = axis.low_is_bound if is_low else axis.high_is_bound
            is_falling = slope > thresholds.LEVEL_SLOPE * job.resolution
            if job.has_spike_term and axis.is_gap and is_low and not is_bound and is_falling:
                return set_aside(job)  # the support's end has met the data, and the criterion still falls
            ending = max(ending, ON_BOUND if is_bound else ADRIFT)
        elif not firmness > thresholds.CLEAR_GAIN * job.noise:
            ending = ADRIFT
        if not (is_stationary and firmness > thresholds.AMPLE * _resolution(job) and abs(u) < thresholds.REMOTE):
            job.loose |= 1 << i
    return ending


def stopped(job: Any) -> int:
    """The ending of a descent that did not converge. A step of full length shows what is left to gain."""
    propose(job, 1.0, thresholds.CLEAR_GAIN * job.noise)
    is_level = job.definite != 0 and predicted_gain(job) < thresholds.MEASURABLE * _resolution(job)
    ending = ending_here(job, is_level)
    propose(job, 1.0, thresholds.LEAST_DAMPING * job.noise)
    return max(ending, ADRIFT) if step_size(job) > thresholds.SETTLED_STEP else ending


def blocked(job: Any) -> int:
    """The ending where overflow or noise stops a descent. Near a limit that loses nothing."""
    ending = stopped(job)
    is_near_limit = step_size(job) > thresholds.LONG_STEP and predicted_gain(job) < job.negligible_gain
    job.blocked = ending != AT_SPIKE and not is_near_limit
    return max(ending, ADRIFT)
