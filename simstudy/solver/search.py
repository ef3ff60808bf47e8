"""One criterion's optima on a batch of samples, searched for everywhere or from given points."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from simstudy.distribution.identifiability import family_rank
from simstudy.families.charts import Chart
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.box import Box
from simstudy.solver.estimates import Estimates
from simstudy.solver.kinks import kink_parameters, kink_stops, without_spikes
from simstudy.solver.limits import ridge_places
from simstudy.solver.paths import paths
from simstudy.solver.problem import Effort, Problem, Traits, solve
from simstudy.solver.records import never_began
from simstudy.solver.sketching import can_sketch, from_leads
from simstudy.solver.starts import starts
from simstudy.solver.terms import barrier
from simstudy.solver.unblocking import finished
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
    exacting: bool = False  # follow a limit to its last digits, as for a single fit
    wide: bool = False
    _changes: Mapping[str, Any] = field(default_factory=dict)  # to the `Effort`, for one step of the search

    @cached_property
    def problem(self) -> Problem:
        return self.criterion(self.batch)

    @cached_property
    def box(self) -> Box:
        kind = (self.traits.encloses and self.batch.model.definition.moving_support, self.constrained)
        return self.batch.once(("box", kind), lambda: Box(self.batch, *kind))

    @cached_property
    def met_spike(self) -> np.ndarray:
        return np.zeros(len(self.batch), dtype=bool)

    @property
    def has_barrier(self) -> bool:
        return self.constrained and bool(self.batch.model.definition.constraints)

    def on(self, batch: Batch, dense: bool) -> Self:
        return replace(self, batch=batch, dense=dense, evaluations=0)

    def for_sketch(self, sketch: Callable[[Batch], Problem]) -> "Search":
        """Not for optima, but for all the places where the sketch is nearly at its best."""
        changes = {"confirms": False, "lead_margin": thresholds.LEAD_MARGIN, "precision": thresholds.SKETCH_PRECISION}
        return Search(self.batch, sketch, Traits(resolution=1.0), _changes=changes)

    def everywhere(self, also_from: np.ndarray | None = None) -> Estimates:
        """The global search. `also_from` is one more start, for every row or by row."""
        if chart := self.batch.chart():
            return self._in_chart(chart, type(self).everywhere, also_from)
        batch, points = self.batch, starts(self.batch, self.dense)
        if also_from is not None:
            points = self._before(points, np.atleast_2d(also_from)[:, None])
        u = self.box.coordinates(points)
        sketched = also_from is None and can_sketch(self, u.shape[1])
        optima = from_leads(self) if sketched else self._from_starts(u)
        again = np.zeros(len(batch), dtype=bool) if self.dense else self._is_doubtful(optima[:, 0], sketched)
        optima["blocked"][again] = optima["runs_off"][again] = False
        found = finished(self, optima, u, self.box.axes)
        if again.any():
            first = also_from[again] if also_from is not None and also_from.ndim > 1 else also_from
            found.put(again, self.on(batch[again], dense=True).everywhere(first))
        return found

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

    def optima(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """Where descents from these coordinates end, as `OPTIMUM` records. Equations replace this step."""
        return self.minimise(self.problem, axes, u, thresholds.BARRIERS, thresholds.PRECISION)

    def polished(self, optima: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """A last step, where the criterion that was searched only stands in for the true one."""
        return optima

    def minimise(
        self, problem: Problem, axes: np.ndarray, u: np.ndarray, barriers: Sequence[float], precision: float
    ) -> np.ndarray:
        definition = self.batch.model.definition
        if self.has_barrier:
            problem = replace(problem, terms=[barrier(self.batch.model, len(self.batch)), *problem.terms])
        effort = Effort(
            self.traits.resolution,
            precision,
            thorough=self.dense,
            exacting=self.exacting,
            wide=self.wide,
            smooth=not (definition.kinks and self.traits.uses_density),
            is_identifiable=not family_rank(self.batch.model)[1],
            wall_status=Status.AT_BOUND if self.has_barrier or definition.moving_support else Status.DIVERGED,
        )._replace(**self._changes)
        blocked = np.zeros(len(self.batch), dtype=bool)
        for weight in barriers if self.has_barrier else (0.0,):
            optima, count, met_spike = solve(problem, axes, u, weight * self.traits.resolution, effort)
            u, blocked = optima["u"][..., : axes.shape[1]], blocked | never_began(optima)
            self.evaluations += count
            self.met_spike[met_spike] = True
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
        standard = chart[0].back(found.standard if same_units else chart[1].to_data_units(found.standard))
        standard = standard if same_units else self.batch.to_standard_units(standard)
        return replace(found, points=chart[0].back(found.points), standard=standard)

    def _before(self, standard: np.ndarray, first: np.ndarray) -> np.ndarray:
        rest = np.broadcast_to(standard, (len(self.batch), *standard.shape[1:]))
        return np.concatenate([self.batch.to_standard_units(first), rest], axis=1)

    def _from_standard(self, points: np.ndarray, axes: np.ndarray) -> Estimates:
        u = self.box.coordinates(points, axes)
        return finished(self, self.off_poles(self.optima(u, axes), axes), u, axes)

    def _from_starts(self, u: np.ndarray) -> np.ndarray:
        optima = self.along_paths(self.off_poles(self.optima(u, self.box.axes), self.box.axes))
        return self.off_poles(self._through_kinks(optima), self.box.axes)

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
        on_observations = self.traits.uses_density
        if not (kink_parameters(self.batch.model) and (on_observations or (self.dense and self.traits.has_valleys))):
            return optima
        stops = kink_stops(self.box, self._scout, optima[:, 0], on_observations)
        optima = self._resumed(optima, [stops, optima["u"][..., : self.batch.model.size]])
        return without_spikes(self.box, optima) if on_observations else optima

    def off_poles(self, optima: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """A search may end where an inner end meets the data. Those that it seemed to beat are then finished."""
        if not (self.problem.spikes and self.batch.model.definition.has_inner_ends):
            return optima
        before, optima = optima["value"][:, 0].copy(), without_spikes(self.box, optima)
        if (rows := optima["value"][:, 0] != before).any():
            self.met_spike[rows] = True
            is_regular = rows[:, None] & (optima["value"] < thresholds.SINGULAR)
            u = np.where(is_regular[..., None], optima["u"][..., : self.batch.model.size], np.nan)
            again = without_spikes(self.box, self.optima(u, axes))
            optima = np.where(is_regular[:, :1], again, optima)
        return optima

    def _resumed(self, earlier: np.ndarray, u: Sequence[np.ndarray]) -> np.ndarray:
        optima = self.optima(np.concatenate(u, axis=1), self.box.axes)
        optima["blocked"][never_began(earlier), 0] = True
        return optima

    def _is_doubtful(self, best: np.ndarray, sketched: bool) -> np.ndarray:
        """The leads of a sketch cover the ridges well enough for a finite limit to be trusted."""
        doubtful = best["value"] >= thresholds.SINGULAR if sketched else best["status"] >= self.traits.doubtful_from
        if self.problem.spikes and (rows := (best["runs_off"] > 0) & ~doubtful).any():
            term, points = self.problem.spikes(), self.box.standard(best["u"][:, None, : self.batch.model.size])[:, 0]
            scalars = np.column_stack([points, np.zeros((len(points), points.shape[1] + 2))])
            doubtful |= (
                term.summation.plain()(scalars, term.columns, term.lengths * rows)["results"][:, 0] > thresholds.SPIKE
            )
        return doubtful

    def estimates(self, optima: np.ndarray, follows_ridges: bool) -> Estimates:
        u, statuses = optima["u"][..., : self.batch.model.size], optima["status"].astype(np.int8)
        if self.has_barrier:
            on_edge = self.batch.model.definition.slack(self.box.standard(u)) < thresholds.ON_CONSTRAINT
            statuses[on_edge & (statuses == Status.CONVERGED)] = Status.AT_BOUND
        points, runs_off = self.box.parameters(u), optima["runs_off"] > 0
        statuses[counted(statuses) & ~np.isfinite(points).all(axis=-1)] = Status.DIVERGED
        standard = np.full((len(u), 3, u.shape[2]), np.nan)
        standard[:, :1] = self.box.standard(u[:, :1])
        if follows_ridges and runs_off[:, 0].any():
            standard[:, 1:] = ridge_places(self.box, self._scout, np.where(runs_off[:, :1], u[:, 0], np.nan))
        return Estimates(points, optima["value"], statuses, runs_off, standard, self.met_spike, self.evaluations)
