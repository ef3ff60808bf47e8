"""A criterion at a point in the solver's coordinates, and whether it is more than rounding noise there (compiled)."""

import math
from typing import Any

from simstudy.kernels.native.language import call_at
from simstudy.solver import thresholds
from simstudy.solver.descent.intrinsics import axis_at, dimension
from simstudy.solver.descent.records import EXPONENTIAL, LINEAR, LOGISTIC


def evaluate(job: Any, cold: bool) -> bool:
    """The criterion's value, gradient and Hessian at `job.trial`. False where they are not finite."""
    k = dimension()
    for i in range(k):
        axis, u = axis_at(job.row_axes, i), job.trial[i]
        if axis.shape == LINEAR:
            value, slope, bend = u, 1.0, 0.0
        elif axis.shape == EXPONENTIAL:
            value = slope = math.exp(u)
            bend = 1.0
        elif axis.shape == LOGISTIC:
            value = -1 / (1 + math.exp(u))
            slope, bend = -value / (1 + math.exp(-u)), -1 - 2 * value
        else:
            value, slope, bend = math.sinh(u), math.cosh(u), math.tanh(u)
        job.scalars[i] = axis.origin + axis.slope * value
        job.scalars[k + i] = axis.slope * slope
        job.bends[i] = bend
    job.evaluation_count += 1
    job.is_current = 0
    entries = 1 + k + k * (k + 1) // 2
    for i in range(entries):
        job.trial_jet[i] = 0.0
    for term in range(job.term_count):
        columns, length = job.row_columns[term], job.row_lengths[term]
        if length == 0:
            continue
        if job.inverter[0] and term == job.term_count - 1:
            unfinished = length
            for step in range(job.inverter_steps):
                job.scalars[2 * k] = -1 if cold and step == 0 else step
                call_at(job.inverter[0], (job.scalars, columns, unfinished, job.term_jet, job.inverter[1]))
                unfinished = int(job.term_jet[0])
                if unfinished == 0:
                    break
        call_at(job.kernels[term, 0], (job.scalars, columns, length, job.term_jet, job.kernels[term, 1]))
        job.last_term = term
        check = 0.0
        for i in range(entries):
            job.trial_jet[i] += job.term_jet[i]
            check += job.term_jet[i]
        if not abs(check) < thresholds.LARGEST_VALUE:
            return False
    for i in range(k):  # the chain rule's term for a curved axis
        job.trial_jet[1 + k + i * (i + 3) // 2] += job.bends[i] * job.trial_jet[1 + i]
    return True


def copy_place(u: Any, jet: Any, from_u: Any, from_jet: Any) -> None:
    k = dimension()
    for i in range(k):
        u[i] = from_u[i]
    for i in range(1 + k + k * (k + 1) // 2):
        jet[i] = from_jet[i]


def accept(job: Any) -> None:
    """Move to the place of the last evaluation."""
    copy_place(job.u, job.jet, job.trial, job.trial_jet)
    job.value, job.is_current = job.jet[0], 1


def error_bound(job: Any) -> float:
    """Of the last evaluation."""
    error = 0.0
    for term in range(job.last_term + 1):
        kernel, length = job.error_kernels[term], job.row_lengths[term]
        if kernel[0] and length:
            call_at(kernel[0], (job.scalars, job.row_columns[term], length, job.term_jet, kernel[1]))
            error += job.term_jet[0]
    return error


def is_noise(job: Any, value: float) -> bool:
    """Whether the last evaluation, of about this value, may have lost digits. A search would minimise such error."""
    return not error_bound(job) < thresholds.TRUSTED_ERROR * (abs(value) + job.floor) + thresholds.LEAST_TRUSTED_ERROR


def is_true_wall(job: Any) -> bool:
    """Whether the last evaluation failed at a constraint or an infinite criterion, and not by overflow."""
    return not job.error_kernels[job.last_term, 0] or (job.trial_jet[0] == math.inf and not is_noise(job, 0.0))


def spike_height(job: Any) -> float:
    """At the last evaluation; 0 if spikes are not looked for, or if the formula overflows."""
    if not job.has_spike_term:
        return 0.0
    kernel, columns = job.kernels[job.term_count], job.row_columns[job.term_count]
    call_at(kernel[0], (job.scalars, columns, job.row_lengths[job.term_count], job.term_jet, kernel[1]))
    return job.term_jet[0] if job.term_jet[0] < thresholds.LARGEST_VALUE else 0.0
