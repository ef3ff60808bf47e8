"""Bounded Newton searches from several starts, for a batch of samples (compiled)."""

import math
from typing import Any

from numba import cfunc, types

from simstudy.kernels.native import OPTIONS, doubles_at, integers_at
from simstudy.solver import thresholds
from simstudy.solver.evaluation import error_bound, evaluate, is_noise, is_true_wall, spike_height
from simstudy.solver.intrinsics import axis_at, compiled, dimension, job_at, optimum_at
from simstudy.solver.optima import distance_to, joins_trail, record
from simstudy.solver.records import ADRIFT, AT_REST, AT_SPIKE, AXIS, MAX_COLUMNS, NOWHERE, ON_BOUND, OPTIMUM
from simstudy.solver.step import CUT_AT_BOUND, NEWTON, curvature, predicted_gain, propose, step_size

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
def _free_count(job: Any) -> int:
    count = 0
    for i in range(dimension()):
        count += job.free[i] != 0
    return count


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
    is_long = kind != CUT_AT_BOUND and size > thresholds.LONG_STEP and outwards > 0
    return is_long and 0 <= gain < job.limit_gain and _remoteness(job) > thresholds.REMOTE


@compiled
def _leads(value: float, optima: int, found: int) -> bool:
    """Only a search that is winning can do harm, so only that pays for a check of its digits."""
    return found == 0 or value < optimum_at(optima, 0).value


@compiled
def _trails_a_runaway(job: Any, optimum: Any) -> bool:
    """A slow search behind one that ran off is on the same ridge, and hundreds of starts would each crawl up it."""
    return optimum.ending == ADRIFT and job.value > optimum.value


@compiled
def _is_piling_up(job: Any) -> bool:
    """Whether the criterion has kept improving while a spike of the density grew a hundredfold."""
    height = spike_height(job)
    if not height > thresholds.SPIKE:
        job.spike[0] = 0.0
    elif job.spike[0] == 0 or height < job.spike[0]:
        job.spike[0], job.spike[1] = height, job.value
    return height > thresholds.SPIKE_GROWTH * job.spike[0] > 0 and job.value < job.spike[1] - job.resolution


@compiled
def _resolution(job: Any) -> float:
    return job.resolution + job.resolution_share * abs(job.value)


@compiled
def _set_aside(job: Any) -> int:
    job.value, job.blocked, job.loose = thresholds.SINGULAR, 0, -1
    return AT_SPIKE


@compiled
def _ending(job: Any, axes: int, noise: float, is_stationary: bool) -> int:
    """From the last factorisation. Unless the gradient `is_stationary`, its curvature holds no axis."""
    k, ending, job.loose = dimension(), AT_REST if is_stationary else ADRIFT, 0
    for i in range(k):
        axis, u, slope = axis_at(axes, i), job.u[i], job.jet[1 + i]
        if axis.low == axis.high:
            continue
        firmness = curvature(job, i) - thresholds.NOISE * abs(job.jet[1 + k + i * (i + 3) // 2])
        if not job.free[i] or min(u - axis.low, axis.high - u) < thresholds.AT_END:
            is_low = u - axis.low < axis.high - u
            firmness = firmness if job.free[i] else slope if is_low else -slope
            is_bound = axis.low_is_bound if is_low else axis.high_is_bound
            is_falling = slope > thresholds.LEVEL_SLOPE * job.resolution
            if job.has_spike_term and axis.is_gap and is_low and not is_bound and is_falling:
                return _set_aside(job)  # the support's end has met the data, and the criterion still falls
            ending = max(ending, ON_BOUND if is_bound else ADRIFT)
        elif not firmness > thresholds.CLEAR_GAIN * noise:
            ending = ADRIFT
        if not (is_stationary and firmness > thresholds.AMPLE * _resolution(job) and abs(u) < thresholds.REMOTE):
            job.loose |= 1 << i
    return ending


@compiled
def _stopped(job: Any, axes: int, noise: float) -> int:
    """The ending of a descent that did not converge. A step of full length shows what is left to gain."""
    propose(job, axes, 1.0, thresholds.CLEAR_GAIN * noise)
    is_level = job.definite != 0 and predicted_gain(job) < thresholds.MEASURABLE * _resolution(job)
    ending = _ending(job, axes, noise, is_level)
    propose(job, axes, 1.0, thresholds.LEAST_DAMPING * noise)
    return max(ending, ADRIFT) if step_size(job) > thresholds.SETTLED_STEP else ending


@compiled
def _blocked(job: Any, axes: int, noise: float) -> int:
    """The ending where overflow or noise stops a descent. Near a limit that loses nothing."""
    ending = _stopped(job, axes, noise)
    is_near_limit = step_size(job) > thresholds.LONG_STEP and predicted_gain(job) < job.negligible_gain
    job.blocked = ending != AT_SPIKE and not is_near_limit
    return max(ending, ADRIFT)


@compiled
def _descend(job: Any, axes: int, optima: int, found: int, trusted_within: float) -> int:
    """One local search from `job.trial`, ending at `job.u` with `job.value`."""
    k, job.blocked, job.loose, job.spike[0] = dimension(), 0, -1, 0.0
    if not evaluate(job, axes, True):
        job.blocked = found == 0 and not is_true_wall(job)
        return NOWHERE
    if found == 0:
        job.first_value = job.trial_jet[0]
    else:
        best = optimum_at(optima, 0).value
        if job.trial_jet[0] - best > max(job.hopeless, thresholds.HOPELESS_FACTOR * (job.first_value - best)):
            return NOWHERE
    _accept(job)
    if _leads(job.value, optima, found) and _remoteness(job) > trusted_within and is_noise(job, job.value):
        job.blocked = 1
        return ADRIFT if error_bound(job) < job.resolution else NOWHERE  # a rough value still marks the place
    radius, last_size, count, earlier, reprieves = job.first_radius, 0.0, -1, job.trail_count, 0
    while (count := count + 1) < job.step_count:
        scale = abs(job.value) + job.floor + thresholds.LEAST_SCALE
        noise = thresholds.NOISE * scale
        if found > 0 and job.lead_margin and job.value < optimum_at(optima, 0).value + job.lead_margin:
            return AT_REST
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
            return NOWHERE
        if found > 0 and count > thresholds.PATIENCE and _trails_a_runaway(job, optimum_at(optima, 0)):
            return NOWHERE
        if _has_reached_limit(job, kind, size, gain):
            return _stopped(job, axes, noise)
        is_behind = (
            found > 0
            and job.value - thresholds.BEATEN_GAINS * gain > optimum_at(optima, 0).value + thresholds.CLEAR_GAIN * noise
        )
        # A step back to the floor of a curved valley is short too. Only a shorter one after it shows an optimum.
        is_settling = size < thresholds.CONTRACTION * last_size < thresholds.CONTRACTION * job.roughness
        beaten = is_behind and kind == NEWTON and size < job.roughness
        if beaten and job.confirms and _free_count(job) > 1 and not is_settling:
            beaten, reprieves = False, reprieves + 1
        elif reprieves and not beaten:
            reprieves += 1
        if is_behind and not beaten and reprieves > thresholds.REPRIEVES:
            return _ending(job, axes, noise, False)
        if kind == NEWTON:
            for index in range(found):
                known = optimum_at(optima, index)
                if (
                    size < thresholds.KNOWN_STEP * job.roughness
                    and distance_to(job, known) <= thresholds.KNOWN_DISTANCE * size
                    and abs(job.value - gain - known.value) <= thresholds.KNOWN_GAIN * gain
                ):
                    return _KNOWN
            # Convergence is quadratic, so the last step needs no check, unless it could cross a kink.
            shrink = min(size / last_size, 1.0) if last_size else 1.0
            error = size * min(shrink * shrink, thresholds.MAX_CURVATURE * size)
            precise = (
                job.smooth
                and error <= job.precision
                and size < thresholds.QUADRATIC_STEP
                and gain * shrink <= thresholds.VALUE_PRECISION * job.precision * scale
            )
            if precise or beaten or (gain < noise and size < thresholds.SETTLED_STEP):
                ending = _ending(job, axes, noise, True)
                takes_step = job.smooth and ending != AT_SPIKE
                if takes_step and not job.loose:
                    for i in range(k):
                        job.u[i] = job.trial[i]
                    job.value -= gain
                elif takes_step and not beaten and evaluate(job, axes, False) and job.trial_jet[0] < job.value + noise:
                    _accept(job)  # checked, since the step may leave a narrow valley
                return ending
        if (kind != CUT_AT_BOUND and 0 <= gain < noise) or radius < thresholds.LEAST_RADIUS:
            if kind != NEWTON and _remoteness(job) > job.trusted_within >= 0 and _leads(job.value, optima, found):
                return _blocked(job, axes, noise)  # the derivatives lose their digits before the value does
            return _stopped(job, axes, noise)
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
            if achieved > thresholds.GOOD_RATIO * gain:
                radius = min(max(radius, thresholds.WIDENING * size), thresholds.MAX_RADIUS + _remoteness(job))
            elif achieved < thresholds.POOR_RATIO * gain and kind != CUT_AT_BOUND:
                radius = thresholds.NARROWING * size
            last_size = size if kind == NEWTON else 0.0
            _accept(job)
            if winning and _remoteness(job) > thresholds.SPIKES_FROM and _is_piling_up(job):
                return _set_aside(job)
        else:
            radius, last_size = thresholds.RETREAT * min(size, radius), 0.0
            if achieved == -math.inf and radius < thresholds.WALL_RADIUS and not is_true_wall(job):
                return _blocked(job, axes, noise)
    return ADRIFT


@compiled
def _start(job: Any, row: int, start: int) -> bool:
    """Put a start in `job.trial`. False if there is none."""
    k, check = dimension(), 0.0
    for i in range(k):
        job.trial[i] = doubles_at(job.starts)[row * job.start_stride + start * k + i]
        check += job.trial[i]
    return not math.isnan(check)


@compiled
def _is_evaluated(job: Any, axes: int) -> bool:
    """Make the last evaluation one at the descent's end, or beside it."""
    for i in range(dimension()):
        job.trial[i] = job.u[i]
    return job.is_current != 0 or evaluate(job, axes, False)


@compiled
def _ended_in_noise(job: Any, axes: int) -> bool:
    return not _is_evaluated(job, axes) or is_noise(job, job.trial_jet[0])


@compiled
def _ended_on_spike(job: Any, axes: int) -> bool:
    return job.has_spike_term != 0 and _is_evaluated(job, axes) and spike_height(job) > thresholds.SPIKE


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
            ending, trusted_within, trail_count = NOWHERE, job.trusted_within, job.trail_count
            while _start(job, row, start):
                ending = _descend(job, axes, optima, found, trusted_within)
                if ending == ADRIFT and job.start_count > 1 and _ended_on_spike(job, axes):
                    ending = _set_aside(job)  # or its value would crowd out the regular optima
                is_new = ending != _KNOWN and ending != NOWHERE and _leads(job.value, optima, found)
                is_new = is_new and job.value < thresholds.SINGULAR
                if not (is_new and job.confirms and trusted_within >= 0 and _ended_in_noise(job, axes)):
                    blocked |= job.blocked
                    break
                trusted_within, job.trail_count = -1.0, trail_count  # again, with a check at every step
            if ending != _KNOWN and ending != NOWHERE:
                found = record(job, optima, found, ending)
        for index in range(found, job.optimum_count):
            empty = optimum_at(optima, index)
            empty.value, empty.ending, empty.blocked, empty.loose = math.inf, NOWHERE, blocked if index == 0 else 0, 0
            for i in range(k):
                empty.u[i] = math.nan


def callbacks() -> dict[str, Any]:
    return {"simstudy_search": cfunc(types.void(types.int64), **OPTIONS)(_search)}
