"""The best fit when a spring pulls a target towards a value. Wherever it comes to rest is a point of the profile."""

from functools import partial
from typing import NamedTuple

import numpy as np

from simstudy.estimators.built_in import MLE
from simstudy.estimators.criteria.likelihood import inverse_information
from simstudy.families.ranges import to_line
from simstudy.inference.fitted import Fitted
from simstudy.inference.quantities.evaluation import Quantity, values_around
from simstudy.solver import thresholds
from simstudy.solver.criteria.problem import jets_of
from simstudy.solver.criteria.terms import barrier
from simstudy.solver.differences import Jet, differenced, stencil
from simstudy.solver.stepping import Jets, minimise

_LINEAR_WITHIN = 3.0  # standard errors, beyond which a target counts by its logarithm
_STEP, _STEP_LIMITS = 0.01, (1e-7, 1e-3)  # of an axis's own standard error, and in coordinates
_LEAST_GAIN = 1e-8
_BARRIERS = (1e-2, 1e-4, 1e-7)
_CLOSED = 1e-3  # of a gap, in coordinates
_LEVEL = 3e-3  # the slope along a far axis at which no more is to be gained there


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
    unspent: np.ndarray  # the force against the end of the search's range, times the way there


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
        # On its logarithm, a gap to the data could neither close nor open in a few steps.
        axes, self._gap_unit = self.search.box.axes, 1 / batch.weight
        self._is_gap, self._least_gap = axes["is_gap"] > 0, np.exp(axes["low"])
        self.low, self.high = (
            np.broadcast_to(self._eased(axes[end]), (len(rows), axes.shape[1])) for end in ("low", "high")
        )

    def _eased(self, searched: np.ndarray) -> np.ndarray:
        """From the search's coordinates to these."""
        return np.where(self._is_gap, np.log1p((np.exp(searched) - self._least_gap) / self._gap_unit), searched)

    def _searched(self, u: np.ndarray) -> np.ndarray:
        """The way back, for u[run, place]."""
        return np.where(self._is_gap[:, None], np.log(self._least_gap[:, None] + self._gap_unit * np.expm1(u)), u)

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        charted = self.chart.forward(points[:, None]) if self.chart else points[:, None]
        return self._eased(self.search.box.coordinates(self.search.batch.to_standard_units(charted))[:, 0])

    def points(self, u: np.ndarray) -> np.ndarray:
        """At u[run, place]."""
        points = self.search.box.parameters(self._searched(u))
        return self.chart.back(points) if self.chart else points

    def measured(self, u: np.ndarray, quick: bool = True) -> np.ndarray:
        """At u[run, place]."""
        points = self.points(u)
        if self.twins:  # with components swapped or a sign turned, a parameter would be another one
            points[~self.twins.is_own(points)] = np.nan
        return self.ruler.measure(to_line(self.quantity.range, values_around([self.quantity], points, quick)[..., 0]))

    def to(self, goal: np.ndarray, start: np.ndarray, stiffness: float) -> Rest:
        """NaN in runs without a goal."""
        u = np.where(np.isnan(goal)[:, None], np.nan, start)
        for weight in _BARRIERS if self.search.has_barrier else (0.0,):
            u, is_sure = self._settled(jets := partial(self._jets, goal=goal, stiffness=stiffness, weight=weight), u)
        is_spike = self.search.is_spike(self._searched(u[:, None])[:, 0])
        unspent = self._unspent(jets, u)
        return Rest(u, self.measured(u[:, None])[:, 0], self._drop(u, 0.0).value, is_sure, is_spike, unspent)

    def _unspent(self, jets: Jets, u: np.ndarray) -> np.ndarray:
        """Along the valley's floor: a hair beside that, the slope of its wall would be taken for a force."""
        if not (is_last := np.abs(u) > thresholds.FARTHEST - 1).any():
            return np.zeros(len(u))
        _, gradient, hessian = jets(np.where(is_last.any(axis=1)[:, None], u, np.nan))
        is_free = ~is_last & (u > self.low) & (u < self.high)
        across = np.where(is_free[:, :, None] & is_free[:, None], np.nan_to_num(hessian), 0.0)
        step = np.einsum("rij,rj->ri", np.linalg.pinv(across, hermitian=True), np.nan_to_num(gradient))
        return np.where(is_last, (np.einsum("rij,rj->ri", hessian, step) - gradient) * u, 0.0).sum(axis=1)

    def _settled(self, jets: Jets, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A kink on an observation stalls the other axes too, and so does a far one on which doubles give out."""
        u, _, is_sure = minimise(jets, start, _LEAST_GAIN, self.low, self.high)
        is_kink = np.isin(np.arange(u.shape[1]), self.search.batch.model.kink_parameters)
        is_far = np.abs(u) > thresholds.LEVELLING_FROM
        if (rows := ~is_sure & ~np.isnan(u[:, 0]) & (is_kink | is_far).any(axis=1)).any():
            own = np.where(rows[:, None], u, np.nan)
            for held in (is_kink | is_far, is_far, is_kink | is_far)[: 3 if is_kink.any() else 1]:
                own, jet, is_found = minimise(
                    jets, own, _LEAST_GAIN, np.where(held, own, self.low), np.where(held, own, self.high)
                )
            u[rows], is_sure[rows] = (
                own[rows],
                (is_found & ~(is_far & (np.abs(jet.gradient) > _LEVEL)).any(axis=1))[rows],
            )
        return u, is_sure

    def _drop(self, u: np.ndarray, weight: float) -> Jet:
        box, searched = self.search.box, self._searched(u[:, None])
        slopes, bends = box.slopes(searched[:, 0])
        stretch = np.where(self._is_gap, self._gap_unit * np.exp(u - searched[:, 0]), 1.0)
        value, gradient, hessian = jets_of(self.terms, box.standard(searched)[:, 0], slopes * stretch, weight)
        bends = 1 + (bends - 1) * stretch
        return Jet(value - self.least, gradient, hessian + (bends * gradient)[:, None] * np.eye(u.shape[1]))

    def _parts(self, u: np.ndarray, weight: float) -> tuple[Jet, Jet]:
        """The drop, and the target as the ruler measures it."""
        drop = self._drop(u, weight)
        u = np.where(drop.is_finite[:, None], u, np.nan)
        steps = np.clip(_STEP / np.sqrt(np.abs(np.diagonal(drop.hessian, axis1=1, axis2=2))), *_STEP_LIMITS)
        inside = np.clip(u, self.low + steps, self.high - steps)
        values = self.measured(np.concatenate([u[:, None], inside[:, None] + stencil(u.shape[1]) * steps[:, None]], 1))
        _, gradient, hessian = differenced(values[:, 1:], steps)
        return drop, Jet(values[:, 0], gradient + np.einsum("rij,rj->ri", hessian, u - inside), hessian)

    def _jets(self, u: np.ndarray, goal: np.ndarray, stiffness: float, weight: float) -> Jet:
        drop, target = self._parts(u, weight)
        self.meets_end |= ((y := target.value) == np.inf) & (drop.value < self.cutoff)
        return drop.plus(
            target.then(stiffness * y * (y / 2 - goal), stiffness * (y - goal), np.full(len(y), stiffness))
        )

    def ends_on_data(self, u: np.ndarray, is_end: np.ndarray) -> np.ndarray:
        """At the estimate: the gaps that have closed, and the parameters in this mask."""
        return (self._is_gap & (u < _CLOSED)) | (is_end & (self.chart is None))

    def first_order(self, u: np.ndarray, is_end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The target's standard error with those ends held, and its change per drop for two of them."""
        drop, target = self._parts(u, 0.0)
        is_free = ~is_end & (u > self.low) & (u < self.high)
        information = np.where(is_free[:, :, None] & is_free[:, None], drop.hessian, np.eye(u.shape[1]))
        slopes = np.where(is_free, target.gradient, 0.0)
        rates = np.column_stack([np.where(is_end, target.gradient / drop.gradient, 0.0), np.zeros(len(u))])
        largest = np.take_along_axis(rates, np.argsort(-np.abs(rates), axis=1)[:, :2], axis=1)
        return np.sqrt(np.einsum("ri,rij,rj->r", slopes, inverse_information(information), slopes)), largest
