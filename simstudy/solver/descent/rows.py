"""The compiled solver's entry: a descent from each start, for each sample of a batch."""

import math
from typing import Any

from simstudy.kernels.native.language import doubles_at, integers_at
from simstudy.solver import thresholds
from simstudy.solver.descent.endings import set_aside
from simstudy.solver.descent.evaluation import evaluate, is_noise, spike_height
from simstudy.solver.descent.intrinsics import dimension, job_at, optimum_at
from simstudy.solver.descent.newton import descend
from simstudy.solver.descent.optima import is_winning, record
from simstudy.solver.descent.records import ADRIFT, AXIS, KNOWN, MAX_COLUMNS, NOWHERE, OPTIMUM

_AXIS_BYTES, _OPTIMUM_BYTES = AXIS.itemsize, OPTIMUM.itemsize


def _start(job: Any, row: int, start: int) -> bool:
    """Put a start in `job.trial`. False if there is none."""
    k, check = dimension(), 0.0
    for i in range(k):
        job.trial[i] = doubles_at(job.starts)[row * job.start_stride + start * k + i]
        check += job.trial[i]
    return not math.isnan(check)


def _is_evaluated(job: Any) -> bool:
    """Make the last evaluation one at the descent's end, or beside it."""
    for i in range(dimension()):
        job.trial[i] = job.u[i]
    return job.is_current != 0 or evaluate(job, False)


def _descend_from(job: Any, row: int, start: int) -> int:
    """One that takes the lead but ends in rounding noise is repeated, with a check at every step."""
    ending, trail_count, job.checked_beyond = NOWHERE, job.trail_count, job.trusted_within
    job.blocked = 0
    while _start(job, row, start):
        ending = descend(job)
        may_be_spike = ending == ADRIFT and job.start_count > 1 and job.has_spike_term != 0
        if may_be_spike and _is_evaluated(job) and spike_height(job) > thresholds.SPIKE:
            ending = set_aside(job)  # or its value would crowd out the regular optima
        is_new = ending != KNOWN and ending != NOWHERE and job.value < thresholds.SINGULAR
        if not (is_new and is_winning(job, job.value) and job.confirms and job.checked_beyond >= 0):
            break
        if _is_evaluated(job) and not is_noise(job, job.trial_jet[0]):
            break
        job.checked_beyond, job.trail_count = -1.0, trail_count
    return ending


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


def search(address: int) -> None:
    """From `job.row` and `job.start`. It returns early, between two descents, once `job.pause_at` is passed."""
    job = job_at(address, 0)
    while job.row < job.row_count and job.evaluation_count < job.pause_at:
        if job.start == 0:
            _turn_to(job, job.row)
        ending = _descend_from(job, job.row, job.start)
        job.was_blocked |= job.blocked
        if ending != KNOWN and ending != NOWHERE:
            job.found = record(job, ending)
        job.start += 1
        if job.start == job.start_count:
            _close_list(job)
            job.row, job.start = job.row + 1, 0
