"""One descent: Newton steps inside a box and a trust region (compiled). Each step gives an ending, or `GOING_ON`."""

import math
from typing import Any

from simstudy.solver import thresholds
from simstudy.solver.descent.endings import blocked, ending_here, is_piling_up, set_aside, stopped
from simstudy.solver.descent.evaluation import accept, error_bound, evaluate, is_noise, is_true_wall
from simstudy.solver.descent.giving_up import (
    cannot_win,
    has_stalled,
    heads_for_known_optimum,
    is_at_lesser_optimum,
    is_behind,
    starts_hopelessly,
)
from simstudy.solver.descent.intrinsics import dimension
from simstudy.solver.descent.optima import best_value, is_winning, joins_trail
from simstudy.solver.descent.records import ADRIFT, AT_REST, AT_SPIKE, GOING_ON, KNOWN, NOWHERE
from simstudy.solver.descent.step import CUT_AT_BOUND, NEWTON, predicted_gain, propose, remoteness, step_size
from simstudy.solver.descent.valleys import corrected, follow_valley, is_crawling, is_off_floor


def _begin(job: Any) -> int:
    job.earlier_trail = job.trail_count
    job.blocked, job.loose, job.lead, job.plain_steps, job.spike[0] = 0, -1, -1, 0, 0.0
    job.radius, job.last_size, job.is_reprieved, job.reprieves = job.first_radius, 0.0, 0, 0
    if not job.is_finite:
        job.blocked = job.found == 0 and not is_true_wall(job)
        return NOWHERE
    if job.found == 0:
        job.first_value = job.trial_jet[0]
    elif starts_hopelessly(job):
        return NOWHERE
    accept(job)
    if is_winning(job, job.value) and remoteness(job) > job.checked_beyond and is_noise(job, job.value):
        job.blocked = 1
        return ADRIFT if error_bound(job) < job.resolution else NOWHERE  # a rough value still marks the place
    return GOING_ON


def _has_reached_limit(job: Any) -> bool:
    """Far out, a long step further gains nothing that a study could see."""
    outwards = 0.0
    for i in range(dimension()):
        outwards += job.step[i] * job.u[i]
    is_long = job.kind != CUT_AT_BOUND and job.size > thresholds.LONG_STEP and outwards > 0
    return is_long and 0 <= job.gain < job.limit_gain and remoteness(job) > thresholds.REMOTE


def _has_converged(job: Any) -> bool:
    """Convergence is quadratic, so the last Newton step needs no check, unless it could cross a kink."""
    shrink = min(job.size / job.last_size, 1.0) if job.last_size else 1.0
    error = job.size * min(shrink * shrink, thresholds.MAX_CURVATURE * job.size)
    is_precise = (
        job.smooth != 0
        and error <= job.precision
        and job.size < thresholds.QUADRATIC_STEP
        and job.gain * shrink <= thresholds.VALUE_PRECISION * job.precision * job.scale
    )
    return is_precise or (job.gain < job.noise and job.size < thresholds.SETTLED_STEP)


def _take_last_step(job: Any, is_beaten: bool) -> int:
    ending = ending_here(job, True)
    if not job.smooth or ending == AT_SPIKE:
        return ending
    if not job.loose:
        for i in range(dimension()):
            job.u[i] = job.trial[i]
        job.value -= job.gain
    elif not is_beaten and evaluate(job, False) and job.trial_jet[0] < job.value + job.noise:
        accept(job)  # checked, since the step may leave a narrow valley
    return ending


def _weigh_proposal(job: Any) -> int:
    """Whether the proposed step shows that the descent is over."""
    if cannot_win(job):
        return NOWHERE
    if _has_reached_limit(job) or has_stalled(job):
        return stopped(job)
    is_losing = is_behind(job, thresholds.BEATEN_GAINS * job.gain)
    is_beaten = is_losing and is_at_lesser_optimum(job)
    if job.is_reprieved and not is_beaten:
        job.reprieves += 1
        if is_losing and job.reprieves > thresholds.REPRIEVES:
            return ending_here(job, False)
    if job.kind == NEWTON and heads_for_known_optimum(job):
        return KNOWN
    if job.kind == NEWTON and (is_beaten or _has_converged(job)):
        return _take_last_step(job, is_beaten)
    if (job.kind != CUT_AT_BOUND and 0 <= job.gain < job.noise) or job.radius < thresholds.LEAST_RADIUS:
        if job.kind != NEWTON and remoteness(job) > job.trusted_within >= 0 and is_winning(job, job.value):
            return blocked(job)  # the derivatives lose their digits before the value does
        return stopped(job)
    return GOING_ON


def _advance(job: Any, achieved: float) -> None:
    """The radius follows how well the gain was predicted."""
    if achieved > thresholds.GOOD_RATIO * job.gain:
        job.radius = min(max(job.radius, thresholds.WIDENING * job.size), thresholds.MAX_RADIUS + remoteness(job))
    elif achieved < thresholds.POOR_RATIO * job.gain and job.kind != CUT_AT_BOUND:
        job.radius = thresholds.NARROWING * job.size
    job.last_size = job.size if job.kind == NEWTON else 0.0
    accept(job)


def _take_step(job: Any) -> int:
    slack = job.noise if job.kind == CUT_AT_BOUND else 0.0
    achieved = job.value - job.trial_jet[0] if job.is_finite else -math.inf
    if is_off_floor(job, achieved):
        achieved = corrected(job, achieved)
    wins = achieved > -slack and is_winning(job, job.trial_jet[0])
    if wins and remoteness(job) + job.size > job.checked_beyond and is_noise(job, job.trial_jet[0]):
        if job.size < thresholds.NOISE_RADIUS:
            return blocked(job)
        achieved = -math.inf
    if achieved > -slack:
        _advance(job, achieved)
        return set_aside(job) if wins and remoteness(job) > thresholds.SPIKES_FROM and is_piling_up(job) else GOING_ON
    job.radius, job.last_size = thresholds.RETREAT * min(job.size, job.radius), 0.0
    is_at_false_wall = achieved == -math.inf and job.radius < thresholds.WALL_RADIUS and not is_true_wall(job)
    return blocked(job) if is_at_false_wall else GOING_ON


def go_on(job: Any) -> int:
    """From the evaluation at `job.trial` to the next place to try, or to the end, at `job.u` with `job.value`."""
    ending = _begin(job) if job.is_at_start else _take_step(job)
    job.steps_taken, job.is_at_start = 0 if job.is_at_start else job.steps_taken + 1, 0
    if ending != GOING_ON:
        return ending
    if job.steps_taken >= job.step_count:
        return ADRIFT
    job.scale = abs(job.value) + job.floor + thresholds.LEAST_SCALE
    job.noise = thresholds.NOISE * job.scale
    if job.found > 0 and job.promise_margin and job.value < best_value(job) + job.promise_margin:
        return AT_REST
    if job.trail_width and job.is_current and joins_trail(job, job.earlier_trail):
        return KNOWN
    if is_crawling(job):
        follow_valley(job)
    job.kind = propose(job, job.radius, thresholds.LEAST_DAMPING * job.noise)
    job.size, job.gain = step_size(job), predicted_gain(job)
    return _weigh_proposal(job)
