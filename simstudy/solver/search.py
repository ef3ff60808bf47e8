"""One criterion's optima on a batch of samples, searched for everywhere or from given points."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Problem, values_of
from simstudy.solver.descent.call import Aim
from simstudy.solver.estimates import Estimates
from simstudy.solver.finishing import judged_and_refined
from simstudy.solver.local import LocalSearch
from simstudy.solver.sketching import by_way_of_nodes, can_sketch, from_sketch
from simstudy.solver.starts.kinks import kink_stops
from simstudy.solver.starts.paths import along_paths
from simstudy.solver.starts.placing import starts
from simstudy.status import Status

if TYPE_CHECKING:
    from simstudy.families.charts import Chart


class Search(LocalSearch):
    """Points are given and returned in the data's units, as [row, point, parameter]."""

    def everywhere(self, also_from: np.ndarray | None = None) -> Estimates:
        """The global search. `also_from` are more starts, for every row or by row."""
        if chart := self.batch.chart():
            return self._in_chart(chart, type(self).everywhere, also_from)
        batch, points = self.batch, starts(self.batch, self.dense)
        if also_from is None:
            u = batch.once(("coordinates", self.box, self.dense), lambda: self.box.coordinates(points))
        else:
            u = self.box.coordinates(self._before(points, also_from))
        sketched = also_from is None and can_sketch(self, u.shape[1])
        if also_from is None:
            optima = from_sketch(self) if sketched else self._from_usual_starts(u)
        else:
            optima = self._from_starts(u)
        if self.dense:
            return judged_and_refined(self, optima, u, self.box.axes, seeks_spike=self.to_last_digits)

        def densely(rows: np.ndarray) -> Estimates:
            first = also_from[rows] if also_from is not None and len(also_from) > 1 else also_from
            return self.on(batch[rows], dense=True).everywhere(first)

        # A sketch's promising places cover the ridges well enough for a finite limit to be trusted.
        is_trusted = sketched and batch.n > batch.model.size**thresholds.FEW_VALUES_POWER
        doubtful_from = Status.FAILED if is_trusted else self.traits.doubtful_from
        return judged_and_refined(self, optima, u, self.box.axes, second_opinion=(doubtful_from, densely))

    def from_points(self, points: np.ndarray) -> Estimates:
        if chart := self.batch.chart():
            return self._in_chart(chart, Search.from_points, points)
        return self._from_standard(self.batch.to_standard_units(points), self.box.axes)

    def holding(self, held: Mapping[int, np.ndarray], near: np.ndarray | None = None) -> Estimates:
        """With some parameters held at values given by row, and also from the points `near`."""
        if chart := self.batch.chart(tuple(held)):
            return self._in_chart(chart, lambda search, near: search.holding(held, near), near)
        if (batch := self.batch.suited_to_holding(held)) is not self.batch or self.dense:
            return self.on(batch, dense=False).holding(held, near)
        return self._from_standard(*self._starts_holding(held, near))

    def places_holding(self, held: Mapping[int, np.ndarray], near: np.ndarray) -> np.ndarray:
        """The `OPTIMUM` records that `holding` would judge, for a batch that needs no other chart or units."""
        points, axes = self._starts_holding(held, near)
        return self.with_poles_last(self.optima(self.box.coordinates(points, axes), axes))

    def _starts_holding(self, held: Mapping[int, np.ndarray], near: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """In standard units, with their axes."""
        batch = self.batch
        given = np.ones((len(batch), 1, batch.model.size))
        for index, values in held.items():
            given[:, 0, index] = values
        standard = batch.to_standard_units(given)[:, 0]
        held = {index: standard[:, index] for index in held}
        points = starts(batch, held=held)
        return points if near is None else self._before(points, near), self.box.hold(held)

    def rows_beaten_by(self, found: Estimates, rival: np.ndarray) -> np.ndarray:
        """The rows in which the criterion is measurably better at this point than at the fit."""
        if chart := self.batch.chart():
            return self.on(chart[1], self.dense).rows_beaten_by(found, chart[0].forward(rival))
        standard = self.batch.once(("rival", rival.tobytes()), lambda: self.batch.to_standard_units(rival[None, None]))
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

    def _in_chart(
        self, chart: "tuple[Chart, Batch]", search: Callable[..., Estimates], points: np.ndarray | None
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
        return judged_and_refined(self, self.with_poles_last(self.optima(u, axes)), u, axes)

    def _from_usual_starts(self, u: np.ndarray) -> np.ndarray:
        """A method may know a shorter way to where these lead."""
        return self._from_starts(u)

    def _from_starts(self, u: np.ndarray) -> np.ndarray:
        return self._through_kinks(by_way_of_nodes(self, _explored, u))

    def _through_kinks(self, optima: np.ndarray) -> np.ndarray:
        uses_density = self.traits.uses_density
        if not (self.batch.model.kink_parameters and (uses_density or (self.dense and self.traits.has_valleys))):
            return optima
        stops = kink_stops(self.box, self.aiming_at(Aim(confirms=False)).optima, optima[:, 0], uses_density)
        return self.resumed(optima, [stops, optima["u"][..., : self.batch.model.size]])


def _explored(search: LocalSearch, u: np.ndarray) -> np.ndarray:
    return along_paths(search, search.with_poles_last(search.optima(u, search.box.axes)))
