"""Profile-likelihood intervals of targets: the least and the largest value in the region that the test accepts.

A target is pulled outwards until the drop reaches its cutoff. That is done from the estimate, and from accepted points
along the parameters' ridges wherever they might lead further.
"""

from statistics import NormalDist

import numpy as np

from simstudy.estimators.criteria.likelihood import log_likelihood
from simstudy.inference.estimated import Estimated
from simstudy.inference.profiles.crossing import Bracket, Goal, root_of
from simstudy.inference.profiles.parameters import cutoffs
from simstudy.inference.profiles.pulling import Pull, Ruler
from simstudy.inference.profiles.region import Region
from simstudy.inference.quantities.evaluation import Quantity, from_line, to_line, values_around
from simstudy.solver import thresholds
from simstudy.solver.differences import rounding_of
from simstudy.status import Status

_STIFFNESSES = (8.0, 300.0)  # the second is for a profile that bends so far downwards that the first jumps
_MORE_STARTS = 3  # ends of walks, for a single fit or one that is not regular
_GOAL, _LONGEST_PULL = Goal(30, 3e-4), 1e3
# An accepted value this far out ends nothing. The first of each pair is for parameters that are remote too.
_OPEN_LOGS, _OPEN_ERRORS = (12.0, 20.0), (1e4, 1e8)
_FAR_TAIL = 30.0  # standard errors, which the logarithm of a tail at ordinary parameters must have moved as well
_SAME_END, _SAME_DROP = 2e-3, 3e-3
_VALUES_AT_ONCE = 2_000_000  # of the samples, which each run needs a copy of


def target_intervals(estimated: Estimated, level: float) -> np.ndarray:
    """As [end, row, quantity]; NaN for the parameters themselves, except for one fit at a limit."""
    ends, fitted = np.full((2, *estimated.shape), np.nan), estimated.fitted
    is_limit = fitted.context.is_single and fitted.found.status[0] == Status.DIVERGED
    places = [place for place, quantity in enumerate(estimated.quantities) if quantity.index is None or is_limit]
    if not (places and fitted.found.has_distribution.any()):
        return ends
    usual = NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
    regions = {}
    for place in places:
        quantity, values = estimated.quantities[place], estimated.values[:, place]
        is_at_end = np.isinf(to_line(quantity.range, values))
        for to_edge in set(is_at_end.tolist()):
            if to_edge not in regions:
                regions[to_edge] = Region(fitted, level, usual, to_edge)
            own = _Target(estimated, place, regions[to_edge], _cutoffs(estimated, quantity, level, usual))
            ends[:, is_at_end == to_edge, place] = own.ends(is_at_end == to_edge)[:, is_at_end == to_edge]
    estimated.remark(
        np.isin(np.arange(ends.shape[2]), places) & np.isnan(ends).any(axis=(0, 1)),
        "An end of the profile interval of {} was not found: on the way the likelihood runs into a spike, or it or the "
        "target cannot be computed.",
    )
    return ends


def _cutoffs(estimated: Estimated, quantity: Quantity, level: float, usual: float) -> np.ndarray:
    """By row. A function of one parameter alone has that parameter's."""
    fitted = estimated.fitted
    own, points = cutoffs(fitted.batch, fitted.found, level), fitted.found.members
    if (own == usual).all():
        return own[:, 0]
    values = values_around([quantity], points[:, None] * (1 + 1e-3 * np.eye(points.shape[1] + 1, points.shape[1], -1)))[
        ..., 0
    ]
    moves = ~(np.abs(values[:, 1:] - values[:, :1]) <= rounding_of(values[:, :1]))
    return np.where(moves.sum(axis=1) == 1, own[np.arange(len(own)), moves.argmax(axis=1)], usual)


class _Target:
    """Values are on the `to_line` scale."""

    def __init__(self, estimated: Estimated, place: int, region: Region, cutoff: np.ndarray) -> None:
        self.fitted, self.quantity, self.region, self.cutoff = (
            estimated.fitted,
            estimated.quantities[place],
            region,
            cutoff,
        )
        allowed, value = self.quantity.range, estimated.values[:, place]
        self.is_plain = allowed.low == -np.inf and allowed.high == np.inf
        self.points = np.concatenate([region.centre[:, None], region.points], axis=1)
        self.lines = to_line(allowed, values_around([self.quantity], self.points)[..., 0])
        if self.fitted.twins and self.quantity.has_parameters:
            self.lines[~self.fitted.twins.is_own(self.points)] = np.nan
        finite, rows = np.where(np.isfinite(self.lines), self.lines, np.nan), np.arange(len(value))
        self.centre = finite[rows, np.isfinite(finite).argmax(axis=1)]
        gaps = np.abs(finite - self.centre[:, None])
        gaps = np.sort(np.where(rounding_of(self.centre if self.is_plain else np.ones(1)) < gaps.T, gaps.T, np.nan).T)
        typical = gaps[rows, (~np.isnan(gaps)).sum(axis=1) // 2 % gaps.shape[1]]
        slope = 1.0 if self.is_plain else 1 / (value - allowed.low) + 1 / (allowed.high - value)
        delta = np.where(np.isnan(typical), np.nan, estimated.stderr[:, place] * slope)
        self.unit = np.fmax(
            np.where(np.isfinite(delta), delta, np.nan), (typical if self.is_plain else np.minimum(typical, 2)) / 4
        )

    def ends(self, rows: np.ndarray) -> np.ndarray:
        """For this mask."""
        ends = from_line(self.quantity.range, np.array([self._end(side, rows) for side in (-1, 1)]))
        return np.where(np.isnan(self.region.peak), np.nan, ends)

    def _end(self, side: int, rows: np.ndarray) -> np.ndarray:
        outward = side * self.lines
        witness, is_finite = np.fmax.reduce(outward, axis=1), np.isfinite(outward)
        # Where the target is constant, or past all values at some accepted point, there is nothing to follow.
        rows = rows & (self.unit > 0) & np.isfinite(witness)
        is_irregular = self.fitted.context.is_single | (self.fitted.found.status != Status.CONVERGED)
        starts, count = np.zeros(outward.shape, dtype=bool), self.region.outermost.shape[1]
        leading = 1 + np.argsort(-outward[:, 1 : 1 + count], axis=1, kind="stable")[:, :_MORE_STARTS]
        np.put_along_axis(starts, leading, is_irregular[:, None], axis=1)
        starts[:, : 1 + self.region.rivals] = True
        found, unsure = self._pulled(side, starts & is_finite & rows[:, None])
        is_beaten = rows & ~(found > witness - _SAME_END * self.unit)
        again = self._pulled(side, is_beaten[:, None] & (outward == witness[:, None]))
        found, unsure = np.fmax(found, again[0]), np.fmax(np.fmax(unsure, again[1]), witness)
        return side * np.where(rows, np.where(unsure > found + _SAME_END * self.unit, np.nan, found), witness)

    def _pulled(self, side: int, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the points in this mask. By row, outwards: the furthest end, and how far failed runs came."""
        found, unsure = np.full((2, len(starts)), np.nan)
        runs, step = np.argwhere(starts), _VALUES_AT_ONCE // self.fitted.batch.original.times.shape[1] + 1
        for rows, places in (runs[start : start + step].T for start in range(0, len(runs), step)):
            points = self.points[rows, places]
            for stiffness in _STIFFNESSES:
                lines, is_sure, points = self._run(side, rows, points, stiffness)
                np.fmax.at(found, rows[is_sure], side * lines[is_sure])
                is_left = ~is_sure & ~(side * lines < found[rows] - self.unit[rows] / 2)
                rows, points, lines = rows[is_left], points[is_left], lines[is_left]
                if not rows.size:
                    break
            np.fmax.at(unsure, rows, side * lines)
        return found, unsure

    def _run(
        self, side: int, rows: np.ndarray, points: np.ndarray, stiffness: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The furthest accepted value, whether that is an end, and its point."""
        ruler, cutoff, peak = (
            Ruler(self.centre[rows], side * self.unit[rows]),
            self.cutoff[rows],
            self.region.peak[rows],
        )
        pull, count = Pull(self.fitted, self.quantity, rows, ruler, peak, cutoff), len(rows)
        u = pull.coordinates(points)
        start, is_open, is_sure, force = (
            pull.measured(u[:, None])[:, 0],
            *np.zeros((2, count), dtype=bool),
            np.zeros(count),
        )
        bracket = Bracket(root_of(cutoff), np.ones(count), np.full(count, np.inf), np.full(count, _LONGEST_PULL))

        def refit(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rest = pull.to(start + np.where(is_open, np.nan, distance), u, stiffness)
            drops = np.where(rest.is_spike | (np.isnan(rest.drop) & ~np.isnan(distance)), np.inf, rest.drop)
            is_kept = root_of(drops) < bracket.target + _GOAL.miss
            u[is_kept], is_sure[is_kept] = rest.u[is_kept], rest.is_sure[is_kept]
            force[is_kept] = (stiffness * (start + distance - rest.measured))[is_kept]
            is_open[:] |= pull.meets_end | (is_kept & self._is_open(side, rows, ruler.line(rest.measured), rest.u))
            return np.where(is_open, cutoff, drops), ~rest.is_sure | rest.is_spike

        dropped = root_of(peak - log_likelihood(pull.original, points[:, None])[:, 0])
        distance = bracket.narrow(refit, np.maximum(bracket.target - dropped, 0) + bracket.target / stiffness, _GOAL)
        # The searches had doubles alone, so their place is confirmed.
        reached = pull.points(u[:, None])
        measured, lack = (
            pull.measured(u[:, None], quick=False)[:, 0],
            cutoff - peak + log_likelihood(pull.original, reached)[:, 0],
        )
        is_met, is_accepted = np.abs(lack) < _SAME_DROP, lack > -_SAME_DROP
        is_sure &= (is_met | (bracket.inner >= _LONGEST_PULL)) & ~np.isnan(distance + measured)
        lines = np.where(is_open, side * np.inf, ruler.line(measured + np.where(is_met & is_sure, lack / force, 0.0)))
        return (
            np.where(is_accepted, lines, np.nan),
            (is_sure | is_open) & is_accepted,
            np.where(is_accepted[:, None], reached[:, 0], points),
        )

    def _is_open(self, side: int, rows: np.ndarray, lines: np.ndarray, u: np.ndarray) -> np.ndarray:
        """From a limit the way back to ordinary values is long too, so those count from the region's furthest point."""
        unit, past = self.unit[rows], side * lines - np.fmax.reduce(side * self.lines[rows], axis=1)
        logs = _OPEN_LOGS[0], np.maximum(_OPEN_LOGS[1], _FAR_TAIL * unit)
        remote, ordinary = np.multiply.outer(_OPEN_ERRORS, unit) if self.is_plain else logs
        is_remote = (np.abs(u) > thresholds.REMOTE).any(axis=1) & (past >= 0)
        return np.where(is_remote, side * (lines - self.centre[rows]) > remote, past > ordinary)
