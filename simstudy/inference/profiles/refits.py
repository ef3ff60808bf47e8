"""The likelihood with one parameter held, maximised over the others: by global searches, or along a path."""

from typing import NamedTuple

import numpy as np

from simstudy.estimators.built_in import MLE
from simstudy.estimators.criteria.likelihood import log_likelihood
from simstudy.inference.fitted import Fitted
from simstudy.lazy import cached_property
from simstudy.solver import thresholds
from simstudy.solver.descent.records import NOWHERE
from simstudy.solver.search import Search
from simstudy.status import Status

_VALUES_AT_ONCE = 100_000  # of the samples, which each held value needs a copy of
_OTHER_LEADS = np.array([0.0, 2.0, 4.0])  # times the predicted move, where that leaves a value outside the support
_BUSY_SHARE = 0.1  # with fewer of its rows still going, a path is quicker on a copy of those


class Drops(NamedTuple):
    """How far the profile lies below its peak; infinite without a regular fit, and NaN where none was asked for."""

    drops: np.ndarray
    in_doubt: np.ndarray  # the search failed or found only a spike, where the value is not simply impossible


class Refits:
    """`batch` and `box` are those of the chart and the units in which the parameter can be held."""

    def __init__(self, fitted: Fitted, index: int) -> None:
        self.fitted, self.index = fitted, index
        charted = fitted.batch.chart((index,))
        self.chart = charted[0] if charted else None
        self.batch = (charted[1] if charted else fitted.batch).suited_to_holding([index])
        self.search = MLE.search(self.batch)
        self.box, self.estimate = self.search.box, self._charted(fitted.found.estimate)
        self.peak = log_likelihood(fitted.batch, fitted.found.estimate[:, None])[:, 0]

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        """Of points[row, point] in the family's own parameters."""
        return self.box.coordinates(self.batch.to_standard_units(self._charted(points)))

    def points(self, u: np.ndarray) -> np.ndarray:
        """The inverse of `coordinates`."""
        return self.chart.back(self.box.parameters(u)) if self.chart else self.box.parameters(u)

    def is_own(self, points: np.ndarray) -> np.ndarray:
        """With components swapped or a sign turned, the held parameter would be another one."""
        if not self.fitted.twins:
            return np.ones(points.shape[:-1], dtype=bool)
        return self.fitted.twins.is_own(self.chart.back(points) if self.chart else points)

    @cached_property
    def optima(self) -> tuple[np.ndarray, np.ndarray]:
        """The fit's own, as coordinates[row, optimum], and their drops; NaN for other places."""
        found = self.fitted.found
        is_optimum = found.statuses <= Status.AT_BOUND
        is_optimum[:, 1:] &= self.is_own(self._charted(found.points[:, 1:]))
        points = np.where(is_optimum[..., None], found.points, np.nan)[:, : 1 + is_optimum.nonzero()[1].max(initial=0)]
        return self.coordinates(points), self.peak[:, None] - log_likelihood(self.fitted.batch, points)

    def searched(
        self, values: np.ndarray, also_from: np.ndarray | None = None, judged_below: np.ndarray | float = np.inf
    ) -> Drops:
        """At values[row, place], by global searches. As for the estimate, a spike does not count.

        A verdict is slow. So an unclear place stays in doubt, unless its drop may be below `judged_below`.
        """
        found = Drops(np.full(values.shape, np.nan), np.zeros(values.shape, dtype=bool))
        near = self.estimate[:, None] if also_from is None else np.concatenate([also_from, self.estimate[:, None]], 1)
        wanted, step = np.argwhere(~np.isnan(values)), max(1, _VALUES_AT_ONCE // self.search.sample_size)
        least = self.peak - judged_below
        for rows, places in (wanted[start : start + step].T for start in range(0, len(wanted), step)):
            search = self.search if np.array_equal(rows, np.arange(len(values))) else MLE.search(self.batch[rows])
            heights, found.in_doubt[rows, places] = self._highest(search, values[rows, places], near[rows], least[rows])
            found.drops[rows, places] = self.peak[rows] - heights
        return found

    def _highest(
        self, search: Search, values: np.ndarray, near: np.ndarray, judged_from: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By row the log-likelihood, and whether it is in doubt."""
        best = search.places_holding({self.index: values}, near)[:, 0]
        points = search.box.parameters(best["u"][:, None, : near.shape[-1]])
        is_plain = _is_plain(search, best) & self.is_own(points[:, 0])
        heights = log_likelihood(search.batch, np.where(is_plain[:, None, None], points, np.nan))[:, 0]
        in_doubt = ~(np.isfinite(heights) | _is_impossible(best))
        at_most = np.where(best["blocked"] > 0, np.inf, _height(search, best))  # wide arithmetic may get any further
        is_judged = in_doubt & (best["value"] != thresholds.SINGULAR) & (at_most > judged_from)
        if is_judged.any():
            batch = search.batch[is_judged]
            judged = MLE.search(batch).holding({self.index: values[is_judged]}, near[is_judged])
            is_own = self.is_own(judged.points)
            own = log_likelihood(batch, judged.points[np.arange(len(batch)), is_own.argmax(axis=1), None])[:, 0]
            heights[is_judged] = np.where(is_own.any(axis=1) & ~judged.is_unbounded, own, np.nan)
            in_doubt[is_judged] = ~(judged.has_distribution & np.isfinite(own))
        return np.where(np.isnan(heights), -np.inf, heights), in_doubt

    def _charted(self, points: np.ndarray) -> np.ndarray:
        return self.chart.forward(points) if self.chart else points


class Path:
    """Local refits, each begun on the line through the last two. `last` is in coordinates, by row."""

    def __init__(self, refits: Refits, start: np.ndarray, heading: np.ndarray) -> None:
        self.refits, self.last, self.heading = refits, start.copy(), heading.copy()
        self.rows, self.search = np.arange(len(start)), refits.search

    def to(self, places: np.ndarray) -> Drops:
        """With the parameter held at these coordinates. A row that has NaN is finished."""
        found, index = Drops(np.full(len(places), np.nan), np.zeros(len(places), dtype=bool)), self.refits.index
        if (is_going := ~np.isnan(places)).any() and is_going.sum() < _BUSY_SHARE * len(self.rows):
            self.rows, self.search = np.flatnonzero(is_going), MLE.search(self.refits.batch[is_going])
        rows, search = self.rows, self.search
        last, stride = self.last[rows], (places - self.last[:, index])[rows, None]
        held, move = last.copy(), self.heading[rows] * stride
        held[:, index] = places[rows]
        axes = search.box.hold({index: search.box.standard(held[:, None])[:, 0, index]})

        best = search.descend((held + move)[:, None], axes)[:, 0]
        if (again := is_going[rows] & (best["ending"] == NOWHERE)).any():
            starts = held[:, None] + _OTHER_LEADS[:, None] * np.where(again[:, None], move, np.nan)[:, None]
            best[again] = search.descend(starts, axes)[again, 0]
        u, has_fit = best["u"][:, : last.shape[1]], (best["value"] < thresholds.SINGULAR) & (best["blocked"] == 0)
        # Any other place shows how high the likelihood is at least, and so cannot reject a value.
        is_plain = _is_plain(search, best)
        if (is_unclear := has_fit & ~is_plain).any():
            has_fit &= ~search.is_spike(np.where(is_unclear[:, None], u, np.nan))
        self.last[rows[has_fit]] = u[has_fit]
        self.heading[rows[has_fit]] = np.nan_to_num((u - last) / stride, posinf=0, neginf=0)[has_fit]
        drops = np.where(has_fit, self.refits.peak[rows] - _height(search, best), np.inf)
        found.drops[rows] = np.where(is_going[rows], drops, np.nan)
        found.in_doubt[rows] = ~(is_plain | _is_impossible(best))
        return found


def _height(search: Search, places: np.ndarray) -> np.ndarray:
    """The log-likelihood in the data's units."""
    return -places["value"] - search.batch.log_jacobian


def _is_plain(search: Search, places: np.ndarray) -> np.ndarray:
    """Whether curvature holds every axis, but for an end of the support that has come to rest on the data."""
    axes = search.box.axes
    is_on_data = (axes["is_gap"] > 0) & (places["u"][:, : axes.shape[1]] < -thresholds.REMOTE)
    excused = is_on_data @ (1 << np.arange(axes.shape[1]))
    return (places["loose"] & ~excused == 0) & (places["blocked"] == 0) & (places["value"] < thresholds.SINGULAR)


def _is_impossible(places: np.ndarray) -> np.ndarray:
    """No start had a likelihood, and that was not for overflow."""
    return (places["ending"] == NOWHERE) & (places["blocked"] == 0)
