"""Separate points that are one distribution: a sign, swapped components, an angle and a turn.

They are found by comparing distributions, so no symmetry needs to be known.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Self

import numpy as np

from simstudy.distribution.identifiability import flat_parameters, parameter_sizes
from simstudy.distribution.model import Model
from simstudy.estimators.matching import EXACT, ideal_samples, matching
from simstudy.solver.estimates import Estimates
from simstudy.solver.labelling import reordered
from simstudy.solver.verdict.limits import with_limits
from simstudy.status import Status, counted

_APART = 1e-3  # in the parameters' own sizes: nearer points are one, found twice
_FAR_OUT = 8.0  # where a search stopped on a ridge says nothing, so no logarithm counts for more


@dataclass(frozen=True)
class Twins:
    """The points that have the `anchor`'s distribution, which say that others may have twins too."""

    model: Model
    anchor: np.ndarray  # one point, or one by row
    others: np.ndarray  # [twin, parameter]
    sizes: np.ndarray

    def around(self, anchor: np.ndarray) -> Self:
        return replace(self, anchor=anchor)

    def distance(self, points: np.ndarray, to: np.ndarray) -> np.ndarray:
        """A positive parameter counts by its logarithm, and another by its size."""
        is_positive = [r.low == 0 and r.low_open and not r.short for r in self.model.outline.ranges.values()]
        with np.errstate(all="ignore"):
            gaps = np.where(is_positive, np.log(points / to).clip(-_FAR_OUT, _FAR_OUT), (points - to) / self.sizes)
        return np.sqrt((gaps**2).sum(axis=-1))

    def is_own(self, points: np.ndarray) -> np.ndarray:
        """Whether each is nearer to the anchor than to its twins."""
        return self.distance(points, self.anchor) <= self.distance(points[..., None, :], self.others).min(axis=-1)

    def nearest(self, points: np.ndarray) -> Estimates:
        """For points[row], the twin nearest the anchor. A row has failed if there is none nearer than itself."""
        found = Estimates.none(len(points), self.model.size, Status.FAILED)
        found.limits = np.full(points.shape, np.nan)
        if not (rows := np.isfinite(points).all(axis=1)).any():
            return found
        ideal, anchors = ideal_samples(self.model, points[rows]), np.broadcast_to(self.anchor, points.shape)[rows]
        search = matching(self.model, ideal)
        twins = search.from_points(anchors[:, None])
        if (lost := ~(twins.values[:, 0] < EXACT) & ~np.isnan(ideal.times).any(axis=1)).any():
            twins.put(lost, matching(self.model, ideal[lost]).everywhere())
        is_exact = (twins.values < EXACT) & (twins.statuses < Status.FAILED)
        distances = np.where(is_exact, self.distance(twins.points, anchors[:, None]), np.inf)
        choice, limits = distances.argmin(axis=1), with_limits(search.batch, twins).limits
        assert limits is not None
        is_nearer = distances.min(axis=1) < self.distance(points[rows], anchors) - _APART
        rows[rows] = is_nearer
        found.points[rows, 0] = twins.points[np.arange(len(choice)), choice][is_nearer]
        found.limits[rows] = np.where((choice == 0)[:, None], limits, np.nan)[is_nearer]
        found.statuses[rows] = Status.CONVERGED
        return found

    def relabel(self, found: Estimates) -> None:
        """Each fit becomes its twin nearest the anchor. The distribution, and so `standard`, stays."""
        assert found.limits is not None
        twins = self.nearest(found.members)
        assert twins.limits is not None
        # A fit on a ridge is replaced only by one whose limits are known too.
        rows = counted(twins.status) & (~found.runs_off | ~np.isnan(twins.limits).all(axis=1))
        found.points[rows, 0] = twins.points[rows, 0]
        found.limits[rows & found.runs_off] = twins.limits[rows & found.runs_off]


def twins_of(model: Model, point: np.ndarray) -> Twins | None:
    """None if no other point was found to have this one's distribution, or if a whole ridge has it."""
    outline = model.outline
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        ideal = ideal_samples(model, point[None])
        if ideal.event_count[0] <= model.size or np.isnan(ideal.times).any() or flat_parameters(model, point)[1].any():
            return None
        orders = np.array(list(permutations(range(len(outline.components)))), dtype=int)
        starts = np.tile(point, (len(orders), 1))
        starts = reordered(model, starts, orders) if _is_exchangeable(model) else starts[:1]
        found = matching(model, ideal, dense=not outline.is_integral).everywhere(starts[None])
        is_exact = (found.values[0] < EXACT) & (found.statuses[0] <= Status.AT_BOUND)
        twins = Twins(model, point, found.points[0, is_exact], parameter_sizes(model, point))
        distances = twins.distance(twins.others, point)
        order = np.argsort(distances, kind="stable")
        if (apart := order[distances[order] > _APART]).size and not found.runs_off[0]:
            return replace(twins, others=twins.others[apart])
    return None


def _is_exchangeable(model: Model) -> bool:
    return len({component.family.identity for component in model.outline.components}) == 1
