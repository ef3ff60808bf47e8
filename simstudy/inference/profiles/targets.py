"""Profile-likelihood intervals of targets: the least and the largest value in the region that the test accepts.

A target is pulled outwards until the drop reaches its cutoff. That is done from the estimate, and from accepted points
along the parameters' ridges wherever they might lead further.
"""

from functools import cache

import numpy as np

from simstudy.estimators.criteria.likelihood import log_likelihood
from simstudy.families.ranges import from_line, to_line
from simstudy.inference.estimated import Estimated
from simstudy.inference.profiles.crossing import Bracket, Goal, root_of
from simstudy.inference.profiles.parameters import cutoffs
from simstudy.inference.profiles.pulling import Pull, Ruler
from simstudy.inference.profiles.region import Region
from simstudy.inference.profiles.sharp_ends import sharp_cutoffs
from simstudy.solver import thresholds
from simstudy.solver.differences import rounding_of
from simstudy.status import Status

_STIFFNESSES = (8.0, 300.0)  # the second is for a profile that bends so far downwards that the first jumps
_GOAL, _LONGEST_PULL = Goal(30, 3e-4), 1e3
# An accepted value this far out ends nothing. The first of each pair is for parameters that are remote too.
_OPEN_LOGS, _OPEN_ERRORS = (12.0, 20.0), (1e4, 1e8)
_LIKELIHOODS_PUSH = 10.0  # the most that it has left to gain there itself, at a limit that is reached slowly
_FAR_TAIL = 30.0  # standard errors, which the logarithm of a tail at ordinary parameters must have moved as well
_LARGEST_UNIT = 2.0  # of a logarithm's spread over the region, which an open end would make useless as a unit
_HUGE = 1e3  # times the values near an end
_SAME_END, _SAME_DROP = 2e-3, 3e-3  # in units, and in the log-likelihood
_VALUES_AT_ONCE = 2_000_000  # of the samples, which each run needs a copy of


def target_intervals(estimated: Estimated, level: float) -> np.ndarray:
    """As [end, row, quantity]; NaN for the parameters themselves, except for one fit at a limit."""
    ends, fitted = np.full((2, *estimated.shape), np.nan), estimated.fitted
    is_limit = fitted.context.is_single and fitted.found.status[0] == Status.DIVERGED
    places = [place for place, quantity in enumerate(estimated.quantities) if quantity.index is None or is_limit]
    if not (places and fitted.found.has_distribution.any()):
        return ends
    regions = cache(lambda to_edge: Region(fitted, level, to_edge))
    is_extrapolated = np.zeros(ends.shape[2], dtype=bool)
    for place in places:
        is_at_end = np.isinf(to_line(estimated.quantities[place].range, estimated.values[:, place]))
        for to_edge in set(is_at_end.tolist()):
            rows = is_at_end == to_edge
            for end, side in zip(ends, (-1, 1), strict=True):
                own = _End(estimated, place, regions(to_edge), level, side)
                end[rows, place] = own.values(rows)[rows]
                is_extrapolated[place] |= own.is_extrapolated.any()
    estimated.remark(
        is_extrapolated,
        "An end of the profile interval of {} lies at a limit of the family that doubles cannot reach. It is "
        "extrapolated, and may be off by a few per cent of the interval's length.",
    )
    estimated.remark(
        np.isin(np.arange(ends.shape[2]), places) & np.isnan(ends).any(axis=(0, 1)),
        "An end of the profile interval of {} was not found. On the way there the likelihood may run into a spike, or "
        "the target may jump or have no value.",
    )
    return ends


class _End:
    """One end of each row's interval. `lines` are the target at the region's `points` on the `to_line` scale, times the
    side, so that they grow outwards. The `witness` is the largest."""

    def __init__(self, estimated: Estimated, place: int, region: Region, level: float, side: int) -> None:
        self.fitted, self.quantity, self.region, self.side = estimated.fitted, estimated.quantities[place], region, side
        allowed, value = self.quantity.range, estimated.values[:, place]
        self.is_plain = allowed.low == -np.inf and allowed.high == np.inf
        self.lines = side * to_line(allowed, region.values(self.quantity))
        self.witness = np.fmax.reduce(self.lines, axis=1)
        slope = 1.0 if self.is_plain else 1 / (value - allowed.low) + 1 / (allowed.high - value)
        self.centre, self.unit = self._scale(estimated.stderr[:, place] * slope)
        self.cutoff = self._cutoffs(level)
        self.lines[region.drops > self.cutoff[:, None]] = np.nan
        self.witness, self._extrapolated = np.fmax.reduce(self.lines, axis=1), np.full(len(value), np.nan)
        self.is_extrapolated = np.zeros(len(value), dtype=bool)

    def _scale(self, stderr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where to measure from, and in what unit; NaN for a constant."""
        finite, rows = np.where(np.isfinite(self.lines), self.lines, np.nan), np.arange(len(stderr))

        def gaps_from(centre: np.ndarray) -> np.ndarray:
            gaps = np.abs(finite - centre[:, None])
            return np.sort(np.where(gaps > rounding_of(centre[:, None] if self.is_plain else np.ones(1)), gaps, np.nan))

        centre = finite[rows, np.isfinite(finite).argmax(axis=1)]
        gaps = gaps_from(centre)
        typical = gaps[rows, (~np.isnan(gaps)).sum(axis=1) // 2 % gaps.shape[1]]
        stderr = np.where(np.isfinite(stderr + typical), stderr, np.nan)
        typical = np.where(np.isnan(stderr), np.fmax.reduce(gaps, axis=1), typical)  # most may lie along a level ridge
        if not self.is_plain:
            return centre, np.fmax(stderr, np.minimum(typical, _LARGEST_UNIT) / 4)
        # The value that stands for a limit can be so huge that it leaves the end no digits.
        nearby = np.fmax(np.abs(self.witness), gaps_from(self.witness)[:, 0])
        is_huge = np.isnan(stderr) & (typical > _HUGE * nearby)
        return np.where(is_huge, self.witness, centre), np.where(is_huge, nearby, np.fmax(stderr, typical / 4))

    def _pull(self, rows: np.ndarray, cutoff: np.ndarray) -> Pull:
        ruler = Ruler(self.side * self.centre[rows], self.side * self.unit[rows])
        return Pull(self.fitted, self.quantity, rows, ruler, self.region.peak[rows], cutoff[rows])

    def _cutoffs(self, level: float) -> np.ndarray:
        fitted, region, cutoff = self.fitted, self.region, np.full(len(self.unit), self.region.cutoff)
        if (rows := np.flatnonzero(region.meets_data & (self.unit > 0))).size:
            pull, is_end = self._pull(rows, cutoff), cutoffs(fitted.batch, fitted.found, level)[rows] > region.cutoff
            # On an end of its range the target has no slopes, as the survival before the first failure has none.
            lines = np.where(np.isfinite(self.lines), self.lines, -np.inf)[rows]
            points = region.points[rows, np.where(np.isinf(self.lines[rows, 0]), lines.argmax(axis=1), 0)]
            is_end = pull.ends_on_data(pull.coordinates(region.centre[rows]), is_end)
            own = sharp_cutoffs(*pull.first_order(pull.coordinates(points), is_end), level)
            cutoff[rows] = np.fmax(own, region.cutoff)
        return cutoff

    def values(self, rows: np.ndarray) -> np.ndarray:
        """For this mask."""
        # Where the target is constant, or past all values at some accepted point, there is nothing to follow.
        rows, margin = rows & (self.unit > 0) & np.isfinite(self.witness), _SAME_END * self.unit
        is_irregular = (
            self.fitted.context.is_single | (self.fitted.found.status != Status.CONVERGED) | self.region.is_long
        )
        counts = np.full(len(rows), 1 + self.region.rivals)
        counts[is_irregular] = 1 + self.region.outermost.shape[1]
        starts = np.arange(self.lines.shape[1]) < counts[:, None]
        found, unsure = self._pulled(starts & np.isfinite(self.lines) & rows[:, None])
        is_beaten = rows & ~(found > self.witness - margin)
        again = self._pulled(is_beaten[:, None] & (self.lines == self.witness[:, None]))
        found, unsure = np.fmax(found, again[0]), np.fmax(np.fmax(unsure, again[1]), self.witness)
        lines = np.where(rows, np.where(unsure > found + margin, np.nan, np.maximum(found, self.witness)), self.witness)
        self.is_extrapolated = self._extrapolated > lines - margin
        lines[self.quantity.may_jump(self.region.points) & (lines < np.inf)] = np.nan
        is_unexplored = np.isnan(self.region.peak) | np.isnan(self.region.points[:, 1:, 0]).all(axis=1)
        return np.where(is_unexplored, np.nan, from_line(self.quantity.range, self.side * lines))

    def _pulled(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the points in this mask. By row: the furthest end, and how far failed runs came."""
        found, unsure = np.full((2, len(starts)), np.nan)
        runs, step = np.argwhere(starts), _VALUES_AT_ONCE // self.fitted.batch.original.times.shape[1] + 1
        for rows, places in (runs[start : start + step].T for start in range(0, len(runs), step)):
            points = self.region.points[rows, places]
            for stiffness in _STIFFNESSES:
                lines, is_sure, points = self._run(rows, points, stiffness)
                np.fmax.at(found, rows[is_sure], lines[is_sure])
                is_left = ~is_sure & ~(lines < found[rows] - self.unit[rows] / 2)
                rows, points, lines = rows[is_left], points[is_left], lines[is_left]
                if not rows.size:
                    break
            np.fmax.at(unsure, rows, lines)
        return found, unsure

    def _run(self, rows: np.ndarray, points: np.ndarray, stiffness: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The furthest accepted value, whether that is an end, and its point."""
        pull, peak, count = self._pull(rows, self.cutoff), self.region.peak[rows], len(rows)
        u, (force, unspent) = pull.coordinates(points), np.zeros((2, count))
        is_open, is_sure = np.zeros((2, count), dtype=bool)
        start, first = pull.measured(u[:, None])[:, 0], u.copy()
        bracket = Bracket(root_of(pull.cutoff), np.ones(count), np.full(count, np.inf), np.full(count, _LONGEST_PULL))

        def refit(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            # At a limit all is level, and nothing would show that a stronger pull has its best fit inside again.
            is_stranded = (_is_remote(u) & ~_is_remote(first))[:, None]
            rest = pull.to(start + np.where(is_open, np.nan, distance), np.where(is_stranded, first, u), stiffness)
            drops = np.where(rest.is_spike | (np.isnan(rest.drop) & ~np.isnan(distance)), np.inf, rest.drop)
            is_kept = root_of(drops) < bracket.target + _GOAL.miss
            u[is_kept], is_sure[is_kept] = rest.u[is_kept], rest.is_sure[is_kept]
            force[is_kept] = (stiffness * (start + distance - rest.measured))[is_kept]
            unspent[is_kept] = np.fmax(rest.unspent, 0.0)[is_kept]
            is_far = self._is_open(rows, self.side * pull.ruler.line(rest.measured), rest.u)
            is_open[:] |= pull.meets_end | (is_kept & is_far)
            return np.where(is_open, pull.cutoff, drops), ~rest.is_sure | rest.is_spike

        dropped = root_of(peak - log_likelihood(pull.original, points[:, None])[:, 0])
        distance = bracket.narrow(refit, np.maximum(bracket.target - dropped, 0) + bracket.target / stiffness, _GOAL)
        # The searches had doubles alone, so their place is confirmed.
        reached, measured = pull.points(u[:, None]), pull.measured(u[:, None], quick=False)[:, 0]
        lack = pull.cutoff - peak + log_likelihood(pull.original, reached)[:, 0]
        is_met, is_accepted = np.abs(lack) < _SAME_DROP, lack > -_SAME_DROP
        # It would go on outwards if the search's range did, as a parameter's logarithm does.
        is_open |= unspent > np.maximum(force, _LIKELIHOODS_PUSH)
        is_sure &= (is_met | (bracket.inner >= _LONGEST_PULL)) & ~np.isnan(distance + measured)
        # Otherwise what is left to gain falls about as the inverse of the way there, and so equals what is unspent.
        lines = self.side * pull.ruler.line(measured + np.where(is_met & is_sure, (lack + unspent) / force, 0.0))
        is_guess = is_met & is_sure & (unspent > _SAME_DROP)
        np.fmax.at(self._extrapolated, rows[is_guess], lines[is_guess])
        lines = np.select([~is_accepted, is_open], [np.nan, np.inf], lines)
        return lines, (is_sure | is_open) & is_accepted, np.where(is_accepted[:, None], reached[:, 0], points)

    def _is_open(self, rows: np.ndarray, lines: np.ndarray, u: np.ndarray) -> np.ndarray:
        """From a limit the way back to ordinary values is long too, so those count from the witness."""
        unit, past = self.unit[rows], lines - self.witness[rows]
        logs = _OPEN_LOGS[0], np.maximum(_OPEN_LOGS[1], _FAR_TAIL * unit)
        remote, ordinary = np.multiply.outer(_OPEN_ERRORS, unit) if self.is_plain else logs
        is_remote = _is_remote(u) & (past >= 0)
        return np.where(is_remote, lines - self.centre[rows] > remote, past > ordinary)


def _is_remote(u: np.ndarray) -> np.ndarray:
    return np.asarray((np.abs(u) > thresholds.REMOTE).any(axis=1))
