"""Profile likelihoods and their intervals.

An end is where the root of twice the drop reaches its target. Secant steps find that, along the parameter's coordinate
in the search. In a study each step refits locally, and a global search confirms the end. In a single fit, and where
that fails, global searches scan outwards for the last accepted value and then take the same steps. A value at which
the search fails, or finds only a spike, is not shown to be rejected, so an interval never ends there for that reason.
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from simstudy.estimators.built_in import MLE
from simstudy.estimators.criteria.likelihood import log_likelihood
from simstudy.inference.fitted import Fitted
from simstudy.solver.batch import Batch
from simstudy.solver.estimates import Estimates
from simstudy.solver.finishing import LOST_DIGITS
from simstudy.solver.verdict.limits import meets_data
from simstudy.status import Status

_SCANNED = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10, 20, 50, 200])  # standard errors from the estimate
_NEAR_END, _EVEN_PLACES = 4.0, 13  # an axis that ends this near is also scanned evenly, at so many places
_LARGEST_UNIT, _UNIT_WITHOUT_STDERR = 1.0, 0.15  # a standard error, in coordinates
_NUDGE = 1e-3  # of a standard error, to see what that is in coordinates
_QUICK_STEPS = 8  # secant steps need about five; after these every other step halves the bracket
_LONGEST_STEP = 3.0  # times the distance so far
_FARTHEST = 25.0  # in coordinates: an interval that reaches so far is open
_JUMP = 1e-3  # a root that ends this far from its target has jumped over it
_OTHER_OPTIMUM = 1e-4  # a log-likelihood that is higher by this much
_VALUES_AT_ONCE = 100_000  # of the samples, which each held value needs a copy of
_CURVE_PLACES, _CURVE_MARGIN, _CURVE_REACH = 50, 1.4, 8.0  # its points, reach over the interval's, and in coordinates


class _Goal(NamedTuple):
    steps: int
    miss: float  # of the root, which is about a number of standard errors
    jump: float  # in coordinates: a narrower bracket holds one, as where an end of the support meets the data


# A jump between local refits may be their own fault. A single fit's limits are printed to six digits.
_LOCAL, _GLOBAL = _Goal(25, 1e-7, 0.0), _Goal(100, 1e-9, 1e-10)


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


class _Bracket(NamedTuple):
    """By row, as distances. The test accepts `inner`, and rejects `outer` unless that is infinite."""

    inner: np.ndarray
    inner_root: np.ndarray
    outer: np.ndarray


class Profile:
    """Each row's log-likelihood in one parameter, maximised over the others."""

    def __init__(self, fitted: Fitted, index: int, level: float) -> None:
        self.fitted, self.index, self.batch = fitted, index, fitted.batch.suited_to_holding([index])
        self.search = MLE.search(self.batch)
        self.box, self.estimate = self.search.box, fitted.found.estimate
        self.axis = np.broadcast_to(self.box.axes[:, index], len(self.batch))
        self.cutoff = cutoffs(fitted.batch, fitted.found, level)[:, index]
        self.peak = log_likelihood(self.batch, self.estimate[:, None])[:, 0]
        moved = self.estimate + np.eye(fitted.model.size)[index] * _NUDGE * fitted.stderr[:, [index]]
        self.u, nearby = np.moveaxis(self._coordinates(np.stack([self.estimate, moved], axis=1)), 1, 0)
        unit = np.abs(nearby - self.u)[:, index] / _NUDGE
        self.unit = np.where(unit > 0, np.minimum(unit, _LARGEST_UNIT), _UNIT_WITHOUT_STDERR)

    def interval(self) -> np.ndarray:
        """As [end, row]: the outermost values that the test accepts. There may be gaps between them."""
        ends = np.full((2, len(self.batch)), np.nan)
        if not (self.fitted.context.is_single or self.fitted.batch.chart()):
            ends = np.array([self._local_end(direction) for direction in (-1, 1)])
        if (is_open := np.isnan(ends).any(axis=0) & ~np.isnan(self.estimate[:, 0])).any():
            ends[:, is_open] = [self._global_end(direction, is_open)[is_open] for direction in (-1, 1)]
        return np.sort(ends, axis=0)

    def curves(self) -> tuple[np.ndarray, np.ndarray]:
        """As [row, place]: values to a little past the interval, and the drop at each."""
        points = np.repeat(self.estimate[:, None], 2, axis=1)
        points[..., self.index] = self.interval().T
        ends, centre = np.sort(self._coordinates(points)[..., self.index]), self.u[:, [self.index]]
        low, high = (centre + np.clip(_CURVE_MARGIN * (ends - centre), -_CURVE_REACH, _CURVE_REACH)).T
        places = np.linspace(low, high, _CURVE_PLACES, axis=1)
        # A gap to the data goes by its own size, since its logarithm has no end.
        gaps = np.linspace(
            np.exp(ends[:, 0]) / _CURVE_MARGIN, np.exp(ends[:, 1]) * _CURVE_MARGIN, _CURVE_PLACES, axis=1
        )
        is_gap = (self.axis["is_gap"] > 0) & np.isfinite(points).all(axis=(1, 2))
        places = np.sort(np.column_stack([centre, np.where(is_gap[:, None], np.log(gaps), places)]))
        values = self._values(np.clip(places, self.axis["low"][:, None], self.axis["high"][:, None]))
        return values, self.drops(values)

    def drops(self, values: np.ndarray) -> np.ndarray:
        """How far the profile lies below its peak at values[row, place], by global searches. NaN stays NaN."""
        return self._searched(values)[0]

    def _searched(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The drops, and which are in doubt. As for the estimate, a spike does not count."""
        drops, in_doubt = np.full(values.shape, np.nan), np.zeros(values.shape, dtype=bool)
        wanted, step = np.argwhere(~np.isnan(values)), max(1, _VALUES_AT_ONCE // self.search.sample_size)
        for rows, places in (wanted[start : start + step].T for start in range(0, len(wanted), step)):
            batch = self.batch[rows]
            best = MLE.search(batch).holding({self.index: values[rows, places]}, self.estimate[rows, None])
            is_own = self._is_own(best.points)
            heights = log_likelihood(batch, best.points[np.arange(len(rows)), is_own.argmax(axis=1), None])[:, 0]
            has_height = is_own.any(axis=1) & ~np.isnan(heights) & ~best.is_unbounded
            drops[rows, places] = np.where(has_height, self.peak[rows] - heights, np.inf)
            is_sound = best.has_distribution & np.isfinite(heights)
            overflowed = np.array([best.messages.get(row) == LOST_DIGITS for row in range(len(rows))])
            is_impossible = np.isnan(best.points[:, 0, 0]) & ~overflowed
            in_doubt[rows, places] = ~(is_sound | is_impossible)
        return drops, in_doubt

    def _coordinates(self, points: np.ndarray) -> np.ndarray:
        return self.box.coordinates(self.batch.to_standard_units(points))

    def _values(self, places: np.ndarray) -> np.ndarray:
        """The parameter at these coordinates, as [row, place]."""
        u = np.where(np.arange(self.u.shape[1]) == self.index, places[..., None], self.u[:, None])
        return self.box.parameters(u)[..., self.index]

    def _is_own(self, points: np.ndarray) -> np.ndarray:
        """With components swapped or a sign turned, the held parameter would be another one."""
        return self.fitted.twins.is_own(points) if self.fitted.twins else np.ones(points.shape[:-1], dtype=bool)

    def _axis_end(self, direction: int) -> tuple[np.ndarray, np.ndarray]:
        """Its coordinate, and whether it is a bound."""
        name = "high" if direction > 0 else "low"
        return self.axis[name], self.axis[f"{name}_is_bound"] > 0

    def _local_end(self, direction: int) -> np.ndarray:
        """Outwards from the last optimum that the test accepts. NaN unless a global search confirms it."""
        found, index, box, rows = self.fitted.found, self.index, self.box, np.arange(len(self.batch))
        is_optimum = found.statuses <= Status.AT_BOUND
        is_optimum[:, 1:] &= self._is_own(found.points[:, 1:])
        drops = self.peak[:, None] - log_likelihood(self.batch, np.where(is_optimum[..., None], found.points, np.nan))
        optima = self._coordinates(found.points)
        last = np.where(drops < self.cutoff[:, None], direction * optima[..., index], -np.inf).argmax(axis=1)
        u, (axis_end, is_bound) = optima[rows, last], self._axis_end(direction)
        start, room = u[:, index].copy(), np.abs(axis_end - u[:, index])

        def root_at(distances: np.ndarray) -> np.ndarray:
            held = np.where(np.arange(u.shape[1]) == index, (start + direction * distances)[:, None], u)
            axes = box.hold({index: box.standard(held[:, None])[:, 0, index]})
            best = self.search.optima(np.clip(held, axes["low"], axes["high"])[:, None], axes)[:, 0]
            np.copyto(u, best["u"][:, : u.shape[1]], where=np.isfinite(best["value"])[:, None])
            return _root(self.peak + self.batch.log_jacobian + best["value"])

        bracket = _Bracket(np.zeros(len(rows)), _root(drops[rows, last]), np.full(len(rows), np.inf))
        first = np.where(np.isnan(bracket.inner_root), np.nan, self.unit * _root(self.cutoff))
        distance = _crossing(root_at, _root(self.cutoff), bracket, first, room, _LOCAL)
        points, at_end = box.parameters(u[:, None])[:, 0], distance == room
        values = np.where(~np.isnan(distance) & (is_bound | ~at_end) & self._is_own(points), points[:, index], np.nan)
        is_beaten = self.drops(np.where(at_end, np.nan, values)[:, None])[:, 0] < self.cutoff - _OTHER_OPTIMUM
        return np.where(is_beaten, np.nan, values)

    def _global_end(self, direction: int, is_wanted: np.ndarray) -> np.ndarray:
        (axis_end, is_bound), rows = self._axis_end(direction), np.arange(len(self.batch))
        room, target = np.abs(axis_end - self.u[:, self.index]), _root(self.cutoff)
        scanned = np.where(is_wanted[:, None], self._scanned(direction, room), np.nan)
        scanned = np.column_stack([np.full(len(rows), np.nan), scanned, np.full(len(rows), np.nan)])
        drops, in_doubt = self._searched(self._values_along(direction, scanned))
        roots, places = _root(drops), np.arange(scanned.shape[1])
        scanned[:, 0] = roots[:, 0] = 0.0

        last = np.where(roots < target[:, None], places, 0).max(axis=1)
        bracket = _Bracket(scanned[rows, last], roots[rows, last], scanned[rows, last + 1])
        outer_in_doubt = in_doubt[rows, last + 1]
        distance, is_cut_short = self._narrowed(direction, bracket, outer_in_doubt, room)
        is_open = np.isnan(bracket.outer) | (is_cut_short & outer_in_doubt)
        if (goes_on := is_cut_short & ~is_open).any():
            rest = _Bracket(distance, np.zeros(len(rows)), np.where(goes_on, bracket.outer, np.nan))
            distance[goes_on] = self._narrowed(direction, rest, outer_in_doubt, room, accepts_doubts=True)[0][goes_on]
        range_end = self._values(np.where(is_bound, axis_end, direction * np.inf)[:, None])
        return np.where(is_open, range_end[:, 0], self._values_along(direction, distance[:, None])[:, 0])

    def _narrowed(
        self,
        direction: int,
        bracket: _Bracket,
        outer_in_doubt: np.ndarray,
        room: np.ndarray,
        accepts_doubts: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The end's distance by global searches, and whether it is only a jump to a value that is in doubt."""
        target, inner_root, outer_in_doubt = _root(self.cutoff), bracket.inner_root.copy(), outer_in_doubt.copy()

        def root_at(distances: np.ndarray) -> np.ndarray:
            drops, in_doubt = (part[:, 0] for part in self._searched(self._values_along(direction, distances[:, None])))
            roots = np.where(in_doubt & accepts_doubts, 0.0, _root(drops))
            np.copyto(inner_root, roots, where=roots < target + _JUMP)
            np.copyto(outer_in_doubt, in_doubt, where=roots >= target)
            return roots

        distance = _crossing(root_at, target, bracket, (bracket.inner + bracket.outer) / 2, room, _GLOBAL)
        return distance, outer_in_doubt & (inner_root < target - _JUMP)

    def _values_along(self, direction: int, distances: np.ndarray) -> np.ndarray:
        places = self.u[:, [self.index]] + direction * distances
        return self._values(np.clip(places, self.axis["low"][:, None], self.axis["high"][:, None]))

    def _scanned(self, direction: int, room: np.ndarray) -> np.ndarray:
        """Distinct distances as [row, place], ascending and then NaN."""
        even = np.where(room[:, None] > _NEAR_END, 0.0, np.linspace(0, room, _EVEN_PLACES, axis=1))
        distances = np.column_stack([self.unit[:, None] * _SCANNED, even])
        # An end that lies on the data is a long way from any gap of an ordinary size.
        ordinary = np.where(self.axis["is_gap"] > 0, np.maximum(-direction * self.u[:, self.index], 0.0), 0.0)[:, None]
        distances = np.column_stack([distances, ordinary + distances])
        distances = np.sort(np.minimum(distances, np.minimum(room[:, None], ordinary + _FARTHEST)))
        return np.sort(np.where(np.diff(distances, prepend=0.0) > 0, distances, np.nan))


def _root(drops: np.ndarray) -> np.ndarray:
    """It is nearly linear in the distance from the estimate."""
    return np.sqrt(2 * np.maximum(drops, 0))


def _crossing(
    root_at: Callable[[np.ndarray], np.ndarray],
    target: np.ndarray,
    bracket: _Bracket,
    trial: np.ndarray,
    room: np.ndarray,
    goal: _Goal,
) -> np.ndarray:
    """By row, the distance at which the root reaches its target, or the `room` if it never does; NaN if not found."""
    (inner, last_root, outer), last, found = bracket, bracket.inner, np.full(len(trial), np.nan)
    for step in range(goal.steps):
        if np.isnan(trial := np.minimum(trial, room)).all():
            break
        root = root_at(trial)
        is_inside = root < target
        inner, outer = np.where(is_inside, trial, inner), np.where(is_inside, outer, trial)
        is_done = (np.abs(root - target) < goal.miss) | (is_inside & (trial == room)) | (outer - inner < goal.jump)
        found[is_done] = trial[is_done]
        secant = trial + (target - root) * (trial - last) / (root - last_root)
        is_unbracketed, highest = np.isinf(outer), np.where(np.isinf(outer), _LONGEST_STEP * trial, outer)
        is_usable = (secant > inner) & (secant < highest) & (step < _QUICK_STEPS or step % 2 == 0)
        following = np.select([is_usable, is_unbracketed], [secant, highest], (inner + outer) / 2)
        last, last_root = trial, root
        trial = np.where(is_done | (is_unbracketed & (inner >= _FARTHEST)), np.nan, following)
    return found
