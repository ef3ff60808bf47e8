"""The best fit when a spring pulls a target towards a value. Wherever it comes to rest is a point of the profile."""

from functools import partial
from typing import NamedTuple

import numpy as np

from simstudy.estimators.built_in import MLE
from simstudy.inference.fitted import Fitted
from simstudy.inference.quantities.evaluation import Quantity, to_line, values_around
from simstudy.solver.criteria.problem import jets_of
from simstudy.solver.criteria.terms import barrier
from simstudy.solver.differences import Jet, differenced, stencil
from simstudy.solver.stepping import minimise

_LINEAR_WITHIN = 3.0  # standard errors, beyond which a target counts by its logarithm
_STEP, _STEP_LIMITS = 0.01, (1e-7, 1e-3)  # of an axis's own standard error, and in coordinates
_LEAST_GAIN = 1e-10
_BARRIERS = (1e-2, 1e-4, 1e-7)
_ABOVE_PEAK = 1e-3  # a log-likelihood that is higher by this much leads to a spike


class Ruler(NamedTuple):
    """By run. It measures a target on its `to_line` scale, in standard errors from the estimate towards one side."""

    centre: np.ndarray
    unit: np.ndarray  # negative for the lower end

    def measure(self, line: np.ndarray) -> np.ndarray:
        return _LINEAR_WITHIN * np.arcsinh((line.T - self.centre) / (_LINEAR_WITHIN * self.unit)).T

    def line(self, measured: np.ndarray) -> np.ndarray:
        return self.centre + _LINEAR_WITHIN * self.unit * np.sinh(measured / _LINEAR_WITHIN)


class Rest(NamedTuple):
    u: np.ndarray
    measured: np.ndarray
    drop: np.ndarray
    is_sure: np.ndarray
    is_spike: np.ndarray


class Pull:
    """Each run is on one of the fit's rows. `meets_end` marks those that came on an accepted point past any value."""

    def __init__(
        self, fitted: Fitted, quantity: Quantity, rows: np.ndarray, ruler: Ruler, peak: np.ndarray, cutoff: np.ndarray
    ) -> None:
        self.original = fitted.batch[rows]
        charted = self.original.chart()
        self.chart, batch = charted[0] if charted else None, charted[1] if charted else self.original
        self.search, self.quantity, self.ruler, self.cutoff = MLE.search(batch), quantity, ruler, cutoff
        self.twins = fitted.twins if quantity.has_parameters else None
        self.least, self.meets_end = -peak - batch.log_jacobian, np.zeros(len(rows), dtype=bool)
        self.terms = [
            *self.search.problem.terms,
            *([barrier(batch.model, len(rows))] if self.search.has_barrier else []),
        ]

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        charted = self.chart.forward(points[:, None]) if self.chart else points[:, None]
        return self.search.box.coordinates(self.search.batch.to_standard_units(charted))[:, 0]

    def points(self, u: np.ndarray) -> np.ndarray:
        """At u[run, place]."""
        points = self.search.box.parameters(u)
        return self.chart.back(points) if self.chart else points

    def measured(self, u: np.ndarray, quick: bool = True) -> np.ndarray:
        """At u[run, place]."""
        points = self.points(u)
        if self.twins:  # with components swapped or a sign turned, a parameter would be another one
            points[~self.twins.is_own(points)] = np.nan
        return self.ruler.measure(to_line(self.quantity.range, values_around([self.quantity], points, quick)[..., 0]))

    def to(self, goal: np.ndarray, start: np.ndarray, stiffness: float) -> Rest:
        """NaN in runs without a goal."""
        axes, u = self.search.box.axes, np.where(np.isnan(goal)[:, None], np.nan, start)
        is_kink = np.isin(np.arange(u.shape[1]), self.search.batch.model.kink_parameters)
        for weight in _BARRIERS if self.search.has_barrier else (0.0,):
            # A kink that has come to lie on an observation would stall the other axes too.
            for held in (False, is_kink) * 2 if is_kink.any() else (False,):
                low, high = (np.where(held, u, axes[end]) for end in ("low", "high"))
                jets = partial(self._jets, goal=goal, stiffness=stiffness, weight=weight)
                u, _, is_sure = minimise(jets, u, _LEAST_GAIN, low, high)
        drop = self._drop(u, 0.0).value
        is_spike = (drop < -_ABOVE_PEAK) & self.search.is_spike(u) if self.search.problem.spikes else drop == -np.inf
        return Rest(u, self.measured(u[:, None])[:, 0], drop, is_sure, is_spike)

    def _drop(self, u: np.ndarray, weight: float) -> Jet:
        box = self.search.box
        slopes, bends = box.slopes(u)
        value, gradient, hessian = jets_of(self.terms, box.standard(u[:, None])[:, 0], slopes, weight)
        return Jet(value - self.least, gradient, hessian + (bends * gradient)[:, None] * np.eye(u.shape[1]))

    def _jets(self, u: np.ndarray, goal: np.ndarray, stiffness: float, weight: float) -> Jet:
        drop, axes = self._drop(u, weight), self.search.box.axes
        u = np.where(drop.is_finite[:, None], u, np.nan)
        steps = np.clip(_STEP / np.sqrt(np.abs(np.diagonal(drop.hessian, axis1=1, axis2=2))), *_STEP_LIMITS)
        inside = np.clip(u, axes["low"] + steps, axes["high"] - steps)
        values = self.measured(np.concatenate([u[:, None], inside[:, None] + stencil(u.shape[1]) * steps[:, None]], 1))
        self.meets_end |= (values[:, 0] == np.inf) & (drop.value < self.cutoff)
        (_, gradient, hessian), y = differenced(values[:, 1:], steps), values[:, 0]
        target = Jet(y, gradient + np.einsum("rij,rj->ri", hessian, u - inside), hessian)
        return drop.plus(
            target.then(stiffness * y * (y / 2 - goal), stiffness * (y - goal), np.full(len(y), stiffness))
        )
