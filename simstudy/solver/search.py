"""From a batch of samples and an estimator to estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from simstudy.distribution.model import Model
from simstudy.estimators import moments
from simstudy.estimators.criteria import CRITERIA, ENCLOSING, barrier
from simstudy.estimators.likelihood import standard_log_likelihood
from simstudy.estimators.registry import METHODS, MOMENT_METHODS, Estimator, order_needed
from simstudy.solver.batch import Batch
from simstudy.solver.box import Box
from simstudy.solver.paths import paths
from simstudy.solver.problem import Problem, solve
from simstudy.solver.records import MAX_OPTIMA
from simstudy.solver.starts import starts
from simstudy.status import Status, counted

# Barrier weights, times a difference in the criterion that matters.
_BARRIERS = (1e-2, 1e-4, 1e-7, 1e-10)
_RELEVANT = {"MLE": 1.0, "MPS": 1.0, "AD": 0.1, "RAD": 0.1, "PCE": 0.1, "LSE": 0.01, "WLS": 0.01, "CVM": 0.01}


@dataclass
class Estimates:
    """Each row's distinct optima, the estimate first. Values are in standard units."""

    points: np.ndarray  # [row, optimum, parameter]
    values: np.ndarray  # [row, optimum]
    statuses: np.ndarray  # [row, optimum]
    evaluations: int = 0

    @classmethod
    def none(cls, rows: int, size: int, status: Status) -> "Estimates":
        return cls(np.full((rows, 1, size), np.nan), np.full((rows, 1), np.inf), np.full((rows, 1), status, np.int8))

    @property
    def status(self) -> np.ndarray:
        return self.statuses[:, 0]

    @property
    def estimate(self) -> np.ndarray:
        """NaN where the status does not count."""
        return np.where(counted(self.status)[:, None], self.points[:, 0], np.nan)

    @property
    def several(self) -> np.ndarray:
        """Whether there was another root, or another optimum that fits differently."""
        others, best = self.values[:, 1:], self.values[:, :1]
        with np.errstate(invalid="ignore"):
            distinct = np.abs(others - best) >= 1e-7 * np.abs(best)  # every root has the value 0
        return (distinct & (self.statuses[:, 1:] <= Status.AT_BOUND)).any(axis=1)

    def put(self, rows: np.ndarray, other: "Estimates") -> None:
        for item, empty in zip(fields(self), (np.nan, np.inf, Status.FAILED), strict=False):
            mine, theirs = getattr(self, item.name), getattr(other, item.name)
            whole = np.full((len(mine), MAX_OPTIMA, *mine.shape[2:]), empty, mine.dtype)
            whole[:, : mine.shape[1]] = mine
            whole[rows] = empty
            whole[rows, : theirs.shape[1]] = theirs
            setattr(self, item.name, whole)
        self.evaluations += other.evaluations


def obstacle(model: Model, estimator: Estimator, censored: bool) -> str | None:
    """Why the estimator does not exist here, if it does not."""
    method = estimator.method
    if censored and not METHODS[method].censoring:
        return f"{method} has no form for censored samples"
    if (order := order_needed(method, model.size)) and moments.highest_order(model) <= order:
        needed = "the mean" if order == 1 else f"moments up to order {order}"
        return f"{method} needs {needed}, which {model.definition.name} does not have"
    return None


def estimate(batch: Batch, estimator: Estimator, dense: bool = False, also_from: np.ndarray | None = None) -> Estimates:
    """`dense` asks for a much more thorough search. `also_from` adds a start in the data's units."""
    model, rows = batch.model, len(batch)
    if obstacle(model, estimator, batch.survivors is not None):
        return Estimates.none(rows, model.size, Status.NOT_APPLICABLE)
    for usable, otherwise in (
        (batch.failures.lengths >= model.size, Status.TOO_FEW_FAILURES),
        (_within_support(batch), Status.FAILED),
    ):
        if not usable.all():
            found = Estimates.none(rows, model.size, otherwise)
            if usable.any():
                found.put(usable, estimate(batch[usable], estimator, dense, also_from))
            return found
    if estimator.start is not None:
        return _Search(batch, estimator, dense).local()
    search = _Search(batch, estimator, dense)
    points = starts(batch, dense)
    if also_from is not None:
        extra = batch.to_standard_units(also_from[None, None])
        points = np.concatenate([extra, np.broadcast_to(points, (rows, *points.shape[1:]))], axis=1)
    found = search.everywhere(points)
    doubtful = found.status >= (Status.FAILED if estimator.method in MOMENT_METHODS else Status.DIVERGED)
    if doubtful.any() and not dense:
        found.put(doubtful, estimate(batch[doubtful], estimator, True, also_from))
    return found


def _within_support(batch: Batch) -> np.ndarray:
    """Ends that depend on no parameter are assumed by the criteria, so they are checked here."""
    support, times = batch.model.definition.support, batch.original.times
    low, high = (sign * np.inf if end.free_symbols else float(end) for sign, end in zip((-1, 1), support, strict=True))
    return (times[:, 0] >= low) & (times[:, -1] <= high)


def profile(batch: Batch, held: Mapping[int, np.ndarray], near: np.ndarray) -> np.ndarray:
    """Each row's MLE with some parameters held, also searched from points[row, start, parameter]."""
    return _Search(batch.holding(held), Estimator("MLE", "MLE"), False).holding(held, near).points[:, 0]


class _Search:
    def __init__(self, batch: Batch, estimator: Estimator, dense: bool) -> None:
        self.batch, self.estimator, self.dense = batch, estimator, dense
        kind = (estimator.method in ENCLOSING and batch.model.definition.moving_support, estimator.constrained)
        self.box = batch.once(("box", kind), lambda: Box(batch, *kind))
        self.constrained = estimator.constrained and bool(batch.model.definition.constraints)
        self.evaluations = 0

    @cached_property
    def problem(self) -> Problem:
        return CRITERIA[self.estimator.method](self.batch, self.estimator)

    def local(self) -> Estimates:
        batch, start = self.batch, self.estimator.start
        if isinstance(start, Mapping):
            names = batch.model.definition.parameters
            held = {names.index(name): np.full(len(batch), value) for name, value in start.items()}
            points = np.tile([start.get(name, np.nan) for name in names], (len(batch), 1, 1))
            if len(held) < len(names):
                points = _Search(batch.holding(held), self.estimator, False).holding(held).points[:, :1]
        else:
            points = estimate(batch, Estimator("MLE", "MLE")).points[:, :1]
        return self.run(batch.to_standard_units(points))

    def holding(self, held: Mapping[int, np.ndarray], near: np.ndarray | None = None) -> Estimates:
        batch = self.batch
        given = np.ones((len(batch), 1, batch.model.size))
        for index, values in held.items():
            given[:, 0, index] = values
        standard = batch.to_standard_units(given)[:, 0]
        held = {index: standard[:, index] for index in held}
        points = starts(batch, held=held)
        if near is not None:
            points = np.broadcast_to(points, (len(batch), *points.shape[1:]))
            points = np.concatenate([batch.to_standard_units(near), points], axis=1)
        return self.run(points, self.box.hold(held))

    def everywhere(self, points: np.ndarray) -> Estimates:
        """Search from the points, and then from the stops on each path."""
        size, axes = self.batch.model.size, self.box.axes
        optima = self._optima(self.box.coordinates(points), axes)
        stops = [optima["u"][..., :size]]
        for index, values in paths(self.batch, self.estimator.method, self.dense):
            u = stops[0][:, :1]
            for value in values:
                held = self.box.hold({index: value})
                stop = self._optima(np.clip(u, held["low"][:, None], held["high"][:, None]), held)
                promising = stop["value"][:, 0] < optima["value"][:, 0] + self.problem.hopeless
                u = np.where(promising[:, None, None], stop["u"][..., :size], np.nan)
                stops.append(u)
        return self._estimates(self._optima(np.concatenate(stops, axis=1), axes) if len(stops) > 1 else optima)

    def run(self, points: np.ndarray, axes: np.ndarray | None = None) -> Estimates:
        axes = self.box.axes if axes is None else axes
        return self._estimates(self._optima(self.box.coordinates(points, axes), axes))

    def _optima(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray:
        if self.estimator.method not in MOMENT_METHODS:
            return self._minimise(self.problem, axes, u, _BARRIERS)
        # The coarse rule cannot see narrow components, which take more than two parameters.
        fine = self.dense and axes.shape[1] > 2
        wide = axes.shape[1] == 1  # the spread is not matched, so the sample's may be far too small
        optima = self._roots(axes, u, fine, wide)
        # Where that fails, a dense search goes on to the rules that it has not tried.
        if self.dense and not fine:
            optima = self._retried(optima, axes, u, wide)
        if self.dense and not wide:
            optima = self._retried(optima, axes, u, wide=True)
        return optima

    def _retried(self, optima: np.ndarray, axes: np.ndarray, u: np.ndarray, wide: bool) -> np.ndarray:
        failed = optima["status"][:, :1] == Status.FAILED
        return np.where(failed, self._roots(axes, u, True, wide), optima) if failed.any() else optima

    def _estimates(self, optima: np.ndarray) -> Estimates:
        u, statuses = optima["u"][..., : self.batch.model.size], optima["status"].astype(np.int8)
        if self.constrained:
            on_edge = self.batch.model.definition.slack(self.box.standard(u)) < 1e-6
            statuses[on_edge & (statuses == Status.CONVERGED)] = Status.AT_BOUND
        points = self.box.parameters(u)
        statuses[counted(statuses) & ~np.isfinite(points).all(axis=-1)] = Status.DIVERGED
        return Estimates(points, optima["value"], statuses, self.evaluations)

    def _minimise(
        self, problem: Problem, axes: np.ndarray, u: np.ndarray, barriers: tuple[float, ...], precision: float = 1e-7
    ) -> np.ndarray:
        if self.constrained:
            problem = replace(problem, terms=[barrier(self.batch.model, len(self.batch)), *problem.terms])
        # A wall is a real bound where the support or a constraint can make one. Otherwise it is overflow.
        wall = Status.AT_BOUND if self.constrained or self.batch.model.definition.moving_support else Status.DIVERGED
        for weight in barriers if self.constrained else (0.0,):
            weight *= _RELEVANT.get(self.estimator.method, 1e-6)
            optima, count = solve(
                problem, axes, u, barrier=weight, precision=precision, thorough=self.dense, wall_status=wall
            )
            u = optima["u"][..., : axes.shape[1]]
            self.evaluations += count
        return optima

    def _roots(self, axes: np.ndarray, u: np.ndarray, fine: bool, wide: bool) -> np.ndarray:
        batch, method, model = self.batch, self.estimator.method, self.batch.model
        size = model.size
        rough = self._minimise(moments.equations(batch, method, fine, wide), axes, u, _BARRIERS[:2], 1e-3)
        u = rough["u"][..., :size].copy()
        u[rough["value"] > 4 * rough["value"][:, :1] + 1e-4] = np.nan
        optima = self._minimise(moments.equations(batch, method, True, wide), axes, u, _BARRIERS[2:])

        # A free scale parameter matches the mean by itself. Otherwise a growing weight must.
        if not (batch.units.responses and model.is_positive() and not model.definition.bounds):
            rootless = optima["value"][:, :1] > moments.ROOT
            nearest = optima
            for weight in (1e3, 1e6, 1e9) if rootless.any() else ():
                u = np.where(rootless[..., None], nearest["u"][..., :size], np.nan)
                nearest = self._minimise(moments.equations(batch, method, True, wide, weight), axes, u, _BARRIERS[-1:])
            optima = np.where(rootless, nearest, optima)

        finite = optima["status"] <= Status.AT_BOUND
        root = finite & (optima["value"] <= moments.ROOT)
        optima["value"][root] = 0.0
        optima["status"] = np.where(root, Status.CONVERGED, np.where(finite, Status.NO_ROOT, optima["status"]))
        rivals = root & (root.sum(axis=1, keepdims=True) > 1)
        if rivals.any():
            points = np.where(rivals[..., None], self.box.standard(optima["u"][..., :size]), np.nan)
            merit = np.nan_to_num(standard_log_likelihood(batch, points), nan=-1e300, neginf=-1e300)
            order = np.argsort(np.where(root, -merit, np.inf), axis=1, kind="stable")
            optima = np.take_along_axis(optima, order, axis=1)
        return optima
