"""The posterior's density in coordinates z that have no ends."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simstudy.distribution.model import Model
from simstudy.estimators.criteria.likelihood import likelihood
from simstudy.families.ranges import Range, from_line
from simstudy.families.scaling import Scaling
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node
from simstudy.lazy import cached_property
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Problem, Term, Traits
from simstudy.solver.criteria.summation import Summation
from simstudy.solver.differences import Jet
from simstudy.solver.search import Search

if TYPE_CHECKING:
    from simstudy.estimators.bayes.priors import Prior

_EXTRAS = ("unit", "origin", "least", "largest")
_TRAITS = Traits(resolution=1.0, encloses=True, uses_density=True)
NEGLIGIBLE = 12.0  # a place this far below the highest, in the log density
_MOST_IN_WIDE = 64  # points of one call at which doubles overflow


class ParameterEnds(NamedTuple):
    """Of each parameter, along the last axis. z is the log of the distance from one end, or the logit between two."""

    low: np.ndarray
    high: np.ndarray

    def coordinates(self, theta: np.ndarray) -> np.ndarray:
        above = np.where(np.isinf(self.low), 1.0, theta - self.low)
        below = np.where(np.isinf(self.high), 1.0, self.high - theta)
        return np.where(np.isinf(self.low) & np.isinf(self.high), theta, np.log(above) - np.log(below))

    def slopes(self, theta: np.ndarray) -> np.ndarray:
        inverse = 1 / (theta - self.low) + 1 / (self.high - theta)
        return 1 / np.where(np.isinf(self.low) & np.isinf(self.high), 1.0, inverse)

    def parameters(self, z: np.ndarray) -> np.ndarray:
        if np.isfinite(self.low).all() and np.isinf(self.high).all():  # as most are, at a sixth of the cost
            return self.low + np.exp(z)
        one_end = np.where(np.isinf(self.low), self.high - np.exp(-z), self.low + np.exp(z))
        two_ends = self.low + (self.high - self.low) / (1 + np.exp(-z))
        return np.choose(np.isfinite(self.low).astype(int) + np.isfinite(self.high), [z, one_end, two_ends])

    def parameter(self, index: int, z: np.ndarray) -> np.ndarray:
        """The same, for one parameter of one row."""
        return from_line(Range(self.low[index], self.high[index]), z)


class Density:
    """Its batch has the family narrowed to the prior's support."""

    def __init__(self, batch: Batch, prior: "Prior", dense: bool) -> None:
        definition, self.prior, self.dense = prior.definition, prior, dense
        model = batch.model
        if definition.identity != model.definition.identity:
            model = model.once(("narrowed", definition.identity), lambda: Model.of(definition))
        # A batch of its own, since the given one remembers the posterior, and a cycle would keep both alive.
        self.batch, self.model = Batch(model, batch.original), model
        self.problem = self._problem(self.batch)
        self.extras = np.column_stack(self.problem.extras)

    def _problem(self, batch: Batch) -> Problem:
        model, prior, scaling, fitted = batch.model, self.prior, batch.scaling, likelihood(batch)
        key = ("prior", prior.identity, scaling.responses, scaling.shifts.tobytes())
        summation = Summation(model, key, lambda: -_log_prior(model, prior, scaling), [], _EXTRAS)
        extras = [batch.scale, batch.origin, *(batch.enclosed * batch.scale[:, None] + batch.origin[:, None]).T]
        terms = [Term(summation, {}, np.ones(len(batch))), *fitted.terms]
        return Problem(terms, fitted.floor, fitted.hopeless + NEGLIGIBLE, extras, spikes=fitted.spikes)

    def search(self, batch: Batch | None = None) -> Search:
        return Search(batch or self.batch, self._problem, _TRAITS, self.dense and batch is None)

    @cached_property
    def data_ends(self) -> ParameterEnds:
        """By row. An end of the support must lie beyond the data."""
        allowed = self.model.definition.allowed
        low, high = (
            np.tile(ends, (len(self.batch), 1)) for ends in zip(*((r.low, r.high) for r in allowed), strict=True)
        )
        if (edge := self.model.edge(0)) is not None:
            high[:, edge] = np.minimum(high[:, edge], self.extras[:, 2])
        if (edge := self.model.edge(1)) is not None:
            low[:, edge] = np.maximum(low[:, edge], self.extras[:, 3])
        return ParameterEnds(low, high)

    @cached_property
    def ends(self) -> ParameterEnds:
        """In standard units. Those at 0 and at infinity are the same in any."""
        both = np.stack(self.data_ends, axis=1)
        converted = self.batch.to_standard_units(both)
        return ParameterEnds(*np.moveaxis(np.where(np.isnan(converted) | np.isinf(both), both, converted), 1, 0))

    @cached_property
    def units(self) -> np.ndarray:
        """Of z in the data's units, as [row, parameter]. A location's is the data's, rounded so that rows share it."""
        moves = np.isinf(self.data_ends).all(axis=0) & (self.batch.scaling.shifts > 0)
        return np.where(moves, 4.0 ** np.round(np.log2(self.batch.scale) / 2)[:, None], 1.0)

    def _scalars(self, theta: np.ndarray, slopes: np.ndarray | float, extras: np.ndarray) -> np.ndarray:
        size = self.model.size
        scalars = np.zeros((len(theta), 2 * size + 2 + len(_EXTRAS)))
        scalars[:, :size], scalars[:, size : 2 * size], scalars[:, 2 * size + 2 :] = theta, slopes, extras
        return scalars

    def log_density(self, row: int, theta: np.ndarray) -> np.ndarray:
        """Of z, at theta[point, parameter] in standard units, up to a constant. NaN where it cannot be had."""
        scalars = self._scalars(theta, 1.0, self.extras[row])
        values = self._sum(self.problem.terms, row, scalars)
        if 0 < (unsure := ~(values < np.inf)).sum() <= _MOST_IN_WIDE:
            values[unsure] = self._sum(self.problem.terms, row, scalars[unsure], wide=True)
        if self.model.definition.constraints:
            values[~(self.model.definition.slack(theta) >= 0)] = -np.inf
        return np.where(values < np.inf, values, np.nan)

    def rough_log_densities(self, rows: list[int], theta: np.ndarray) -> np.ndarray:
        """At theta[row, point, parameter], in doubles alone and whatever the constraints."""
        scalars = self._scalars(np.concatenate(theta), 1.0, self.extras[rows].repeat(theta.shape[1], axis=0))
        total = np.zeros(theta.shape[:2])
        for term in self.problem.terms:
            kernel, lengths = term.summation.value_only(), term.lengths[rows].astype(int)
            columns = {name: c[rows] if c.ndim == 2 and len(c) > 1 else c for name, c in term.columns.items()}
            own = kernel(scalars[:, : len(kernel.interface.scalars)], columns, lengths, theta.shape[1])["results"]
            total -= np.where(lengths[:, None] > 0, own.reshape(total.shape), 0.0)
        return total

    def log_prior(self, row: int, theta: np.ndarray) -> np.ndarray:
        """Of z, at theta[point, parameter] in the data's units."""
        return self._sum(
            self.problem.terms[:1], row, self._scalars(theta, 1.0, np.array([1, 0, *self.extras[row, 2:]]))
        )

    def _sum(self, terms: Sequence[Term], row: int, scalars: np.ndarray, wide: bool = False) -> np.ndarray:
        total = np.zeros(len(scalars))
        for term in terms:
            if length := int(term.lengths[row]):
                kernel = term.summation.value_only(wide)
                columns = {name: (c if c.ndim == 1 else c[row % len(c)])[:length] for name, c in term.columns.items()}
                total -= kernel(scalars[:, : len(kernel.interface.scalars)], columns)["results"][:, 0]
        return total

    def curvatures(self, theta: np.ndarray) -> np.ndarray:
        """Of minus the log density in z, at theta[row], as far as the gradient vanishes; 0 for rows of NaN."""
        size, known = self.model.size, ~np.isnan(theta).any(axis=1)
        scalars = self._scalars(theta, self.ends.slopes(theta), self.extras)
        hessians = np.zeros((len(theta), size, size))
        for term in self.problem.terms:
            kernel = term.summation.jet()
            jets = kernel(scalars[:, : len(kernel.interface.scalars)], term.columns, term.lengths.astype(int) * known)
            hessians += np.nan_to_num(Jet.unpacked(jets["results"], size).hessian, posinf=0, neginf=0)
        return hessians


def _log_prior(model: Model, prior: "Prior", scaling: Scaling) -> Node:
    """Of z: the prior at the parameters in the data's units, times the slope of each in its z."""
    unit, origin, least, largest = map(g.scalar, _EXTRAS)
    theta, total = [], g.ZERO
    for index, (value, allowed) in enumerate(zip(model.theta, model.definition.allowed, strict=True)):
        growth = g.ZERO
        if scaling.responses and (response := scaling.responses[index]).rate:
            shift = response.rate * model.theta[response.partner] ** response.partner_power * g.log(unit)
            value, growth = (value + shift, g.ZERO) if response.additive else (value * g.exp(shift), shift)
        theta.append(value := value + origin * float(scaling.shifts[index]))
        low, high = (g.lift(end) if math.isfinite(end) else None for end in (allowed.low, allowed.high))
        if index == model.edge(0):
            high = least if high is None else g.select(least < high, least, high)
        if index == model.edge(1):
            low = largest if low is None else g.select(largest > low, largest, low)
        total += growth if low is None and high is None else g.ZERO
        total += (g.ZERO if low is None else g.log(value - low)) + (g.ZERO if high is None else g.log(high - value))
    return total + prior.log_density(theta)
