"""The compiled solver's entry: a descent from each start, for each sample of a batch."""

import math
from typing import Any

from simstudy.kernels.native.language import doubles_at, integers_at
from simstudy.solver import thresholds
from simstudy.solver.descent.endings import set_aside
from simstudy.solver.descent.evaluation import evaluate, is_noise, spike_height
from simstudy.solver.descent.intrinsics import dimension, job_at, optimum_at
from simstudy.solver.descent.newton import go_on
from simstudy.solver.descent.optima import is_winning, record
from simstudy.solver.descent.records import ADRIFT, AXIS, GOING_ON, KNOWN, MAX_COLUMNS, NOWHERE, OPTIMUM

_AXIS_BYTES, _OPTIMUM_BYTES = AXIS.itemsize, OPTIMUM.itemsize


def _start(job: Any) -> bool:
    """Put the current start in `job.trial`. False if there is none."""
    k, check = dimension(), 0.0
    address = job.starts + job.row * job.start_strides[0] + job.start * job.start_strides[1]
    for i in range(k):
        job.trial[i] = doubles_at(address + i * job.start_strides[2])[0]
        check += job.trial[i]
    job.is_at_start = 1
    return not math.isnan(check)


def _is_evaluated(job: Any) -> bool:
    """Make the last evaluation one at the descent's end, or beside it."""
    for i in range(dimension()):
        job.trial[i] = job.u[i]
    return job.is_current != 0 or evaluate(job, False)


def _is_settled(job: Any, ending: int) -> bool:
    """Lists a descent's end. One that takes the lead but ends in rounding noise is to be repeated instead."""
    may_be_spike = ending == ADRIFT and job.start_count > 1 and job.has_spike_term != 0
    if may_be_spike and _is_evaluated(job) and spike_height(job) > thresholds.SPIKE:
        ending = set_aside(job)  # or its value would crowd out the regular optima
    is_new = ending != KNOWN and ending != NOWHERE
    is_checked = is_new and job.value < thresholds.SINGULAR and job.confirms and job.checked_beyond >= 0
    if is_checked and is_winning(job, job.value) and not (_is_evaluated(job) and not is_noise(job, job.trial_jet[0])):
        return False
    job.was_blocked |= job.blocked
    if is_new:
        job.found = record(job, ending)
    return True


def _turn_to(job: Any, row: int) -> None:
    for term in range(job.term_count + job.has_spike_term):
        job.row_lengths[term] = integers_at(job.lengths[term])[row]
        for i in range(MAX_COLUMNS):
            job.row_columns[term, i] = job.columns[term, i] + 8 * row * job.column_strides[term, i]
    for i in range(job.extra_count):
        job.scalars[2 * dimension() + 1 + i] = doubles_at(job.extras)[row * job.extra_count + i]
    job.hopeless = doubles_at(job.hopeless_by_row)[row]
    job.row_axes = job.axes + row * job.axis_stride * _AXIS_BYTES
    job.row_optima = job.optima + row * job.optimum_count * _OPTIMUM_BYTES
    job.found, job.trail_count, job.was_blocked = 0, 0, 0


def _close_list(job: Any) -> None:
    for index in range(job.found, job.optimum_count):
        empty = optimum_at(job.row_optima, index)
        empty.value, empty.ending, empty.loose = math.inf, NOWHERE, 0
        empty.blocked = job.was_blocked if index == 0 else 0
        for i in range(dimension()):
            empty.u[i] = math.nan


def _find_trial(job: Any) -> bool:
    """Put the next place to evaluate in `job.trial`. False when all rows are done."""
    if job.start >= 0:
        ending = go_on(job)
        if ending == GOING_ON:
            return True
        if not _is_settled(job, ending):
            job.checked_beyond, job.trail_count = -1.0, job.earlier_trail  # with a check at every step
            return _start(job)
    while job.row < job.row_count:
        job.start += 1
        if job.start == 0:
            _turn_to(job, job.row)
        if job.start == job.start_count:
            _close_list(job)
            job.row, job.start = job.row + 1, -1
        elif _start(job):
            job.checked_beyond = job.trusted_within
            return True
    return False


def search(address: int, steps: int) -> int:
    """1 if the job is not done after so many steps. Another call goes on with it."""
    job = job_at(address, 0)
    for _ in range(steps):
        if not _find_trial(job):
            return 0
        job.is_finite = evaluate(job, job.is_at_start != 0)
    return 1
