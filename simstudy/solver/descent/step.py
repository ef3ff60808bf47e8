"""One Newton step inside a box and a trust region (compiled)."""

from typing import Any

from simstudy.solver import thresholds
from simstudy.solver.descent.intrinsics import axis_at, dimension

NEWTON, DAMPED, CUT_AT_BOUND = 0, 1, 2


def _solve(job: Any, damping: float) -> bool:
    """Solve (H + damping) step = -gradient on the free axes. False if H is not positive definite.

    A negative pivot is replaced by its size, which turns the step downhill.
    """
    k, definite = dimension(), True
    for i in range(k):  # the inner loops have a fixed length too, so that all are unrolled
        first = 1 + k + i * (i + 1) // 2
        right, pivot = -job.jet[1 + i], job.jet[first + i] + damping
        for j in range(k):
            if j < i:
                rest = job.jet[first + j]
                for m in range(k):
                    if m < j:
                        rest -= job.column[m] * job.factor[j, m]
                job.column[j] = rest if job.free[i] and job.free[j] else 0.0
                job.factor[i, j] = job.column[j] / job.pivots[j]
                pivot -= job.factor[i, j] * job.column[j]
                right -= job.factor[i, j] * job.step[j]
        definite = definite and (pivot > 0 or not job.free[i])
        job.pivots[i] = max(abs(pivot), damping) if job.free[i] else 1.0
        job.step[i] = right if job.free[i] else 0.0
    for back in range(k):
        i = k - 1 - back
        job.step[i] /= job.pivots[i]
        for j in range(k):
            if j > i:
                job.step[i] -= job.factor[j, i] * job.step[j]
    return definite


def curvature(job: Any, axis: int) -> float:
    """Along one axis, with the others following the valley. It comes from the last factorisation."""
    variance = 0.0
    for i in range(axis, dimension()):
        job.column[i] = 1.0 if i == axis else 0.0
        for j in range(axis, i):
            job.column[i] -= job.factor[i, j] * job.column[j]
        variance += job.column[i] ** 2 / job.pivots[i]
    return 1 / variance


def step_size(job: Any) -> float:
    size = 0.0
    for i in range(dimension()):
        size = max(size, abs(job.step[i]))
    return size


def predicted_gain(job: Any) -> float:
    change, entry = 0.0, 1 + dimension()
    for i in range(dimension()):
        bend = 0.5 * job.jet[entry + i] * job.step[i]
        for j in range(i):
            bend += job.jet[entry + j] * job.step[j]
        change += (job.jet[1 + i] + bend) * job.step[i]
        entry += i + 1
    return -change


def propose(job: Any, radius: float, least_damping: float) -> int:
    """Set `job.step` and `job.trial`, and say what kind of step it is."""
    k = dimension()
    for i in range(k):
        axis, slope = axis_at(job.row_axes, i), job.jet[1 + i]
        is_pressed = (job.u[i] <= axis.low and slope >= 0) or (job.u[i] >= axis.high and slope <= 0)
        job.free[i] = not is_pressed and i != job.lead
    damping, kind, job.definite = least_damping, NEWTON, 1
    for _ in range(thresholds.MAX_DAMPINGS):
        if not _solve(job, damping):
            job.definite, kind = 0, DAMPED
        blocked, descent, squared = False, 0.0, 0.0
        for i in range(k):
            axis, step = axis_at(job.row_axes, i), job.step[i]
            if (job.u[i] <= axis.low and step < 0) or (job.u[i] >= axis.high and step > 0):
                job.free[i], blocked, kind = 0, True, DAMPED
            descent -= job.jet[1 + i] * step
            squared += step * step
        if blocked:
            continue
        size = step_size(job)
        if size <= radius:
            break
        # What would bring the step inside the radius if the curvature were the same everywhere.
        damping += max(
            descent / squared * (thresholds.DAMPING_OVERSHOOT * size / radius - 1), thresholds.DAMPING_GROWTH * damping
        )
        kind = DAMPED

    is_inside = True
    for i in range(k):
        axis, job.trial[i] = axis_at(job.row_axes, i), job.u[i] + job.step[i]
        is_inside = is_inside and axis.low <= job.trial[i] <= axis.high
    return kind if is_inside else _cut_at_bound(job, kind)


def _cut_at_bound(job: Any, kind: int) -> int:
    k, share, hit = dimension(), 1.0, -1
    for i in range(k):
        axis = axis_at(job.row_axes, i)
        room = (axis.high if job.step[i] > 0 else axis.low) - job.u[i]
        if abs(room) < share * abs(job.step[i]):
            share, hit, kind = abs(room / job.step[i]), i, CUT_AT_BOUND
    if hit >= 0 and share * abs(job.step[hit]) > thresholds.BOUND_DISTANCE:
        share, hit = thresholds.BOUND_APPROACH * share, -1
    for i in range(k):
        axis = axis_at(job.row_axes, i)
        end = axis.high if job.step[i] > 0 else axis.low
        job.step[i] *= share
        job.trial[i] = end if i == hit else min(max(job.u[i] + job.step[i], axis.low), axis.high)
    return kind


def remoteness(job: Any) -> float:
    """How far the descent is from ordinary values, which are near 0."""
    farthest = 0.0
    for i in range(dimension()):
        farthest = max(farthest, abs(job.u[i]))
    return farthest
