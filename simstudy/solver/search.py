"""One criterion's optima on a batch of samples, searched for everywhere or from given points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.box import Box
from simstudy.solver.estimates import Estimates
from simstudy.solver.paths import paths
from simstudy.solver.problem import Problem, Traits, solve
from simstudy.solver.starts import starts
from simstudy.solver.terms import barrier
from simstudy.status import Status, counted


@dataclass
class Search:
    """`dense` asks for a much more thorough search. Unless `constrained`, two-sided ranges and constraints are lifted.

    Points are given and returned in the data's units, as [row, point, parameter].
    """

    batch: Batch
    criterion: Callable[[Batch], Problem]
    traits: Traits
    dense: bool = False
    constrained: bool = True
    evaluations: int = 0

    @cached_property
    def problem(self) -> Problem:
        return self.criterion(self.batch)

    @cached_property
    def box(self) -> Box:
        kind = (self.traits.encloses and self.batch.model.definition.moving_support, self.constrained)
        return self.batch.once(("box", kind), lambda: Box(self.batch, *kind))

    @property
    def has_barrier(self) -> bool:
        return self.constrained and bool(self.batch.model.definition.constraints)

    def on(self, batch: Batch, dense: bool) -> Self:
        return replace(self, batch=batch, dense=dense, evaluations=0)

    def everywhere(self, also_from: np.ndarray | None = None) -> Estimates:
        """The global search. `also_from` is one more start, the same for every row."""
        batch, points = self.batch, starts(self.batch, self.dense)
        if also_from is not None:
            points = self._before(points, also_from[None, None])
        found = self._estimates(self._along_paths(self.optima(self.box.coordinates(points), self.box.axes)))
        doubtful = found.status >= self.traits.doubtful_from
        if doubtful.any() and not self.dense:
            found.put(doubtful, self.on(batch[doubtful], dense=True).everywhere(also_from))
        return found

    def from_points(self, points: np.ndarray) -> Estimates:
        return self._from_standard(self.batch.to_standard_units(points), self.box.axes)

    def holding(self, held: Mapping[int, np.ndarray], near: np.ndarray | None = None) -> Estimates:
        """With some parameters held at values given by row, and also from the points `near`."""
        if (batch := self.batch.holding(held)) is not self.batch or self.dense:
            return self.on(batch, dense=False).holding(held, near)
        given = np.ones((len(batch), 1, batch.model.size))
        for index, values in held.items():
            given[:, 0, index] = values
        standard = batch.to_standard_units(given)[:, 0]
        held = {index: standard[:, index] for index in held}
        points = starts(batch, held=held)
        return self._from_standard(points if near is None else self._before(points, near), self.box.hold(held))

    def optima(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """Where descents from these coordinates end, as `OPTIMUM` records. Equations replace this step."""
        return self.minimise(self.problem, axes, u, thresholds.BARRIERS, thresholds.PRECISION)

    def minimise(
        self, problem: Problem, axes: np.ndarray, u: np.ndarray, barriers: Sequence[float], precision: float
    ) -> np.ndarray:
        if self.has_barrier:
            problem = replace(problem, terms=[barrier(self.batch.model, len(self.batch)), *problem.terms])
        # A wall is a real bound where the support or a constraint can make one. Otherwise it is overflow.
        wall = Status.AT_BOUND if self.has_barrier or self.batch.model.definition.moving_support else Status.DIVERGED
        for weight in barriers if self.has_barrier else (0.0,):
            weight *= self.traits.resolution
            optima, count = solve(
                problem, axes, u, barrier=weight, precision=precision, thorough=self.dense, wall_status=wall
            )
            u = optima["u"][..., : axes.shape[1]]
            self.evaluations += count
        return optima

    def _before(self, standard: np.ndarray, first: np.ndarray) -> np.ndarray:
        rest = np.broadcast_to(standard, (len(self.batch), *standard.shape[1:]))
        return np.concatenate([self.batch.to_standard_units(first), rest], axis=1)

    def _from_standard(self, points: np.ndarray, axes: np.ndarray) -> Estimates:
        return self._estimates(self.optima(self.box.coordinates(points, axes), axes))

    def _along_paths(self, optima: np.ndarray) -> np.ndarray:
        size = self.batch.model.size
        stops = [optima["u"][..., :size]]
        for index, values in paths(self.batch, self.traits, self.dense):
            u = stops[0][:, :1]
            for value in values:
                held = self.box.hold({index: value})
                stop = self.optima(np.clip(u, held["low"][:, None], held["high"][:, None]), held)
                promising = stop["value"][:, 0] < optima["value"][:, 0] + self.problem.hopeless
                u = np.where(promising[:, None, None], stop["u"][..., :size], np.nan)
                stops.append(u)
        return self.optima(np.concatenate(stops, axis=1), self.box.axes) if len(stops) > 1 else optima

    def _estimates(self, optima: np.ndarray) -> Estimates:
        u, statuses = optima["u"][..., : self.batch.model.size], optima["status"].astype(np.int8)
        if self.has_barrier:
            on_edge = self.batch.model.definition.slack(self.box.standard(u)) < thresholds.ON_CONSTRAINT
            statuses[on_edge & (statuses == Status.CONVERGED)] = Status.AT_BOUND
        points = self.box.parameters(u)
        statuses[counted(statuses) & ~np.isfinite(points).all(axis=-1)] = Status.DIVERGED
        return Estimates(points, optima["value"], statuses, self.evaluations)
