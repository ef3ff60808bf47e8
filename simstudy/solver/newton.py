"""Bounded Newton searches from several starts, for a batch of samples (compiled)."""

import math
from typing import Any

from numba import cfunc, types

from simstudy.kernels.native import OPTIONS, doubles_at, integers_at
from simstudy.solver import thresholds
from simstudy.solver.evaluation import error_bound, evaluate, is_noise, is_true_wall, spike_height
from simstudy.solver.intrinsics import axis_at, compiled, dimension, job_at, optimum_at
from simstudy.solver.optima import distance_to, joins_trail, record
from simstudy.solver.records import AXIS, EXPONENTIAL, LINEAR, MAX_COLUMNS, OPTIMUM
from simstudy.solver.step import CUT_AT_BOUND, NEWTON, curvature, predicted_gain, propose, step_size
from simstudy.status import Status

CONVERGED, AT_BOUND, DIVERGED, FAILED = map(int, (Status.CONVERGED, Status.AT_BOUND, Status.DIVERGED, Status.FAILED))
_KNOWN = -1  # the search is heading for an optimum that was found before
_AXIS_BYTES, _OPTIMUM_BYTES = AXIS.itemsize, OPTIMUM.itemsize


@compiled
def _accept(job: Any) -> None:
    k = dimension()
    for i in range(k):
        job.u[i] = job.trial[i]
    for i in range(1 + k + k * (k + 1) // 2):
        job.jet[i] = job.trial_jet[i]
    job.value, job.is_current = job.jet[0], 1


@compiled
def _remoteness(job: Any) -> float:
    farthest = 0.0
    for i in range(dimension()):
        farthest = max(farthest, abs(job.u[i]))
    return farthest


@compiled
def _steps_ahead(job: Any, kind: int, size: float) -> float:
    """A step that the radius has cut short shows only a part of what is to gain. Far out, the way is long."""
    return 1.0 if kind == NEWTON else max(1.0, thresholds.RIDGE_LENGTH * _remoteness(job) / size)


@compiled
def _has_reached_limit(job: Any, kind: int, size: float, gain: float) -> bool:
    """Far out, a long step further gains nothing that a study could see."""
    outwards = 0.0
    for i in range(dimension()):
        outwards += job.step[i] * job.u[i]
    is_long = kind != CUT_AT_BOUND and size > thresholds.RUNAWAY_STEP and outwards > 0
    return is_long and 0 <= gain < job.limit_gain and _remoteness(job) > thresholds.RUNAWAY


@compiled
def _leads(value: float, optima: int, found: int) -> bool:
    """Only a search that is winning can do harm, so only that pays for a check of its digits."""
    return found == 0 or value < optimum_at(optima, 0).value


@compiled
def _trails_a_runaway(job: Any, optimum: Any) -> bool:
    """A slow search behind one that ran off is on the same ridge, and hundreds of starts would each crawl up it."""
    return optimum.status == DIVERGED and job.value > optimum.value


@compiled
def _unbounded(job: Any) -> int:
    """No estimate, whatever its value."""
    job.value, job.blocked, job.runs_off = thresholds.SINGULAR, 0, 0
    return DIVERGED


@compiled
def _verdict(job: Any, axes: int, settled: bool) -> int:
    """The status where a search ended. Unless `settled`, an axis that is still moving runs off."""
    status, is_flat = CONVERGED, False
    for i in range(dimension()):
        bend, reach = job.pivots[i], abs(job.u[i]) / thresholds.RUNAWAY
        if reach > 1:  # out here, an optimum must be held in place over a distance like its own
            bend = min(bend, curvature(job, i) * reach * reach)
        is_flat |= job.free[i] != 0 and not bend > thresholds.FLAT * (abs(job.value) + job.floor)
    settled = settled and not is_flat
    for i in range(dimension()):
        axis, u = axis_at(axes, i), job.u[i]
        if axis.low == axis.high:
            continue
        drift = u - job.landmark[i]
        direction = 0.0
        if u <= axis.low + thresholds.AT_END or u >= axis.high - thresholds.AT_END:
            direction = -1.0 if u <= axis.low + thresholds.AT_END else 1.0
            if axis.low_is_bound if direction < 0 else axis.high_is_bound:
                status = max(status, AT_BOUND)
                continue
            if direction < 0 and axis.shape == EXPONENTIAL and job.jet[1 + i] > thresholds.UNBOUNDED_SLOPE:
                return _unbounded(job)  # as where the support's end meets the data
        elif abs(u) > thresholds.AT_CAP:
            direction = u
        elif not settled and axis.shape != LINEAR:
            if abs(u) > (thresholds.PLATEAU if is_flat else thresholds.RUNAWAY) and job.is_identifiable:
                direction = u
            elif abs(job.step[i]) > thresholds.RUNAWAY_STEP or (
                abs(drift) > thresholds.RUNAWAY_DRIFT and job.step[i] * drift > thresholds.DRIFT_ALIGNMENT
            ):
                direction = job.step[i]
        if direction != 0:
            status = max(status, AT_BOUND if direction < 0 and axis.shape == EXPONENTIAL else DIVERGED)
            job.runs_off |= not (axis.is_gap and direction < 0)
    return _unbounded(job) if job.runs_off and spike_height(job) > thresholds.SPIKE else status


@compiled
def _blocked(job: Any, axes: int, noise: float) -> int:
    """The status where overflow or noise stops a search. The step that it would take shows what is left to gain."""
    propose(job, axes, 1.0, thresholds.LEAST_DAMPING * noise)
    status = _verdict(job, axes, False)
    if job.value == thresholds.SINGULAR:
        return status
    is_running_off = status != CONVERGED and step_size(job) > thresholds.RUNAWAY_STEP
    job.blocked = not (is_running_off and predicted_gain(job) < job.negligible_gain)
    return DIVERGED if job.blocked and status == CONVERGED else status


@compiled
def _descend(job: Any, axes: int, optima: int, found: int, trusted_within: float) -> int:
    """One local search from `job.trial`, ending at `job.u` with `job.value`."""
    k, job.blocked, job.runs_off = dimension(), 0, 0
    if not evaluate(job, axes, True):
        job.blocked = found == 0 and not is_true_wall(job)
        return FAILED
    if found == 0:
        job.first_value = job.trial_jet[0]
    else:
        best = optimum_at(optima, 0).value
        if job.trial_jet[0] - best > max(job.hopeless, thresholds.HOPELESS_FACTOR * (job.first_value - best)):
            return FAILED
    _accept(job)
    if _leads(job.value, optima, found) and _remoteness(job) > trusted_within and is_noise(job, job.value):
        job.blocked = 1
        return DIVERGED if error_bound(job) < job.resolution else FAILED  # a rough value still marks the place
    for i in range(k):
        job.landmark[i], job.step[i], job.free[i] = job.u[i], 0.0, 0
    radius, last_size, walled, count, earlier = job.first_radius, 0.0, False, -1, job.trail_count
    while (count := count + 1) < job.step_count:
        scale = abs(job.value) + job.floor + thresholds.LEAST_SCALE
        noise = thresholds.NOISE * scale
        if found > 0 and job.lead_margin and job.value < optimum_at(optima, 0).value + job.lead_margin:
            return CONVERGED
        if job.trail_width and job.is_current and joins_trail(job, earlier):
            return _KNOWN
        kind = propose(job, axes, radius, thresholds.LEAST_DAMPING * noise)
        size, gain = step_size(job), predicted_gain(job)
        levelling = (
            found > 0
            and count > 0
            and kind != CUT_AT_BOUND
            and not job.lead_margin
            and job.roughness > thresholds.DENSE_ROUGHNESS
            and _remoteness(job) > thresholds.LEVELLING_FROM
        )
        if (
            levelling
            and job.definite
            and job.value - thresholds.LEVELLING_GAINS * gain * _steps_ahead(job, kind, size)
            > optimum_at(optima, 0).value + thresholds.CLEAR_GAIN * noise
        ):
            return FAILED
        if found > 0 and count > thresholds.PATIENCE and _trails_a_runaway(job, optimum_at(optima, 0)):
            return FAILED
        if _has_reached_limit(job, kind, size, gain):
            return _verdict(job, axes, False)
        if kind == NEWTON:
            for index in range(found):
                known = optimum_at(optima, index)
                if (
                    size < thresholds.KNOWN_STEP * job.roughness
                    and distance_to(job, known) <= thresholds.KNOWN_DISTANCE * size
                    and abs(job.value - gain - known.value) <= thresholds.KNOWN_GAIN * gain
                ):
                    return _KNOWN
            # Convergence is quadratic, so the last step needs no check.
            shrink = min(size / last_size, 1.0) if last_size else 1.0
            error = size * min(shrink * shrink, thresholds.MAX_CURVATURE * size)
            precise = (
                job.smooth
                and error <= job.precision
                and size < thresholds.QUADRATIC_STEP
                and gain * shrink <= thresholds.VALUE_PRECISION * job.precision * scale
            )
            beaten = (
                found > 0
                and size < job.roughness
                and job.value - thresholds.BEATEN_GAINS * gain
                > optimum_at(optima, 0).value + thresholds.CLEAR_GAIN * noise
            )
            if precise or beaten or (gain < noise and size < thresholds.SETTLED_STEP):
                if job.smooth:  # otherwise a step that is not checked may cross a kink
                    for i in range(k):
                        job.u[i] = job.trial[i]
                    job.value -= gain
                return _verdict(job, axes, True)
        if (kind != CUT_AT_BOUND and 0 <= gain < noise) or radius < thresholds.LEAST_RADIUS:
            if kind != NEWTON and _remoteness(job) > job.trusted_within >= 0 and _leads(job.value, optima, found):
                return _blocked(job, axes, noise)  # the derivatives lose their digits before the value does
            status = _verdict(job, axes, False)
            # Stopped short by a place where the criterion is not finite, and not by an optimum.
            return job.wall_status if walled and kind != NEWTON and status == CONVERGED else status
        slack = noise if kind == CUT_AT_BOUND else 0.0
        achieved = job.value - job.trial_jet[0] if evaluate(job, axes, False) else -math.inf
        winning = achieved > -slack and _leads(job.trial_jet[0], optima, found)
        if winning and _remoteness(job) + size > trusted_within and is_noise(job, job.trial_jet[0]):
            if size < thresholds.NOISE_RADIUS:
                return _blocked(job, axes, noise)
            achieved = -math.inf
        if achieved > -slack:
            if achieved > thresholds.LARGE_GAIN * scale:
                count = min(count, thresholds.RESTART_COUNT)
            if achieved > thresholds.CLEAR_GAIN * noise and 2 * count < job.step_count:
                for i in range(k):
                    job.landmark[i] = job.u[i]
            if achieved > thresholds.GOOD_RATIO * gain:
                radius = min(max(radius, thresholds.WIDENING * size), thresholds.MAX_RADIUS + _remoteness(job))
            elif achieved < thresholds.POOR_RATIO * gain and kind != CUT_AT_BOUND:
                radius = thresholds.NARROWING * size
            last_size = size if kind == NEWTON else 0.0
            _accept(job)
            if winning and _remoteness(job) > thresholds.SPIKES_FROM and spike_height(job) > thresholds.SURE_SPIKE:
                return _unbounded(job)
        else:
            radius, last_size = thresholds.RETREAT * min(size, radius), 0.0
            walled = achieved == -math.inf and radius < thresholds.WALL_RADIUS
            if walled and not is_true_wall(job):
                return _blocked(job, axes, noise)
    # Out of steps in a narrow, curved valley, where only the sum of many steps shows the way.
    for i in range(k):
        job.step[i] = job.u[i] - job.landmark[i]
    return _verdict(job, axes, False)


@compiled
def _start(job: Any, row: int, start: int) -> bool:
    """Put a start in `job.trial`. False if there is none."""
    k, check = dimension(), 0.0
    for i in range(k):
        job.trial[i] = doubles_at(job.starts)[row * job.start_stride + start * k + i]
        check += job.trial[i]
    return not math.isnan(check)


@compiled
def _ended_in_noise(job: Any, axes: int) -> bool:
    if not job.is_current:
        for i in range(dimension()):
            job.trial[i] = job.u[i]
        if not evaluate(job, axes, False):
            return True
    return is_noise(job, job.trial_jet[0])


def _search(address: int) -> None:
    job = job_at(address, 0)
    k = dimension()
    for row in range(job.row_count):
        for term in range(job.term_count + job.has_spike_term):
            job.row_lengths[term] = integers_at(job.lengths[term])[row]
            for i in range(MAX_COLUMNS):
                job.row_columns[term, i] = job.columns[term, i] + 8 * row * job.column_strides[term, i]
        for i in range(job.extra_count):
            job.scalars[2 * k + 1 + i] = doubles_at(job.extras)[row * job.extra_count + i]
        job.hopeless = doubles_at(job.handicaps)[row]
        axes = job.axes + row * job.axis_stride * _AXIS_BYTES
        optima = job.optima + row * job.optimum_count * _OPTIMUM_BYTES
        found, blocked, job.trail_count = 0, 0, 0
        for start in range(job.start_count):
            status, trusted_within, trail_count = FAILED, job.trusted_within, job.trail_count
            while _start(job, row, start):
                status = _descend(job, axes, optima, found, trusted_within)
                is_new = status != _KNOWN and status != FAILED and _leads(job.value, optima, found)
                is_new = is_new and job.value < thresholds.SINGULAR
                if not (is_new and job.confirms and trusted_within >= 0 and _ended_in_noise(job, axes)):
                    blocked |= job.blocked
                    break
                trusted_within, job.trail_count = -1.0, trail_count  # again, with a check at every step
            if status != _KNOWN and status != FAILED:
                integers_at(job.met_spike)[row] |= job.value == thresholds.SINGULAR
                found = record(job, optima, found, status)
        for index in range(found, job.optimum_count):
            empty = optimum_at(optima, index)
            empty.value, empty.status, empty.blocked = math.inf, FAILED, blocked if index == 0 else 0
            empty.runs_off = 0
            for i in range(k):
                empty.u[i] = math.nan


def callbacks() -> dict[str, Any]:
    return {"simstudy_search": cfunc(types.void(types.int64), **OPTIONS)(_search)}
