"""The list of a sample's distinct optima (compiled)."""

from typing import Any

from simstudy.solver import thresholds
from simstudy.solver.descent.intrinsics import dimension, optimum_at
from simstudy.solver.descent.records import MAX_TRAIL


def distance_to(job: Any, optimum: Any) -> float:
    distance = 0.0
    for i in range(dimension()):
        distance = max(distance, abs(job.trial[i] - optimum.u[i]))
    return distance


def joins_trail(job: Any, earlier: int) -> bool:
    """Whether the search is beside one of the first `earlier` places passed, and no lower. If not, it is marked."""
    k, distance = dimension(), 0.0
    for index in range(job.trail_count):
        distance = 0.0
        for i in range(k):
            distance = max(distance, abs(job.u[i] - job.trail[index, i]) - thresholds.TRAIL_SHARE * abs(job.u[i]))
        if index < earlier and distance < job.trail_width and job.value >= job.trail[index, k]:
            return True
    if job.trail_count < MAX_TRAIL and (job.trail_count == earlier or distance > 0):
        for i in range(k):
            job.trail[job.trail_count, i] = job.u[i]
        job.trail[job.trail_count, k] = job.value
        job.trail_count += 1
    return False


def record(job: Any, ending: int) -> int:
    """Insert the descent's end into the list of distinct optima, which is kept best first. Gives its length."""
    optima, found = job.row_optima, job.found
    for i in range(dimension()):
        job.trial[i] = job.u[i]
    tie = thresholds.TIE * (abs(job.value) + job.floor)
    place = found
    for index in range(found):
        known = optimum_at(optima, index)
        if distance_to(job, known) < job.same_place:
            if known.value <= job.value + tie:
                return found
            place = index
            break
    if place == job.optimum_count:
        # The last of a full list of several is kept for a descent that was set aside, as a sign of a spike.
        is_kept = place > 2 and optimum_at(optima, place - 1).value == thresholds.SINGULAR
        place -= 2 if is_kept else 1
        is_first_spike = place > 1 and job.value == thresholds.SINGULAR and not is_kept
        if optimum_at(optima, place).value <= job.value and not is_first_spike:
            return found
    found = max(found, place + 1)
    while place > 0:
        above, below = optimum_at(optima, place - 1), optimum_at(optima, place)
        # On a tie, a regular optimum goes before one at a bound or at infinity.
        if above.value < job.value - tie or (above.value <= job.value + tie and above.ending <= ending):
            break
        below.value, below.ending, below.blocked, below.loose = above.value, above.ending, above.blocked, above.loose
        for i in range(dimension()):
            below.u[i] = above.u[i]
        place -= 1
    entry = optimum_at(optima, place)
    entry.value, entry.ending, entry.blocked, entry.loose = job.value, ending, job.blocked, job.loose
    for i in range(dimension()):
        entry.u[i] = job.u[i]
    return found


def best_value(job: Any) -> float:
    return optimum_at(job.row_optima, 0).value


def is_winning(job: Any, value: float) -> bool:
    """Only a descent that is winning can do harm, so only that pays for a check of its digits."""
    return job.found == 0 or value < best_value(job)
