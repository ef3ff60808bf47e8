"""The criterion's profile along one axis: the axis is held further and further away, and the rest refitted."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.descent.records import ADRIFT, NOWHERE

_VALUES_AT_ONCE = 100_000  # of the samples, which each walk needs a copy of

# Why a walk ended.
RISEN, LEVEL, AT_BOUND, AT_WALL, STUCK, IN_SPIKE = range(6)


class Criterion(Protocol):
    """All that a verdict may ask, of a batch of samples. Points are coordinates, and results `OPTIMUM` records."""

    @property
    def has_walls(self) -> bool: ...
    @property
    def has_kinks(self) -> bool: ...
    @property
    def sample_size(self) -> int: ...
    def of_rows(self, rows: np.ndarray) -> Self: ...
    def axes_to_judge(self, place: np.ndarray, axes: np.ndarray) -> np.ndarray: ...
    def descend(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray: ...
    def refit(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray: ...
    def values_at(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray: ...
    def resolution(self, values: np.ndarray) -> np.ndarray: ...
    def tolerance(self, values: np.ndarray) -> np.ndarray: ...
    def is_spike(self, u: np.ndarray) -> np.ndarray: ...


class Walks(NamedTuple):
    """By walk. Places are coordinates, and slopes are NaN until a stride has been taken."""

    end: np.ndarray  # STUCK is at the end of the box, or where refits fail
    is_worse: np.ndarray  # measurably, at its end or before anything better
    is_better: np.ndarray  # measurably, somewhere
    lowest: np.ndarray  # the criterion's change at the best place
    length: np.ndarray
    is_blocked: np.ndarray  # by overflow or noise
    first_slope: np.ndarray
    last_slope: np.ndarray
    first: np.ndarray
    previous: np.ndarray  # before the last stride that was long enough to show a direction
    last: np.ndarray  # the furthest that is as good as any; a refit that fell short is no witness of a ridge
    best: np.ndarray


def both_ways(
    criterion: Criterion, start: np.ndarray, axes: np.ndarray, row: np.ndarray, axis: np.ndarray, refits: bool = True
) -> Walks:
    """From each start, down and then up its axis, as [start, way]. `row` is each one's sample."""
    starts, size = np.arange(len(start)).repeat(2), axes.shape[1]
    if not refits:
        axes, is_other = axes.copy(), np.arange(size) != axis[:, None]
        axes["low"][is_other] = axes["high"][is_other] = start["u"][:, :size][is_other]
    moves = (np.eye(size, dtype=int)[axis, None] * np.array([[-1], [1]])).reshape(len(starts), -1)
    count = max(1, _VALUES_AT_ONCE // criterion.sample_size)
    parts = [
        _walk(criterion.of_rows(row[starts[part]]), start[starts[part]], axes[starts[part]], moves[part])
        for part in (slice(first, first + count) for first in range(0, len(starts), count))
    ]
    joined = (np.concatenate(values) for values in zip(*parts, strict=True))
    return Walks(*(values.reshape(-1, 2, *values.shape[1:]) for values in joined))


def along_kinks(criterion: Criterion, place: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """A descent stalls where one axis has a kink. Better points with each axis held, as [row, held axis, axis]."""
    size = axes.shape[1]
    u, better = place["u"][:, :size], np.full((len(place), size, size), np.nan)
    has_stalled = (place["ending"] == ADRIFT) & criterion.has_kinks
    for index in range(size) if has_stalled.any() else ():
        held = axes.copy()
        held["low"][:, index] = held["high"][:, index] = u[:, index]
        fit = criterion.descend(np.where(has_stalled[:, None], u, np.nan)[:, None], held)[:, 0]
        is_better = (fit["value"] < place["value"] - criterion.tolerance(place["value"])) & (fit["blocked"] == 0)
        better[is_better, index] = fit["u"][is_better, :size]
    return better


def _walk(criterion: Criterion, start: np.ndarray, axes: np.ndarray, moves: np.ndarray) -> Walks:
    """moves[walk] is 1 or -1 on the axis to walk along, and 0 on the others."""
    resolution, tolerance = criterion.resolution(start["value"]), criterion.tolerance(start["value"])
    count, is_held, direction = len(start), moves != 0, moves.sum(axis=1)
    here, own = start["u"][:, : moves.shape[1]].copy(), axes[is_held]
    limit = np.where(direction > 0, own["high"], own["low"])
    at_limit = np.where(np.where(direction > 0, own["high_is_bound"], own["low_is_bound"]), AT_BOUND, STUCK)
    end = np.where(here[is_held] == limit, at_limit, -1)
    (first, previous, last, best), heading = np.array([here] * 4), moves.astype(float)
    rise, change, lowest, retries = np.zeros((4, count))
    first_slope, last_slope = np.full((2, count), np.nan)
    has_hump, is_blocked, has_rested = np.zeros((3, count), dtype=bool)
    stride = np.maximum(thresholds.FIRST_STRIDE, thresholds.FIRST_STRIDE_SHARE * np.abs(here[is_held]))
    while (active := end < 0).any():
        room = np.abs(limit - here[is_held])
        stride, held = np.minimum(stride, room), axes.copy()
        trial = np.clip(here + heading * stride[:, None], axes["low"], axes["high"])
        trial[is_held] = held["low"][is_held] = held["high"][is_held] = np.where(stride < room, trial[is_held], limit)
        fit = criterion.refit(np.where(active[:, None], trial, np.nan), held)
        step = fit["value"] - start["value"] - rise

        # A sudden rise may be a refit that lost the ridge, and a spike may lie beyond a hump. Shorter strides tell.
        is_walled, in_spike = (fit["ending"] == NOWHERE) & (fit["blocked"] == 0), fit["value"] == thresholds.SINGULAR
        # Far out a ridge gets too narrow to come to rest on, as the Burr XII's does. Any rise is then in doubt.
        fell_short = has_rested & (fit["ending"] == ADRIFT) & (direction * here[is_held] > thresholds.REMOTE)
        is_sudden = (step > np.where(fell_short, tolerance, thresholds.CLEAR * resolution)) & (change <= tolerance)
        has_failed = active & (is_walled | in_spike | is_sudden | (fit["blocked"] > 0))
        again, taken = has_failed & (retries < thresholds.RETRIES), active & ~has_failed
        is_blocked |= has_failed & ~again & (fit["blocked"] > 0)
        end = np.select([again | ~has_failed, is_walled, in_spike], [end, AT_WALL, IN_SPIKE], STUCK)

        is_first = taken & np.isnan(first_slope)
        reached, is_witness = fit["u"][:, : here.shape[1]], taken & (rise + step <= lowest + tolerance)
        is_long = is_witness & (stride >= thresholds.FIRST_STRIDE)
        heading[taken] = (reached - here)[taken] / stride[taken, None]
        previous[is_long], last[is_witness], here[taken] = here[is_long], reached[is_witness], reached[taken]
        change[taken], last_slope[taken] = step[taken], step[taken] / stride[taken]
        first[is_first], first_slope[is_first] = here[is_first], last_slope[is_first]
        rise[taken] += step[taken]
        has_rested[taken] = fit["ending"][taken] < ADRIFT
        has_hump |= (rise > tolerance) & (lowest >= -tolerance)
        best[rise < lowest], lowest = here[rise < lowest], np.minimum(rise, lowest)

        is_outwards = (stride >= thresholds.FULL_STRIDE) & (direction * here[is_held] > 0)
        is_level = is_outwards & (np.abs(change) < np.maximum(tolerance, thresholds.LEVELLED * rise))
        has_risen = rise - lowest > thresholds.CLEAR * resolution
        end = np.select([~taken, has_risen, is_level, stride == room], [end, RISEN, LEVEL, at_limit], end)
        longest = np.maximum(thresholds.FULL_STRIDE, thresholds.FULL_STRIDE_SHARE * np.abs(here[is_held]))
        # A steep rise shows how much shorter the stride must be.
        shrinking = np.where(step < thresholds.SINGULAR / 2, thresholds.CLEAR * resolution / np.abs(step), 1)
        shorter = stride * shrinking.clip(thresholds.LEAST_SHRINKING, 1 / thresholds.STRIDE_FACTOR)
        stride = np.where(again, shorter, np.minimum(stride * thresholds.STRIDE_FACTOR, longest))
        retries += again
    is_better = (lowest < -tolerance) | (end == IN_SPIKE)
    # Positive curvature shows a hump that the first stride may have passed over.
    is_worse = np.where(is_better, has_hump | (start["ending"] < ADRIFT), rise > tolerance)
    length = np.abs(here - start["u"][:, : here.shape[1]])[is_held]
    return Walks(
        end, is_worse, is_better, lowest, length, is_blocked, first_slope, last_slope, first, previous, last, best
    )
