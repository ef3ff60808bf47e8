"""Points that the likelihood-ratio test accepts: the fit's optima, and walks along each parameter's ridge."""

from dataclasses import replace

import numpy as np

from simstudy.estimators.criteria.likelihood import log_likelihood
from simstudy.inference.fitted import Fitted
from simstudy.inference.profiles.parameters import Profile, end_cutoff, usual_cutoff
from simstudy.inference.profiles.refits import Path
from simstudy.inference.quantities.evaluation import Quantity, values_around
from simstudy.solver.verdict.limits import meets_data
from simstudy.status import Status

_STRIDES = np.array([1.0, 1.8, 3, 5, 8, 13, 25, 60, 200])  # standard errors from the estimate, at the level 0.95
_ROUND_WITHIN = 2  # of those strides: a region that has the next one too is no ellipse, and may have several far ends
_FARTHEST = 25.0  # in coordinates
_ORDINARY, _BACK = 6.0, np.arange(0, 12, 0.5)  # from a remote place, a walk goes back to here and on by these
_BISECTIONS = 8


class Region:
    """Points are [row, point, parameter] in the data's units, and NaN where a row has fewer.

    `outermost` are the other optima, so many `rivals`, and then the last of each walk.
    With `to_edge` they lie close to the region's edge. Where an end of the support lies on the data, that is the edge
    for such an end's own cutoff, and the points' `drops` say which of them a target's accepts.
    """

    def __init__(self, fitted: Fitted, level: float, to_edge: bool) -> None:
        found, cutoff = fitted.found, usual_cutoff(level)
        # The place that stands for a limit is walked from like any estimate.
        statuses = found.statuses.copy()
        statuses[found.has_distribution & (found.status == Status.DIVERGED), 0] = Status.AT_BOUND
        fitted = Fitted(fitted.estimator, fitted.batch, replace(found, statuses=statuses), fitted.context)
        profiles = [Profile(fitted, index, level) for index in range(fitted.model.size)]
        self.meets_data, self._twins = meets_data(fitted.batch, found).any(axis=1), fitted.twins
        widest = np.where(self.meets_data & to_edge, end_cutoff(level), cutoff)
        walks = [_walk(profile, direction, widest, to_edge) for profile in profiles for direction in (-1, 1)]
        optima, drops = profiles[0].refits.optima
        others = profiles[0].refits.points(np.where((drops < cutoff)[:, 1:, None], optima[:, 1:], np.nan))
        self.centre, self.peak = fitted.found.estimate, profiles[0].refits.peak
        self.cutoff, self.rivals = cutoff, others.shape[1]
        self.outermost = np.concatenate([others, *(last[:, None] for _, last in walks)], axis=1)
        self.points = np.concatenate([self.centre[:, None], self.outermost, *(points for points, _ in walks)], axis=1)
        beyond = (points[:, _ROUND_WITHIN : _ROUND_WITHIN + 1, 0] for points, _ in walks)
        self.is_long = ~np.isnan(np.hstack(list(beyond))).all(axis=1) | to_edge
        self.drops = np.zeros(self.points.shape[:2])
        if (rows := widest > cutoff).any():
            self.drops[rows] = self.peak[rows, None] - log_likelihood(fitted.batch[rows], self.points[rows])
        self._values: dict[Quantity, np.ndarray] = {}

    def values(self, quantity: Quantity) -> np.ndarray:
        """At the `points`, which are the estimate, the `outermost`, and then the rest."""
        if quantity not in self._values:
            is_own = self._twins.is_own(self.points) if self._twins and quantity.has_parameters else True
            self._values[quantity] = np.where(is_own, values_around([quantity], self.points)[..., 0], np.nan)
        return self._values[quantity]


def _walk(profile: Profile, direction: int, cutoff: np.ndarray, to_edge: bool) -> tuple[np.ndarray, np.ndarray]:
    """The accepted points, and the last of them."""
    refits, centre, axis = profile.refits, profile.u[:, profile.index], profile.axis
    room = np.abs(axis["high" if direction > 0 else "low"] - centre)
    # From an end that lies on the data, each observation takes its share of the drop.
    ordinary = np.where(axis["is_gap"] > 0, 3 - np.log(cutoff / refits.batch.weight), _ORDINARY)
    remote = np.maximum(-direction * centre - ordinary, 0.0)[:, None]
    strides = _STRIDES * np.sqrt(cutoff[:, None] / usual_cutoff(0.95))
    distances = np.column_stack([profile.unit[:, None] * strides, np.where(remote > 0, remote + _BACK, 0.0)])
    distances = np.sort(np.minimum(distances, np.minimum(room[:, None], remote + _FARTHEST)))
    distances = np.sort(np.where(np.diff(distances, prepend=0.0) > 0, distances, np.nan))
    path, last, accepted = Path(refits, profile.u, profile.heading), np.full(profile.u.shape, np.nan), []
    inner, outer = np.zeros(len(centre)), np.full(len(centre), np.nan)

    def attempt(distance: np.ndarray) -> None:
        drops, in_doubt = path.to(centre + direction * distance)
        # On the way back from a limit doubles may fail at first.
        is_accepted, is_rejected = drops < cutoff, (drops >= cutoff) & ~(in_doubt & (distance <= remote[:, 0]))
        last[is_accepted], inner[is_accepted] = path.last[is_accepted], distance[is_accepted]
        outer[is_rejected] = distance[is_rejected]
        accepted.append(np.where(is_accepted[:, None], last, np.nan))

    for distance in distances.T:
        if accepted and np.isnan(distance := np.where(np.isnan(outer), distance, np.nan)).all():
            break
        attempt(distance)
    path = Path(refits, np.where(np.isnan(last), profile.u, last), np.zeros(last.shape))
    for _ in range(_BISECTIONS):  # without an accepted point a target would be taken for a constant
        if np.isnan(distance := np.where(to_edge | (inner == 0), (inner + outer) / 2, np.nan)).all():
            break
        attempt(distance)
    return refits.points(np.stack(accepted, axis=1)), refits.points(last[:, None])[:, 0]
