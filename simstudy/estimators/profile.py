"""Profile likelihoods and their intervals."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from simstudy.estimators.likelihood import covariance, log_likelihood
from simstudy.estimators.twins import Twins
from simstudy.solver.batch import Batch
from simstudy.solver.box import Box
from simstudy.solver.estimates import Estimates
from simstudy.solver.search import Search
from simstudy.solver.verdict.limits import meets_data
from simstudy.status import Status

_STEPS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10, 20, 50, 200])
_ROOT_STEPS = 25
_ROOT_MISS = 1e-7  # of the signed root of twice the drop, which is about a number of standard errors
_LONGEST_STEP = 3.0  # times the distance so far
_FARTHEST = 25.0  # in the solver's coordinates: an interval that reaches so far is open
_OTHER_OPTIMUM = 1e-4  # a log-likelihood that is higher by this much

Searcher = Callable[[Batch], Search]


def cutoffs(batch: Batch, found: Estimates, level: float) -> np.ndarray:
    """How far the log-likelihood may drop, as [row, parameter].

    Twice the drop is chi-squared with one degree of freedom, but with two for a parameter that alone moves an end of
    the support which the fit has put on the data, as for the uniform.
    """
    drops, definition = (
        np.full(found.standard.shape, NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2),
        batch.model.definition,
    )
    for end, rows in zip(definition.support, meets_data(batch, found).T, strict=True):
        if len(moving := [i for i, symbol in enumerate(definition.symbols) if end.has(symbol)]) == 1:
            drops[rows, moving[0]] = -math.log1p(-level)
    return drops


class Profile:
    """The log-likelihood in one parameter, maximised over the others, for a batch of one sample."""

    def __init__(
        self, search: Searcher, batch: Batch, estimate: np.ndarray, index: int, stderr: float, twins: Twins | None
    ) -> None:
        self.batch, self.estimate, self.index = batch.holding([index]), estimate, index
        self.search, self.twins = search, twins
        self.box = Box(self.batch, encloses=True)
        self.axis = self.box.axes[0, index]
        moved = np.array([estimate, estimate + np.eye(len(estimate))[index] * 1e-3 * np.nan_to_num(stderr)])
        self.u, nearby = self.box.coordinates(self.batch.to_standard_units(moved[None]))[0]
        self.unit = min(1e3 * abs(nearby[index] - self.u[index]), 1.0) or 0.15
        self.peak = log_likelihood(self.batch, estimate[None, None]).item()

    def _parameter(self, u: float) -> float:
        point = self.u.copy()
        point[self.index] = u
        return float(self.box.parameters(point[None, None])[0, 0, self.index])

    def drop(self, value: float) -> float:
        """How far the profile lies below the maximum."""
        with np.errstate(all="ignore"):
            best = self.search(self.batch).holding({self.index: np.array([value])}, self.estimate[None, None])
            is_labelled = _is_labelled(best, self.twins)[0]
            drop = self.peak - log_likelihood(self.batch, best.points[:, [is_labelled.argmax()]]).item()
            drop = drop if is_labelled.any() else math.inf
        return math.inf if math.isnan(drop) else drop

    def interval(self, limit: float) -> tuple[float, float]:
        """The outermost values at which the drop is within this; there may be gaps between them."""
        from scipy.optimize import brentq

        centre, ends = self.u[self.index], []

        def excess(u: float) -> float:
            return min(self.drop(self._parameter(u)), 1e6) - limit

        for direction, name in ((-1, "low"), (1, "high")):
            room = abs(self.axis[name] - centre)
            distances = (
                self.unit * _STEPS if room > 4 else np.concatenate([self.unit * _STEPS, np.linspace(0, room, 13)])
            )
            # An end that lies on the data is a long way from any gap of an ordinary size.
            lead = max(-direction * centre, 0.0) if self.axis["is_gap"] else 0.0
            grid = np.clip(
                centre
                + direction * np.unique(np.minimum([0, *distances, *lead + distances], min(room, lead + _FARTHEST))),
                self.axis["low"],
                self.axis["high"],
            )
            last = max(i for i, u in enumerate(grid) if i == 0 or excess(u) < 0)
            if last + 1 < len(grid):
                ends.append(self._parameter(brentq(excess, grid[last], grid[last + 1], xtol=1e-9 * self.unit)))
            else:
                ends.append(self._range_end(direction, name))
        return min(ends), max(ends)

    def _range_end(self, direction: int, name: str) -> float:
        if self.axis[f"{name}_is_bound"]:
            return self._parameter(self.axis[name])
        with np.errstate(all="ignore"):
            return self._parameter(direction * math.inf)

    def curve(self, limit: float) -> tuple[np.ndarray, np.ndarray]:
        """Parameter values a little past the interval, and the drop at each."""
        points = np.tile(self.estimate, (2, 1))
        points[:, self.index] = self.interval(limit)
        centre = self.u[self.index]
        with np.errstate(all="ignore"):
            ends = self.box.coordinates(self.batch.to_standard_units(points[None]))[0, :, self.index]
            if self.axis["is_gap"] and np.isfinite(points).all():  # by the gap itself, whose logarithm has no end
                places = np.log(np.linspace(np.exp(ends.min()) / 1.4, np.exp(ends.max()) * 1.4, 50))
            else:
                low, high = centre + np.clip(1.4 * (ends - centre), -8, 8)
                places = np.linspace(low, high, 50)
        values = np.array(
            [self._parameter(u) for u in np.unique(np.clip([centre, *places], self.axis["low"], self.axis["high"]))]
        )
        return values, np.array([self.drop(value) for value in values])


def _is_labelled(found: Estimates, twins: Twins | None) -> np.ndarray:
    """As [row, optimum]. With components swapped or a sign turned, a held parameter would be another one."""
    return twins.is_own(found.points) if twins else np.ones(found.values.shape, dtype=bool)


def profile_intervals(
    search: Searcher, batch: Batch, found: Estimates, level: float, twins: Twins | None
) -> np.ndarray:
    """As [end, row, parameter]. All rows are solved together by local steps, and any in doubt then by `Profile`."""
    points, size = found.estimate, batch.model.size
    stderr = np.sqrt(np.diagonal(covariance(batch, points), axis1=1, axis2=2))
    ends, limits = np.full((2, len(batch), size), np.nan), cutoffs(batch, found, level)
    for index in range(size):
        if not batch.chart():
            walk = _Walk(search(batch.holding([index])), found, index, stderr[:, index], limits[:, index], twins)
            ends[:, :, index] = np.sort([walk.end(direction) for direction in (-1, 1)], axis=0)
        for row in np.flatnonzero(np.isnan(ends[:, :, index]).any(axis=0) & ~np.isnan(points[:, 0])).tolist():
            profile = Profile(search, batch[np.array([row])], points[row], index, stderr[row, index], twins)
            ends[:, row, index] = profile.interval(limits[row, index])
    return ends


class _Walk:
    """Secant steps along one parameter, outwards from the last optimum that the test accepts."""

    def __init__(
        self, search: Search, found: Estimates, index: int, stderr: np.ndarray, limit: np.ndarray, twins: Twins | None
    ) -> None:
        self.search, self.index, self.target, self.twins, batch = search, index, np.sqrt(2 * limit), twins, search.batch
        is_optimum = found.statuses <= Status.AT_BOUND
        is_optimum[:, 1:] &= _is_labelled(found, twins)[:, 1:]
        logliks = log_likelihood(batch, np.where(is_optimum[..., None], found.points, np.nan))
        self.peak = batch.log_jacobian + logliks[:, 0]
        self.roots = np.sqrt(2 * np.maximum(logliks[:, :1] - logliks, 0))
        self.optima = search.box.coordinates(batch.to_standard_units(found.points))
        moved = found.points[:, :1] + np.eye(batch.model.size)[index] * 1e-3 * stderr[:, None, None]
        unit = 1e3 * np.abs(search.box.coordinates(batch.to_standard_units(moved)) - self.optima[:, :1])[:, 0, index]
        self.unit = np.where(unit > 0, np.minimum(unit, 1.0), 0.15)

    def _fit(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the parameter held where `u` has it: the best coordinates near it, and the root of twice the drop."""
        axes = self.search.box.hold({self.index: self.search.box.standard(u[:, None])[:, 0, self.index]})
        best = self.search.optima(np.clip(u, axes["low"], axes["high"])[:, None], axes)[:, 0]
        return best["u"][:, : u.shape[1]], np.sqrt(2 * np.maximum(self.peak + best["value"], 0))

    def end(self, direction: int) -> np.ndarray:
        """NaN where the steps did not settle, or a global search beats them."""
        index, rows, box = self.index, np.arange(len(self.peak)), self.search.box
        last = np.where(self.roots < self.target[:, None], direction * self.optima[..., index], -np.inf).argmax(axis=1)
        u, root = self.optima[rows, last], self.roots[rows, last]
        start, name = u[:, index].copy(), "high" if direction > 0 else "low"
        room = np.abs(box.axes[name][:, index] - start)
        inner, outer, distance = np.zeros(len(rows)), np.full(len(rows), np.inf), np.zeros(len(rows))
        trial, active, solved = self.unit * self.target, ~np.isnan(root), np.zeros(len(rows), dtype=bool)
        for _ in range(_ROOT_STEPS):
            trial = np.minimum(trial, room)
            held = np.where(np.arange(u.shape[1]) == index, (start + direction * trial)[:, None], u)
            fitted, new_root = self._fit(np.where(active[:, None], held, np.nan))
            is_inside = new_root < self.target
            inner, outer = np.where(is_inside, trial, inner), np.where(is_inside, outer, trial)
            at_bound = is_inside & (trial == room) & (box.axes[f"{name}_is_bound"][:, index] > 0)
            solved |= active & (at_bound | (np.abs(new_root - self.target) < _ROOT_MISS))
            u = np.where((active & np.isfinite(new_root))[:, None], fitted, u)
            if not (active := active & ~solved & (inner < np.minimum(room, _FARTHEST))).any():
                break
            secant = trial + (self.target - new_root) * (trial - distance) / (new_root - root)
            highest = np.minimum(outer, _LONGEST_STEP * trial)
            otherwise = np.where(np.isinf(outer), highest, (inner + outer) / 2)
            distance, root, trial = trial, new_root, np.where((secant > inner) & (secant < highest), secant, otherwise)
        values = box.parameters(u[:, None])[:, 0, index]
        best = self.search.holding({index: values})
        least = np.where(_is_labelled(best, self.twins), best.values, np.inf).min(axis=1)
        is_beaten = self.peak + least < self._fit(u)[1] ** 2 / 2 - _OTHER_OPTIMUM
        solved &= self.twins.is_own(box.parameters(u[:, None])[:, 0]) if self.twins else True
        at_bound = np.abs(u[:, index] - start) >= room * (1 - 1e-12)
        return np.where(solved & (at_bound | ~is_beaten), values, np.nan)
