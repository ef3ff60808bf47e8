"""Curved valleys, along which Newton's steps only crawl (compiled).

A step along one ends up its side, and a second one, back down to the floor, saves it. If that goes on for long, the
axis that has moved most takes the lead. It is held further and further on, and the others are refitted from a parabola
through the last places on the floor.
"""

import math
from typing import Any

from simstudy.solver import thresholds
from simstudy.solver.descent.evaluation import accept, copy_place, evaluate, is_noise, spike_height
from simstudy.solver.descent.intrinsics import axis_at, dimension
from simstudy.solver.descent.optima import is_winning
from simstudy.solver.descent.step import CUT_AT_BOUND, NEWTON, predicted_gain, propose, remoteness, step_size


def is_off_floor(job: Any, achieved: float) -> bool:
    """With two parameters, a shorter step is as cheap."""
    is_due = dimension() > 2 and job.smooth != 0 and job.steps_taken > 0 and job.kind != CUT_AT_BOUND
    is_poor = -math.inf < achieved < thresholds.POOR_RATIO * job.gain
    return is_due and is_poor and job.gain > thresholds.CLEAR_GAIN * job.noise


def corrected(job: Any, achieved: float) -> float:
    """What the step achieves with its corrections. They move `job.trial`."""
    copy_place(job.kept_u, job.kept_jet, job.u, job.jet)
    radius, wanted = thresholds.CORRECTION_SHARE * job.size, thresholds.POOR_RATIO * job.gain
    for _ in range(thresholds.CORRECTIONS):
        copy_place(job.u, job.jet, job.trial, job.trial_jet)
        propose(job, radius, thresholds.LEAST_DAMPING * job.noise)
        has_hope = achieved + thresholds.CORRECTION_HOPE * predicted_gain(job) >= wanted
        if not (has_hope and evaluate(job, False) and job.value - job.trial_jet[0] > achieved):
            copy_place(job.trial, job.trial_jet, job.u, job.jet)
            break
        achieved, radius = job.value - job.trial_jet[0], thresholds.NARROWING * radius
        if achieved > wanted:
            break
    copy_place(job.u, job.jet, job.kept_u, job.kept_jet)
    return achieved


def is_crawling(job: Any) -> bool:
    """Asked before every step. If so, `job.floors` has the place of some steps ago."""
    job.plain_steps = job.plain_steps + 1 if job.plain_steps < thresholds.CRAWL_STEPS else 1
    if job.plain_steps == thresholds.CRAWL_STEPS - thresholds.HEADING_STEPS:
        for i in range(dimension()):
            job.floors[0, i] = job.u[i]
    is_due = dimension() > 1 and job.has_open_valleys != 0 and job.plain_steps == thresholds.CRAWL_STEPS
    return is_due and is_winning(job, job.value) and not job.spike[0]


def follow_valley(job: Any) -> None:
    """As long as that gains. The descent is left at a place that is no worse."""
    lead, move = 0, 0.0
    for i in range(dimension()):
        if abs(job.u[i] - job.floors[0, i]) > abs(move):
            lead, move = i, job.u[i] - job.floors[0, i]
    if not abs(move) > thresholds.SAME_PLACE:
        return
    job.lead, known, failures, stride = lead, 1, 0, move
    _refit(job, job.value)
    slope = _floor_slope(job)
    _note_floor(job)
    axis = axis_at(job.row_axes, lead)
    while failures < thresholds.VALLEY_FAILURES and slope * stride < 0:
        longest = max(thresholds.FULL_STRIDE, thresholds.FULL_STRIDE_SHARE * abs(job.u[lead]))
        stride = min(max(stride, -longest, axis.low - job.u[lead]), longest, axis.high - job.u[lead])
        if not -slope * stride > max(job.limit_gain, job.noise):
            break
        if _has_gained(job, stride, known):
            _note_floor(job)
            slope = _floor_slope(job)
            known, stride = known + 1, thresholds.WIDENING * stride
        else:
            failures, stride = failures + 1, thresholds.RETREAT * stride
    job.lead, job.last_size = -1, 0.0


def _floor_slope(job: Any) -> float:
    """Along the leading axis, after the step that is proposed."""
    slope = job.jet[1 + job.lead]
    for i in range(dimension()):
        row, column = max(i, job.lead), min(i, job.lead)
        slope += job.jet[1 + dimension() + row * (row + 1) // 2 + column] * job.step[i]
    return slope


def _note_floor(job: Any) -> None:
    """`job.trial` is one Newton step nearer to it than `job.u`."""
    for i in range(dimension()):
        job.floors[2, i], job.floors[1, i], job.floors[0, i] = job.floors[1, i], job.floors[0, i], job.trial[i]


def _has_gained(job: Any, stride: float, known: int) -> bool:
    """If not, the descent is put back."""
    lead, before = job.lead, job.value
    here, last, earlier = job.floors[0], job.floors[1], job.floors[2]
    for i in range(dimension()):
        slope = (here[i] - last[i]) / (here[lead] - last[lead])
        if known > 2:  # the first place may have been off the floor
            bend = (slope - (last[i] - earlier[i]) / (last[lead] - earlier[lead])) / (here[lead] - earlier[lead])
            slope += bend * (here[lead] + stride - last[lead])
        axis = axis_at(job.row_axes, i)
        job.trial[i] = min(max(here[i] + slope * stride, axis.low), axis.high)
    copy_place(job.kept_u, job.kept_jet, job.u, job.jet)
    if not evaluate(job, False):
        return False
    accept(job)
    _refit(job, before)
    is_checked = remoteness(job) > job.checked_beyond
    is_lower = job.value < before - job.noise and job.is_current != 0
    # The way to a spike is left to Newton's steps, which watch how it grows.
    if is_lower and not (is_checked and is_noise(job, job.value)) and not spike_height(job) > thresholds.SPIKE:
        return True
    copy_place(job.u, job.jet, job.kept_u, job.kept_jet)
    job.value, job.is_current = before, 0
    return False


def _refit(job: Any, to_beat: float) -> None:
    """With the leading axis held, until it is plain how the floor compares."""
    radius = 1.0
    for step in range(thresholds.REFIT_STEPS + 1):
        kind = propose(job, radius, thresholds.LEAST_DAMPING * job.noise)
        gain, lead_over = predicted_gain(job), abs(to_beat - job.value)
        is_plain = kind == NEWTON and gain < max(thresholds.REFIT_SHARE * lead_over, job.noise)
        if is_plain or step == thresholds.REFIT_STEPS:
            break
        if evaluate(job, False) and job.trial_jet[0] < job.value:
            accept(job)
        else:
            radius = thresholds.RETREAT * step_size(job)
    for i in range(0 if kind == NEWTON else dimension()):
        job.trial[i] = job.u[i]
