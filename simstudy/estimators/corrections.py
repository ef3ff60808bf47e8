"""An estimator less an estimate of its bias."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from simstudy.data.samples import Incomplete, Samples
from simstudy.distribution.functions import uniforms
from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import quantile
from simstudy.estimators.built_in import BuiltIn
from simstudy.estimators.cox_snell import first_order_bias, irregularity
from simstudy.estimators.interface import Context, Description, Estimator, Start
from simstudy.estimators.twins import twins_of
from simstudy.families.definition import Definition
from simstudy.solver.batch import Batch
from simstudy.solver.estimates import Estimates
from simstudy.status import Status, counted

CORRECTIONS = ("cox_snell", "bootstrap")
DEFAULT_RESAMPLES = 200
_VALUES_AT_ONCE = 500_000
_LEAST_FINITE = 0.9  # of the refits: with fewer, their mean says little of the bias
_OUTSIDE = "the corrected estimate is outside the parameter space"
_NO_BIAS = {
    "cox_snell": (
        "Cox and Snell's bias is withheld: at the estimate the information is singular, or the expectations in the "
        "bias do not settle under quadrature. `correction: bootstrap` needs neither"
    ),
    "bootstrap": f"the bias is withheld: fewer than {_LEAST_FINITE:.0%} of the refits gave a finite estimate",
}


@dataclass(frozen=True)
class Corrected(Estimator):
    base: BuiltIn
    correction: str
    resamples: int = DEFAULT_RESAMPLES

    @property
    def spec(self) -> dict[str, Any]:
        resamples = {"resamples": self.resamples} if self.correction == "bootstrap" else {}
        return self.base.spec | {"name": self.name, "correction": self.correction} | resamples

    @property
    def identity(self) -> str:
        return repr((self.base.identity, self.correction, self.resamples))

    @property
    def needs_interior(self) -> bool:
        return self.base.needs_interior

    @property
    def description(self) -> Description:
        title = self.base.description.title
        if self.correction == "cox_snell":
            return Description(
                f"bias-corrected {title}", "the estimate less its bias of order 1/n", "Cox and Snell (1968)"
            )
        definition = f"twice the estimate, less the mean of {self.resamples} parametric bootstrap refits"
        return Description(f"bootstrap-corrected {title}", definition, "Efron and Tibshirani (1993)")

    @property
    def searcher(self) -> Estimator | None:
        return self.base.searcher

    def moment_order(self, parameters: int) -> int:
        return self.base.moment_order(parameters)

    def with_default_start(self, start: Start) -> Self:
        return replace(self, base=self.base.with_default_start(start))

    def checked(self, definition: Definition, sizes: Iterable[int], has_truth: bool = False) -> Self:
        return replace(self, base=self.base.checked(definition, sizes, has_truth))

    def obstacle(self, model: Model, kinds: frozenset[Incomplete]) -> str | None:
        if self.correction == "cox_snell" and (reason := f"{min(kinds)} samples" if kinds else irregularity(model)):
            return f"Cox and Snell's correction has no form here for {reason} (`correction: bootstrap` has)"
        return self.base.obstacle(model, kinds)

    def _estimate(self, batch: Batch, context: Context) -> Estimates:
        found, definition = self.base.estimate(batch, context), batch.model.definition
        if self.correction == "cox_snell":
            rows = found.status == Status.CONVERGED  # on a bound the expansion does not hold
            bias = first_order_bias(batch.model, np.where(rows[:, None], found.estimate, np.nan)) / batch.n
        else:
            rows, bias = counted(found.status), self._bootstrap_bias(batch, context, found.estimate)
        moved = found.estimate - bias
        points = np.clip(moved, *np.array([(r.low, r.high) for r in definition.allowed]).T)
        is_valid = (definition.slack(points) >= 0) & ~np.isnan(points).any(axis=1)
        for values, allowed in zip(points.T, definition.allowed, strict=True):
            is_valid &= ~((values == allowed.low) & allowed.low_open) & ~((values == allowed.high) & allowed.high_open)
        found.points[rows, 0] = points[rows]
        found.standard[rows] = batch.to_standard_units(found.points)[rows, 0]
        found.ridges[rows], found.statuses[rows, 1:] = np.nan, Status.FAILED
        found.statuses[rows, 0] = np.where(
            is_valid, np.where((points != moved).any(axis=1), Status.AT_BOUND, Status.CONVERGED), Status.FAILED
        )[rows]
        for row in np.flatnonzero(rows & ~is_valid).tolist():
            is_unknown = np.isnan(bias[row]).any()
            found.messages[row] = _NO_BIAS[self.correction] if is_unknown else _OUTSIDE
        return found

    def _bootstrap_bias(self, batch: Batch, context: Context, points: np.ndarray) -> np.ndarray:
        bias, rows = np.full(points.shape, np.nan), np.flatnonzero(~np.isnan(points[:, 0]))
        repeat = context.repeat or (lambda row, point, count: _complete(batch, row, point, count))
        twins = context.twins or (
            twins_of(batch.model, points[0]) if len(batch) == rows.size == 1 and context.is_single else None
        )
        step = max(1, _VALUES_AT_ONCE // (self.resamples * batch.n))
        for part in (rows[start : start + step] for start in range(0, len(rows), step)):
            samples = Samples.joined([repeat(row, points[row], self.resamples) for row in part.tolist()])
            own = Context(
                truth=context.truth, twins=twins and twins.around(points[part].repeat(self.resamples, axis=0))
            )
            refits = self.base.estimate(Batch(batch.model, samples), own).estimate
            refits = np.moveaxis(refits.reshape(len(part), self.resamples, -1), 1, -1).copy()
            count = np.isfinite(refits).sum(axis=-1)
            means = np.nansum(refits, axis=-1) / np.where(count >= _LEAST_FINITE * self.resamples, count, np.nan)
            bias[part] = means - points[part]
        return bias


def _complete(batch: Batch, row: int, point: np.ndarray, count: int) -> Samples:
    u = uniforms(generator_of(batch.original.times[row]), (count, batch.n))
    return Samples.sorting(quantile(batch.model, u.ravel(), 1 - u.ravel(), point).reshape(u.shape))


def generator_of(values: np.ndarray) -> np.random.Generator:
    """Seeded by a sample, so that its estimate is always the same."""
    return np.random.default_rng(int.from_bytes(hashlib.sha256(np.ascontiguousarray(values).data).digest(), "little"))
