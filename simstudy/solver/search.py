"""One criterion's optima on a batch of samples, searched for everywhere or from given points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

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
from simstudy.solver.starts import starts
from simstudy.solver.terms import barrier
from simstudy.status import Status, counted

LOST_DIGITS = "the formula overflows or loses its digits where the search leads, even in extended precision"


def _never_began(optima: np.ndarray) -> np.ndarray:
    """The rows in which overflow or noise stopped every start."""
    return (optima["blocked"][:, 0] > 0) & np.isinf(optima["value"][:, 0])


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
    _is_scouting: bool = False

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

    def everywhere(self, also_from: np.ndarray | None = None) -> Estimates:
        """The global search. `also_from` is one more start, for every row or by row."""
        if chart := self.batch.chart():
            return self._in_chart(chart, type(self).everywhere, also_from)
        batch, points = self.batch, starts(self.batch, self.dense)
        if also_from is not None:
            points = self._before(points, np.atleast_2d(also_from)[:, None])
        u = self.box.coordinates(points)
        optima = self._through_kinks(self._along_paths(self._off_poles(self.optima(u, self.box.axes), self.box.axes)))
        optima = self._off_poles(optima, self.box.axes)
        again = np.zeros(len(batch), dtype=bool) if self.dense else self._is_doubtful(optima[:, 0])
        optima["blocked"][again] = optima["runs_off"][again] = False
        found = self._finished(optima, u, self.box.axes)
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
            confirms=not self._is_scouting,
            smooth=not (definition.kinks and self.traits.uses_density),
            is_identifiable=not family_rank(self.batch.model)[1],
            wall_status=Status.AT_BOUND if self.has_barrier or definition.moving_support else Status.DIVERGED,
        )
        blocked = np.zeros(len(self.batch), dtype=bool)
        for weight in barriers if self.has_barrier else (0.0,):
            optima, count, met_spike = solve(problem, axes, u, weight * self.traits.resolution, effort)
            u, blocked = optima["u"][..., : axes.shape[1]], blocked | _never_began(optima)
            self.evaluations += count
            self.met_spike[met_spike] = True
        optima["blocked"][blocked, 0] = True
        return optima

    def _scout(self, u: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """As `optima`, for results that only serve as starts."""
        self._is_scouting = True
        try:
            return self.optima(u, axes)
        finally:
            self._is_scouting = False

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
        return self._finished(self._off_poles(self.optima(u, axes), axes), u, axes)

    def _along_paths(self, optima: np.ndarray) -> np.ndarray:
        size = self.batch.model.size
        stops = [optima["u"][..., :size]]
        for index, values in paths(self.batch, self.traits, self.dense):
            u = stops[0][:, :1]
            for value in values:
                held = self.box.hold({index: value})
                stop = self._scout(np.clip(u, held["low"][:, None], held["high"][:, None]), held)
                promising = stop["value"][:, 0] < optima["value"][:, 0] + self.problem.hopeless
                u = np.where(promising[:, None, None], stop["u"][..., :size], np.nan)
                stops.append(u)
        return self._resumed(optima, stops) if len(stops) > 1 else optima

    def _through_kinks(self, optima: np.ndarray) -> np.ndarray:
        on_observations = self.traits.uses_density
        if not (kink_parameters(self.batch.model) and (on_observations or (self.dense and self.traits.has_valleys))):
            return optima
        stops = kink_stops(self.box, self._scout, optima[:, 0], on_observations)
        optima = self._resumed(optima, [stops, optima["u"][..., : self.batch.model.size]])
        return without_spikes(self.box, optima) if on_observations else optima

    def _off_poles(self, optima: np.ndarray, axes: np.ndarray) -> np.ndarray:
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
        optima["blocked"][_never_began(earlier), 0] = True
        return optima

    def _finished(self, optima: np.ndarray, first: np.ndarray, axes: np.ndarray) -> Estimates:
        """Where doubles stopped a search that might win, it goes on in wide arithmetic. `first` are the starts."""
        optima = self.polished(optima, axes)
        found, size = self.estimates(optima, axes is self.box.axes), self.batch.model.size
        margin = thresholds.WIDE_CONTENDER * self.traits.resolution
        blocked = (optima["blocked"] > 0) & (optima["value"] <= optima["value"][:, :1] + margin)
        blocked &= blocked.cumsum(axis=1) <= thresholds.WIDE_CONTENDERS[self.exacting]
        if not (rows := blocked.any(axis=1)).any():
            return found
        u = np.where((blocked | (optima["blocked"] == 0))[..., None], optima["u"][..., :size], np.nan)[rows]
        first = np.broadcast_to(first, (len(rows), *first.shape[1:]))[rows] + thresholds.OFF_SINGULARITY * np.arange(
            1, size + 1
        )
        is_free, axes = axes is self.box.axes, axes[rows] if len(axes) > 1 else axes
        first = np.where(
            _never_began(optima)[rows, None, None], np.clip(first, axes["low"][:, None], axes["high"][:, None]), np.nan
        )
        search = replace(self.on(self.batch[rows], self.dense), wide=True)
        optima = search.optima(np.concatenate([u, first[:, : thresholds.WIDE_STARTS]], axis=1), axes)
        optima = search.polished(search._off_poles(optima, axes), axes)  # noqa: SLF001
        stuck = (optima["blocked"] > 0) & (optima["status"] != Status.DIVERGED)
        optima["status"][stuck] = Status.FAILED
        found.put(rows, search.estimates(optima, is_free))
        found.messages |= dict.fromkeys(np.flatnonzero(rows)[stuck[:, 0]].tolist(), LOST_DIGITS)
        return found

    def _is_doubtful(self, best: np.ndarray) -> np.ndarray:
        doubtful = best["status"] >= self.traits.doubtful_from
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
