"""Profile likelihoods and their intervals.

An end is where the root of twice the drop reaches its target, along the parameter's coordinate in the search. A study
follows the optimum there by local refits, and a global search confirms the end. In a single fit, and where that fails,
global searches scan outwards for the last accepted value and narrow the bracket after it. A value at which the search
fails, or finds only a spike, is not shown to be rejected, so an interval never ends there for that reason.
"""

import math
from statistics import NormalDist

import numpy as np

from simstudy.inference.crossing import Bracket, Goal, root_of
from simstudy.inference.fitted import Fitted
from simstudy.inference.refits import Path, Refits
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.estimates import Estimates
from simstudy.solver.verdict.limits import meets_data

_SCANNED = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10, 20, 50, 200])  # standard errors from the estimate
_NEAR_END, _EVEN_PLACES = 4.0, 13  # an axis that ends this near is also scanned evenly, at so many places
_LARGEST_UNIT, _UNIT_WITHOUT_STDERR = 1.0, 0.15  # a standard error, in coordinates
_NUDGE = 1e-3  # of a standard error, to see what that is in coordinates
_FARTHEST = 25.0  # in coordinates: an interval that reaches so far is open
_OTHER_OPTIMUM = 1e-4  # a log-likelihood that is higher by this much
_CURVE_PLACES, _CURVE_MARGIN, _CURVE_REACH = 50, 1.4, 8.0  # its points, reach over the interval's, and in coordinates
_LOCAL, _GLOBAL = Goal(25, 1e-7), Goal(100, 1e-9)  # a single fit's limits are printed to six digits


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
    """Each row's log-likelihood in one parameter, maximised over the others."""

    def __init__(self, fitted: Fitted, index: int, level: float) -> None:
        self.fitted, self.index, self.refits = fitted, index, Refits(fitted, index)
        self.axis = np.broadcast_to(self.refits.box.axes[:, index], len(fitted.batch))
        self.cutoff = cutoffs(fitted.batch, fitted.found, level)[:, index]
        estimate = fitted.found.estimate
        # To first order, the other parameters follow the held one by their regression on it.
        moved = estimate + _NUDGE * fitted.covariances[:, index] / fitted.stderr[:, [index]]
        self.u, nearby = np.moveaxis(self.refits.coordinates(np.stack([estimate, moved], axis=1)), 1, 0)
        step = nearby - self.u
        self.heading, unit = np.nan_to_num(step / step[:, [index]], posinf=0, neginf=0), np.abs(step[:, index]) / _NUDGE
        self.unit = np.where(unit > 0, np.minimum(unit, _LARGEST_UNIT), _UNIT_WITHOUT_STDERR)

    def interval(self) -> np.ndarray:
        """As [end, row]: the outermost values that the test accepts. There may be gaps between them."""
        return np.sort([self._end(direction) for direction in (-1, 1)], axis=0)

    def curves(self) -> tuple[np.ndarray, np.ndarray]:
        """As [row, place]: values to a little past the interval, and the drop at each."""
        points = np.repeat(self.fitted.found.estimate[:, None], 2, axis=1)
        points[..., self.index] = self.interval().T
        ends, centre = np.sort(self.refits.coordinates(points)[..., self.index]), self.u[:, [self.index]]
        low, high = (centre + np.clip(_CURVE_MARGIN * (ends - centre), -_CURVE_REACH, _CURVE_REACH)).T
        places = np.linspace(low, high, _CURVE_PLACES, axis=1)
        # A gap to the data goes by its own size, since its logarithm has no end.
        gaps = np.linspace(
            np.exp(ends[:, 0]) / _CURVE_MARGIN, np.exp(ends[:, 1]) * _CURVE_MARGIN, _CURVE_PLACES, axis=1
        )
        is_gap = (self.axis["is_gap"] > 0) & np.isfinite(points).all(axis=(1, 2))
        places = np.sort(np.column_stack([centre, np.where(is_gap[:, None], np.log(gaps), places)]))
        values = self._values(np.clip(places, self.axis["low"][:, None], self.axis["high"][:, None]))
        return values, self.refits.searched(values).drops

    def _end(self, direction: int) -> np.ndarray:
        name = "high" if direction > 0 else "low"
        scanned = self._scanned(direction, np.abs(self.axis[name] - self.u[:, self.index]))
        far = thresholds.LEVELLING_FROM + np.maximum(-direction * self.u[:, self.index], 0.0)
        bracket = Bracket(root_of(self.cutoff), self.unit, far, np.fmax.reduce(scanned, axis=1, initial=0.0))
        is_due = ~np.isnan(self.u[:, 0])
        distance = np.full(len(is_due), np.nan)
        if not self.fitted.context.is_single:
            distance = self._followed(direction, bracket)
        if (is_due := is_due & np.isnan(distance)).any():
            distance[is_due] = self._searched(direction, bracket, scanned, is_due)[is_due]
        range_end = np.where(self.axis[f"{name}_is_bound"] > 0, self.axis[name], direction * np.inf)
        values = self._values_along(direction, distance[:, None])
        return np.where(np.isinf(distance), self._values(range_end[:, None])[:, 0], values[:, 0])

    def _followed(self, direction: int, bracket: Bracket) -> np.ndarray:
        """The end's distance by local refits: infinite if it is open, and NaN unless a global search confirms it."""
        centre, rows = self.u[:, self.index], np.arange(len(self.u))
        optima, drops = self.refits.optima
        is_accepted = drops < self.cutoff[:, None]
        last = np.where(is_accepted, direction * optima[..., self.index], -np.inf).argmax(axis=1)
        start = np.where(is_accepted[rows, last, None], optima[rows, last], np.nan)
        path = Path(self.refits, start, np.where((last == 0)[:, None], self.heading, 0.0))
        bracket.accept(last > 0, direction * (start[:, self.index] - centre), root_of(drops[rows, last]))

        first = bracket.inner + self.unit * bracket.target
        if self.axis["is_gap"].any() and direction > 0:
            # From an end that lies on the data, each observation takes its share of the drop.
            first = np.maximum(first, np.log(self.cutoff / self.fitted.batch.weight) - centre)
        elif self.axis["is_gap"].any():
            # The likelihood can rise again as the end of the support nears the data.
            nearest = root_of(Path(self.refits, start, np.zeros(start.shape)).to(centre - bracket.reach).drops)
            bracket.accept(nearest < bracket.target, bracket.reach, nearest)
        first[np.isnan(start[:, 0])] = np.nan
        distance = bracket.narrow(lambda trial: path.to(centre + direction * trial), first, _LOCAL)

        # After a jump, it is the far side that the local refits may have got wrong.
        checked = np.where(np.isfinite(distance), np.where(bracket.is_closed, bracket.outer, distance), np.nan)
        points = self.refits.box.parameters(path.last[:, None])
        found = self.refits.searched(self._values_along(direction, checked[:, None]), points)
        is_lost = (found.drops[:, 0] < self.cutoff - _OTHER_OPTIMUM) | found.in_doubt[:, 0]
        is_foreign = ~self.refits.is_own(points[:, 0])
        bracket.forget(is_foreign)
        return np.where(is_lost | is_foreign | (bracket.is_cut_short & ~bracket.has_levelled), np.nan, distance)

    def _searched(self, direction: int, bracket: Bracket, scanned: np.ndarray, is_due: np.ndarray) -> np.ndarray:
        """The end's distance by global searches, beyond what the bracket has accepted."""
        scanned = np.where(is_due[:, None] & (scanned > bracket.inner[:, None]), scanned, np.nan)
        scanned = np.sort(np.column_stack([scanned, np.full(len(scanned), np.nan)]))
        # Far out a verdict is slow, so a study asks for one only at the value that follows the last accepted one.
        drops = self.refits.searched(self._values_along(direction, scanned), judges=self.fitted.context.is_single).drops
        roots, rows = root_of(drops), np.arange(len(scanned))
        count = np.where(roots < bracket.target[:, None], 1 + np.arange(scanned.shape[1]), 0).max(axis=1)
        local_outer, bracket.outer = bracket.outer, np.full(len(rows), np.nan)
        bracket.accept(count > 0, scanned[rows, count - 1], roots[rows, count - 1])
        while is_due.any():
            following = np.where(is_due, scanned[rows, count], np.nan)
            drops, in_doubt = (
                part[:, 0] for part in self.refits.searched(self._values_along(direction, following[:, None]))
            )
            bracket.accept(is_due := drops < self.cutoff, following, root_of(drops))
            bracket.reject(drops >= self.cutoff, following, in_doubt)
            count += is_due
        # With a rejected value behind them, doubtful ones belong to the interval.
        has_rejection = ~bracket.outer_in_doubt

        def refit(trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            drops, in_doubt = (
                part[:, 0] for part in self.refits.searched(self._values_along(direction, trial[:, None]))
            )
            return np.where(in_doubt & has_rejection, 0.0, drops), in_doubt

        is_nearer = (local_outer > bracket.inner) & (local_outer < bracket.outer)
        first = np.where(is_nearer, local_outer, (bracket.inner + bracket.outer) / 2)
        return np.where(np.isnan(bracket.outer), np.inf, bracket.narrow(refit, first, _GLOBAL))

    def _values(self, places: np.ndarray) -> np.ndarray:
        """The parameter at these coordinates, as [row, place]."""
        u = np.where(np.arange(self.u.shape[1]) == self.index, places[..., None], self.u[:, None])
        return self.refits.box.parameters(u)[..., self.index]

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
