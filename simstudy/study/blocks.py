"""One block of replications: draw the samples, estimate, and measure."""

import time
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from simstudy.data.samples import Samples
from simstudy.distribution.targets import evaluate_targets
from simstudy.estimators.likelihood import covariance, log_likelihood
from simstudy.estimators.python_function import OwnEstimator
from simstudy.estimators.registry import Estimator
from simstudy.kernels import graph as g
from simstudy.kernels.emit import Program
from simstudy.solver.batch import Batch
from simstudy.solver.search import Estimates, estimate, obstacle
from simstudy.status import Status, counted
from simstudy.study.experiment import Design, Member
from simstudy.study.records import NOT_AUDITED, Messages, merge_messages, record_type


class Piece(NamedTuple):
    """Consecutive replications of one cell."""

    key: str
    start: int
    records: np.ndarray
    messages: Messages


@dataclass(frozen=True)
class Block:
    design: Design
    scenario: Member
    n: int
    replications: range
    estimators: dict[str, Estimator | OwnEstimator]  # by cell key


class Outcome(NamedTuple):
    pieces: list[Piece]
    n: int
    seconds: float


def compute(block: Block) -> Outcome:
    began = time.perf_counter()
    with np.errstate(all="ignore"):
        work = _Work(block)
        pieces = [
            Piece(key, block.replications.start, *work.records(estimator))
            for key, estimator in block.estimators.items()
        ]
    return Outcome(pieces, block.n, time.perf_counter() - began)


def reason_not_applicable(design: Design, estimator: Estimator | OwnEstimator) -> str | None:
    censored = design.censoring is not None
    return (
        estimator.obstacle(censored)
        if isinstance(estimator, OwnEstimator)
        else obstacle(design.fitted._model, estimator, censored)
    )


class _Work:
    def __init__(self, block: Block) -> None:
        self.block, self.design, self.model = block, block.design, block.design.fitted._model
        self.streams = block.design.streams(block.scenario, block.n)
        self.samples = block.design.draw(block.scenario, block.n, block.replications)
        self.batch = Batch(self.model, self.samples)
        self.true_cdf = block.scenario.family._model.evaluate("cdf", self.samples.failures.values, block.scenario.point)
        self.audited = np.zeros(len(self.samples), dtype=bool)
        if self.design.audit:
            # Replications are exchangeable, so every so-manyth is a random share of them.
            self.audited = (
                np.arange(block.replications.start, block.replications.stop) % round(1 / self.design.audit) == 0
            )
        self.audit_batch = self.batch[self.audited] if self.audited.any() else None

    def records(self, estimator: Estimator | OwnEstimator) -> tuple[np.ndarray, Messages]:
        design = self.design
        records = np.zeros(len(self.samples), record_type(design))
        records["audit"] = NOT_AUDITED
        messages: dict[int, str] = {}
        if reason_not_applicable(design, estimator):
            points, status = np.full(records["estimate"].shape, np.nan), np.full(len(records), Status.NOT_APPLICABLE)
        elif isinstance(estimator, OwnEstimator):
            first = self.block.replications.start
            points, status, messages = estimator(
                design.fitted, self.samples, lambda row: self.streams.generator("own", first + row)
            )
        else:
            if estimator.start == "truth":
                estimator = replace(
                    estimator, start=dict(zip(design.fitted.parameters, design.truth(self.block.scenario), strict=True))
                )
            found = estimate(self.batch, estimator)
            points, status, records["several_optima"] = found.estimate, found.status, found.several
            if self.audit_batch:
                records["audit"][self.audited] = self._missed(self.audit_batch, found, estimator)
        distances = self._distances(points)
        undefined = counted(status) & ~np.isfinite(distances[:, 0])
        status = np.where(
            undefined, np.where(self.samples.failures.lengths, Status.FAILED, Status.TOO_FEW_FAILURES), status
        )
        messages |= dict.fromkeys(
            np.flatnonzero(undefined & (status == Status.FAILED)).tolist(), "the cdf is undefined at the estimate"
        )
        points[undefined] = distances[~counted(status)] = np.nan
        records["estimate"], records["status"] = points, status
        records["replication_dabs"], records["replication_dmax"] = distances.T
        if design.censoring:
            records["failures"] = self.samples.failures.lengths
        if design.targets:
            records["target_estimate"] = evaluate_targets(self.model, design.targets, points)
        if design.intervals:
            records["interval_lower"], records["interval_upper"] = self._intervals(estimator, points, status)
        return records, merge_messages({text: [1, self.block.replications[row]]} for row, text in messages.items())

    def _distances(self, points: np.ndarray) -> np.ndarray:
        """Dabs and Dmax, over each sample's failures."""
        model, failures = self.model, self.samples.failures

        def program() -> Program:
            gap = abs(model.anywhere("cdf", model.place(g.column("x"))) - g.column("true_cdf"))
            return Program(model.names, ["x", "true_cdf"], [g.total(gap), g.largest(gap)])

        lengths = np.where(np.isnan(points[:, 0]), 0, failures.lengths)
        distances = model.kernel("distances", program)(
            points, {"x": failures.values, "true_cdf": self.true_cdf}, lengths
        )["results"]
        distances[:, 0] /= lengths
        return distances

    def _missed(self, batch: Batch, found: Estimates, estimator: Estimator) -> np.ndarray:
        """Whether a much denser search finds a better optimum, or a likelier root."""
        dense = estimate(batch, replace(estimator, start=None), dense=True)
        point, value, best = found.points[self.audited, 0], found.values[self.audited, 0], dense.values[:, 0]
        elsewhere = ~np.isclose(point, dense.points[:, 0], rtol=1e-3, atol=0).all(axis=1)
        missed = elsewhere & (value > best + 1e-6 * np.abs(best))
        if (roots := elsewhere & (best == 0)).any():  # a mixture has each root twice, equally likely
            mine, other = log_likelihood(batch, np.stack([point, dense.points[:, 0]], axis=1)).T
            missed |= roots & (other > mine + 1e-3)
        return missed

    def _intervals(self, estimator: Estimator | OwnEstimator, points: np.ndarray, status: np.ndarray) -> np.ndarray:
        """As [end, row, interval, parameter]; NaN where an interval does not exist."""
        settings = self.design.intervals
        assert settings is not None
        ends = np.full((2, len(points), len(settings.methods), points.shape[1]), np.nan)
        tails = [(1 - settings.level) / 2, (1 + settings.level) / 2]
        for index, method in enumerate(settings.methods):
            if method == "wald" and isinstance(estimator, Estimator) and estimator.method == "MLE":
                regular = np.where((status == Status.CONVERGED)[:, None], points, np.nan)
                stderr = np.sqrt(np.diagonal(covariance(self.batch, regular), axis1=1, axis2=2))
                ends[:, :, index] = [points + NormalDist().inv_cdf(tail) * stderr for tail in tails]
            for row in np.flatnonzero(counted(status)).tolist() if method == "bootstrap" else ():
                generator = self.streams.generator("bootstrap", self.block.replications[row])
                refits = self._refit(estimator, self.samples.resample(row, settings.resamples, generator), generator)
                if len(refits := refits[~np.isnan(refits[:, 0])]) >= settings.resamples / 2:
                    ends[:, row, index] = np.quantile(refits, tails, axis=0, method="weibull")
        return ends

    def _refit(
        self, estimator: Estimator | OwnEstimator, samples: Samples, generator: np.random.Generator
    ) -> np.ndarray:
        if isinstance(estimator, OwnEstimator):
            return estimator(self.design.fitted, samples, lambda _: generator)[0]
        return estimate(Batch(self.model, samples), estimator).estimate
