"""One criterion's optima on a batch of samples, searched for everywhere or from given points."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from simstudy.distribution.identifiability import redundant_parameters
from simstudy.families.charts import Chart
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.box import Box
from simstudy.solver.estimates import Estimates
from simstudy.solver.finishing import finished
from simstudy.solver.kinks import kink_parameters, kink_stops, on_observations
from simstudy.solver.paths import paths
from simstudy.solver.problem import Effort, Problem, Traits, solve, values_of
from simstudy.solver.records import never_began
from simstudy.solver.sketching import can_sketch, from_leads
from simstudy.solver.spikes import heights, without_poles
from simstudy.solver.starts import starts
from simstudy.solver.terms import barrier
from simstudy.status import Status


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
    exacting: bool = False  # follow a limit to its last digits, as for a single fit
    wide: bool = False
    watches_spikes: bool = False
    evaluations: list[int] = field(default_factory=list)  # of each call, shared with the searches made from this one
    _changes: Mapping[str, Any] = field(default_factory=dict)  # to the `Effort`, for one step of the search

    why_nothing: ClassVar[str] = "the criterion is not finite at any start of the search"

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
        return replace(self, batch=batch, dense=dense)

    def for_sketch(self, sketch: Callable[[Batch], Problem]) -> "Search":
        """Not for optima, but for all the places where the sketch is nearly at its best."""
        changes = {"confirms": False, "lead_margin": thresholds.LEAD_MARGIN, "precision": thresholds.SKETCH_PRECISION}
        return Search(self.batch, sketch, Traits(resolution=1.0), _changes=changes)

    def everywhere(self, also_from: np.ndarray | None = None) -> Estimates:
        """The global search. `also_from` are more starts, for every row or by row."""
        if chart := self.batch.chart():
            return self._in_chart(chart, type(self).everywhere, also_from)
        batch, points = self.batch, starts(self.batch, self.dense)
        if also_from is not None:
            points = self._before(points, also_from)
        u = self.box.coordinates(points)
        sketched = also_from is None and can_sketch(self, u.shape[1])
        optima = from_leads(self) if sketched else self._from_starts(u)
        if self.dense:
            return finished(self, optima, u, self.box.axes, seeks_spike=self.exacting)

        def densely(rows: np.ndarray) -> Estimates:
            first = also_from[rows] if also_from is not None and len(also_from) > 1 else also_from
            return self.on(batch[rows], dense=True).everywhere(first)

        # The leads of a sketch cover the ridges well enough for a finite limit to be trusted.
        doubtful_from = Status.FAILED if sketched else self.traits.doubtful_from
        return finished(self, optima, u, self.box.axes, second_opinion=(doubtful_from, densely))

    def from_points(self, points: np.ndarray) -> Estimates:
        if chart := self.batch.chart():
            return self._in_chart(chart, Search.from_points, points)
        return self._from_standard(self.batch.to_standard_units(points), self.box.axes)

    def holding(self, held: Mapping[int, np.ndarray], near: np.ndarray | None = None) -> Estimates:
        """With some parameters held at values given by row, and also from the points `near`."""
        if chart := self.batch.chart(tuple(held)):
            return self._in_chart(chart, lambda search, near: search.holding(held, near), near)
        if (batch := self.batch.holding(held)) is not self.batch or self.dense:
            return self.on(batch, dense=False).holding(held, near)
        given = np.ones((len(batch), 1, batch.model.size))
        for index, values in held.items():
            given[:, 0, index] = values
        standard = batch.to_standard_units(given)[:, 0]
        held = {index: standard[:, index] for index in held}
        points = starts(batch, held=held)
        return self._from_standard(points if near is None else self._before(points, near), self.box.hold(held))

    def beaten(self, found: Estimates, rival: np.ndarray) -> np.ndarray:
        """The rows in which the criterion is measurably better at this point than at the fit."""
        if chart := self.batch.chart():
            return self.on(chart[1], self.dense).beaten(found, chart[0].forward(rival))
        standard = self.batch.to_standard_units(rival[None, None])
        to_beat = found.values[:, 0] - self.tolerance(found.values[:, 0])
        is_suspect = found.has_distribution & (found.values[:, 0] != 0)  # nothing is better than a root
        if problem := self.whole_problem:
            is_suspect &= ~(values_of(problem, np.where(is_suspect[:, None], standard[:, 0], np.nan)) >= to_beat)
        rows = np.flatnonzero(is_suspect)
        if not rows.size:
            return rows
        own = self.of_rows(rows)
        u = np.where(own.box.holds(standard[rows]), own.box.coordinates(standard[rows])[:, 0], np.nan)
        there = own.values_at(u, own.box.axes)
        if (is_noisy := there["blocked"] > 0).any():
            wider = replace(own, wide=True).values_at(np.where(is_noisy[:, None], u, np.nan), own.box.axes)
            there = np.where(is_noisy, wider, there)
        return rows[(there["value"] < to_beat[rows]) & (there["blocked"] == 0)]

    @property
    def whole_problem(self) -> Problem | None:
        """The criterion that a finished search reports, if it is a plain sum."""
        return None if self.problem.inverter else self.problem

    def optima(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """Where descents from these coordinates end, as `OPTIMUM` records. Equations replace this step."""
        return self.minimise(self.problem, axes, u, thresholds.BARRIERS, thresholds.PRECISION)

    def polished(self, optima: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """A last step, where the criterion that was searched only stands in for the true one."""
        return optima

    def statuses(self, optima: np.ndarray, statuses: np.ndarray) -> np.ndarray:
        """In the method's own terms."""
        return statuses

    # What a verdict asks.

    @property
    def has_walls(self) -> bool:
        """Whether the parameter space itself can end inside the box."""
        definition = self.batch.model.definition
        return self.has_barrier or (self.traits.encloses and (definition.moving_support or definition.has_inner_ends))

    @property
    def has_kinks(self) -> bool:
        """Whether a parameter can carry an end or a kink of the family past an observation."""
        definition = self.batch.model.definition
        return definition.moving_support or definition.has_moving_kink

    @property
    def sample_size(self) -> int:
        return self.batch.original.times.shape[1]

    def of_rows(self, rows: np.ndarray) -> Self:
        return replace(self, batch=self.batch[rows], watches_spikes=True)

    def around(self, place: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """The axes, with two kinds held. A redundant one makes every optimum a level ridge, and a kink that lies on an
        observation would stall every refit."""
        axes, u = axes.copy(), place["u"][:, : axes.shape[1]]
        is_held = on_observations(self.box, u) if self.traits.uses_density else np.zeros(u.shape, dtype=bool)
        is_held[:, redundant_parameters(self.batch.model)] = True
        axes["low"][is_held] = axes["high"][is_held] = u[is_held]
        return axes

    def descend(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray:
        inside = np.clip(u, axes["low"][:, None], axes["high"][:, None])
        return self.off_poles(self.polished(self.optima(inside, axes), axes))

    def values_at(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray:
        held = np.array(np.broadcast_to(axes, u.shape))
        held["low"] = held["high"] = u
        return self.polished(self.optima(u[:, None], held), held)[:, 0]

    def resolution(self, values: np.ndarray) -> np.ndarray:
        """A difference that matters."""
        return self.traits.resolution + self.traits.resolution_share * np.abs(np.nan_to_num(values))

    def tolerance(self, values: np.ndarray) -> np.ndarray:
        """The least difference that is measurable."""
        noise = thresholds.TRUSTED_ERROR * (np.abs(values) + self.problem.floor)
        return thresholds.MEASURABLE * self.resolution(values) + noise

    def is_spike(self, u: np.ndarray) -> np.ndarray:
        return heights(self.problem, self.box.standard(u[:, None])[:, 0]) > thresholds.SPIKE

    # The steps of the search.

    def minimise(
        self, problem: Problem, axes: np.ndarray, u: np.ndarray, barriers: Sequence[float], precision: float
    ) -> np.ndarray:
        definition = self.batch.model.definition
        if self.has_barrier:
            problem = replace(problem, terms=[barrier(self.batch.model, len(self.batch)), *problem.terms])
        effort = Effort(
            self.traits.resolution,
            precision,
            self.traits.resolution_share,
            thorough=self.dense,
            exacting=self.exacting,
            wide=self.wide,
            smooth=not (definition.kinks and self.traits.uses_density),
            watches_spikes=self.watches_spikes
            or self.dense
            or self.wide
            or definition.moving_support
            or bool(definition.breaks),
        )._replace(**self._changes)
        blocked = np.zeros(len(self.batch), dtype=bool)
        for weight in barriers if self.has_barrier else (0.0,):
            optima, count = solve(problem, axes, u, weight * self.traits.resolution, effort)
            u, blocked = optima["u"][..., : axes.shape[1]], blocked | never_began(optima)
            self.evaluations.append(count)
        optima["blocked"][blocked, 0] = True
        return optima

    @contextmanager
    def changed(self, **changes: Any) -> Iterator[None]:
        before, self._changes = self._changes, {**self._changes, **changes}
        try:
            yield
        finally:
            self._changes = before

    def _scout(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """As `optima`, for results that only serve as starts."""
        with self.changed(confirms=False):
            return self.optima(u, axes)

    def _in_chart(
        self, chart: tuple[Chart, Batch], search: Callable[..., Estimates], points: np.ndarray | None
    ) -> Estimates:
        found = search(self.on(chart[1], self.dense), None if points is None else chart[0].forward(points))
        same_units = (chart[1].scale == self.batch.scale).all() and (chart[1].origin == self.batch.origin).all()

        def back(places: np.ndarray) -> np.ndarray:
            flat = places.reshape(len(places), -1, places.shape[-1])
            flat = chart[0].back(flat if same_units else chart[1].to_data_units(flat))
            return (flat if same_units else self.batch.to_standard_units(flat)).reshape(places.shape)

        return replace(
            found, points=chart[0].back(found.points), standard=back(found.standard), ridges=back(found.ridges)
        )

    def _before(self, standard: np.ndarray, first: np.ndarray) -> np.ndarray:
        rest = np.broadcast_to(standard, (len(self.batch), *standard.shape[1:]))
        return np.concatenate([self.batch.to_standard_units(first), rest], axis=1)

    def _from_standard(self, points: np.ndarray, axes: np.ndarray) -> Estimates:
        u = self.box.coordinates(points, axes)
        return finished(self, self.off_poles(self.optima(u, axes)), u, axes)

    def _from_starts(self, u: np.ndarray) -> np.ndarray:
        optima = self.along_paths(self.off_poles(self.optima(u, self.box.axes)))
        return self._through_kinks(optima)

    def along_paths(self, optima: np.ndarray) -> np.ndarray:
        u = [part["u"][..., : self.batch.model.size] for part in (optima, *self.stops(optima))]
        return self._resumed(optima, u) if len(u) > 1 else optima

    def stops(self, optima: np.ndarray) -> Iterator[np.ndarray]:
        size = self.batch.model.size
        for index, values in paths(self.batch, self.traits, self.dense):
            u = optima["u"][:, :1, :size]
            for value in values:
                held = self.box.hold({index: value})
                stop = self._scout(np.clip(u, held["low"][:, None], held["high"][:, None]), held)
                stop["u"][~(stop["value"][:, 0] < optima["value"][:, 0] + self.problem.hopeless)] = np.nan
                u = stop["u"][..., :size]
                yield stop

    def _through_kinks(self, optima: np.ndarray) -> np.ndarray:
        uses_density = self.traits.uses_density
        if not (kink_parameters(self.batch.model) and (uses_density or (self.dense and self.traits.has_valleys))):
            return optima
        stops = kink_stops(self.box, self._scout, optima[:, 0], uses_density)
        return self._resumed(optima, [stops, optima["u"][..., : self.batch.model.size]])

    def off_poles(self, optima: np.ndarray) -> np.ndarray:
        return without_poles(self.box, optima) if self.problem.spikes else optima

    def _resumed(self, earlier: np.ndarray, u: Sequence[np.ndarray]) -> np.ndarray:
        optima = self.optima(np.concatenate(u, axis=1), self.box.axes)
        optima["blocked"][never_began(earlier), 0] = True
        return self.off_poles(optima)
