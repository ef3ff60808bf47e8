"""A criterion at a point in the solver's coordinates, and whether it is more than rounding noise there (compiled)."""

import math
from typing import Any

from simstudy.distribution.quantiles import MAX_STEPS
from simstudy.solver import thresholds
from simstudy.solver.intrinsics import axis_at, call_kernel, compiled, dimension
from simstudy.solver.records import EXPONENTIAL, LINEAR


@compiled
def evaluate(job: Any, axes: int, cold: bool) -> bool:
    """The criterion's value, gradient and Hessian at `job.trial`. False where they are not finite."""
    k = dimension()
    for i in range(k):
        axis, u = axis_at(axes, i), job.trial[i]
        if axis.shape == LINEAR:
            value, slope, bend = u, 1.0, 0.0
        elif axis.shape == EXPONENTIAL:
            value = slope = math.exp(u)
            bend = 1.0
        else:
            value, slope, bend = math.sinh(u), math.cosh(u), math.tanh(u)
        job.scalars[i] = axis.origin + axis.slope * value
        job.scalars[k + i] = axis.slope * slope
        job.bends[i] = bend
    job.evaluation_count += 1
    entries = 1 + k + k * (k + 1) // 2
    for i in range(entries):
        job.trial_jet[i] = 0.0
    for term in range(job.term_count):
        columns, length = job.row_columns[term], job.row_lengths[term]
        if length == 0:
            continue
        if job.inverter and term == job.term_count - 1:
            unfinished = length
            for step in range(MAX_STEPS):
                job.scalars[2 * k] = -1 if cold and step == 0 else step
                call_kernel(job.inverter, job.scalars, columns, unfinished, job.term_jet)
                unfinished = int(job.term_jet[0])
                if unfinished == 0:
                    break
        call_kernel(job.kernels[term], job.scalars, columns, length, job.term_jet)
        check = 0.0
        for i in range(entries):
            job.trial_jet[i] += job.term_jet[i]
            check += job.term_jet[i]
        if not abs(check) < thresholds.LARGEST_VALUE:
            return False
    for i in range(k):  # the chain rule's term for a curved axis
        job.trial_jet[1 + k + i * (i + 3) // 2] += job.bends[i] * job.trial_jet[1 + i]
    return True


@compiled
def is_noise(job: Any, axes: int) -> bool:
    """Whether the criterion has lost its digits at `job.trial`, which is evaluated and stays so.

    Far out a formula may cancel itself away, and a search would happily minimise the rounding error.
    """
    k, value, expected = dimension(), job.trial_jet[0], job.trial_jet[0]
    for i in range(k):
        job.checked[i] = job.trial[i]
        nudge = 0.0 if axis_at(axes, i).shape == LINEAR else thresholds.NUDGE * (1 + thresholds.NUDGE_SKEW * i)
        job.trial[i] += nudge
        expected += job.trial_jet[1 + i] * nudge
    miss = abs(job.trial_jet[0] - expected) if evaluate(job, axes, False) else math.inf
    for i in range(k):
        job.trial[i] = job.checked[i]
    return not (
        miss < thresholds.NUDGE_MISS * (abs(value) + job.floor) + thresholds.LEAST_NUDGE_MISS
        and evaluate(job, axes, False)
    )


@compiled
def ended_in_noise(job: Any, axes: int) -> bool:
    """Whether the criterion jumps around `job.u`. Noise that takes few values can pass `is_noise` by chance."""
    low, high = math.inf, -math.inf
    for repeat in range(thresholds.JITTERS):
        for i in range(dimension()):
            job.trial[i] = job.u[i] + (0.0 if axis_at(axes, i).shape == LINEAR else thresholds.JITTER * repeat)
        if evaluate(job, axes, False):
            low, high = min(low, job.trial_jet[0]), max(high, job.trial_jet[0])
    return high - low > thresholds.JITTER_SPREAD * (abs(low) + job.floor) + thresholds.LEAST_JITTER_SPREAD
