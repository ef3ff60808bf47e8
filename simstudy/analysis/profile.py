"""Profile likelihoods and their intervals."""

import math
from statistics import NormalDist

import numpy as np

from simstudy.estimators.built_in import MLE
from simstudy.estimators.likelihood import log_likelihood
from simstudy.solver.batch import Batch
from simstudy.solver.box import Box
from simstudy.solver.labelling import component_order

_STEPS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10, 20, 50, 200])


class Profile:
    """The log-likelihood in one parameter, maximised over the others, for a batch of one sample."""

    def __init__(self, batch: Batch, estimate: np.ndarray, index: int, stderr: float) -> None:
        self.batch, self.estimate, self.index = batch.holding([index]), estimate, index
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
            best = MLE.search(self.batch).holding({self.index: np.array([value])}, self.estimate[None, None])
            # With a mixture's components swapped, the held parameter would be another one.
            order = component_order(self.batch.model, best.points[0])
            is_labelled = (order == np.arange(order.shape[1])).all(axis=1)
            drop = self.peak - log_likelihood(self.batch, best.points[:, [is_labelled.argmax()]]).item()
            drop = drop if is_labelled.any() else math.inf
        return math.inf if math.isnan(drop) else drop

    def interval(self, level: float) -> tuple[float, float]:
        """The outermost values that the likelihood-ratio test accepts; there may be gaps between them."""
        from scipy.optimize import brentq

        limit = NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
        centre, ends = self.u[self.index], []

        def excess(u: float) -> float:
            return min(self.drop(self._parameter(u)), 1e6) - limit

        for direction, name in ((-1, "low"), (1, "high")):
            room = abs(self.axis[name] - centre)
            distances = (
                self.unit * _STEPS if room > 4 else np.concatenate([self.unit * _STEPS, np.linspace(0, room, 13)])
            )
            grid = np.clip(
                centre + direction * np.unique(np.minimum([0, *distances], min(room, 25))),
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

    def curve(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Parameter values a little past the interval, and the drop at each."""
        points = np.tile(self.estimate, (2, 1))
        points[:, self.index] = self.interval(level)
        centre = self.u[self.index]
        with np.errstate(all="ignore"):
            ends = self.box.coordinates(self.batch.to_standard_units(points[None]))[0, :, self.index]
        ends = np.clip(centre + np.clip(1.4 * (ends - centre), -8, 8), self.axis["low"], self.axis["high"])
        values = np.array([self._parameter(u) for u in np.unique([centre, *np.linspace(ends[0], ends[1], 50)])])
        return values, np.array([self.drop(value) for value in values])
