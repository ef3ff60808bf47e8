"""What is sampled and what is fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.data.samples import Samples
from simstudy.distribution.family import Family, family
from simstudy.distribution.quantiles import quantile
from simstudy.distribution.targets import Target, read_targets
from simstudy.errors import InputError, under
from simstudy.sampling.streams import Streams
from simstudy.study.censoring import check_censoring, progressive_log_survival, removals, with_removals
from simstudy.study.schema import Censoring, Config, Intervals


@dataclass(frozen=True)
class Member:
    """A family at a parameter vector, in a form that can travel to a worker."""

    family: Family
    point: np.ndarray

    @classmethod
    def read(cls, spec: Any, parameters: Any) -> "Member":
        with under("distribution"):
            found = family(spec)
        with under("parameters"):
            return cls(found, found._definition.read_point(parameters))

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.family.parameters, self.point.tolist(), strict=True))

    @property
    def label(self) -> str:
        return self.family._definition.label(self.point) or self.family.name

    @property
    def identity(self) -> str:
        return f"{self.family._definition.identity} at {self.point.tolist()}"

    def quantile(self, p: np.ndarray, q: np.ndarray | None = None) -> np.ndarray:
        q = 1 - p if q is None else q
        return quantile(self.family._model, p.ravel(), q.ravel(), self.point).reshape(p.shape)

    def at_log_survival(self, log_survival: np.ndarray) -> np.ndarray:
        return self.quantile(-np.expm1(log_survival), np.exp(np.maximum(log_survival, -600)))


@dataclass(frozen=True)
class Design:
    """Everything in a study that all its scenarios, sizes and estimators share."""

    sampled: Family
    fitted: Family
    has_truth: bool
    seed: int
    censoring: Censoring | None
    censor: Member | None
    contaminated_share: float
    contaminant: Member | None
    intervals: Intervals | None
    targets: tuple[Target, ...]
    audit: float

    @classmethod
    def read(cls, config: Config) -> "Design":
        with under("distribution"):
            sampled = family(config.distribution)
        with under("fit"):
            fitted = sampled if config.fit is None else family(config.fit)
        has_truth = fitted._definition.cdf == sampled._definition.cdf
        fitted = family(fitted, fixed=config.fixed, bounds=config.bounds)
        censoring, contamination, censor, contaminant = config.censoring, config.contamination, None, None
        if censoring:
            with under("censoring"):
                check_censoring(censoring, config.sample_sizes)
                if censoring.distribution is not None:
                    censor = Member.read(censoring.distribution, censoring.parameters)
        if contamination:
            with under("contamination"):
                if censoring and censoring.type == "progressive":
                    raise InputError("this cannot be combined with progressive censoring. Drop one of them.")
                contaminant = Member.read(contamination.distribution or sampled, contamination.parameters)
        if config.intervals and not has_truth:
            raise InputError("coverage needs true parameters, which a different `fit` family lacks.", "intervals")
        with under("targets"):
            targets = read_targets(config.targets)
        share = contamination.share if contamination else 0.0
        return cls(
            sampled,
            fitted,
            has_truth,
            config.seed,
            censoring,
            censor,
            share,
            contaminant,
            config.intervals,
            targets,
            config.audit,
        )

    @property
    def identity(self) -> str:
        others = [member and member.identity for member in (self.censor, self.contaminant)]
        censoring = self.censoring and self.censoring.model_dump(exclude={"distribution", "parameters"})
        settings = (self.seed, censoring, self.contaminated_share, self.intervals, self.targets, self.audit)
        return repr((self.fitted._definition.identity, self.has_truth, others, settings))

    def truth(self, scenario: Member) -> np.ndarray:
        """The true values of the fitted parameters, or NaN if another family is fitted."""
        return np.array([scenario.values[name] if self.has_truth else np.nan for name in self.fitted.parameters])

    def streams(self, scenario: Member, n: int) -> Streams:
        return Streams(self.seed, scenario.values, n)

    def draw(self, scenario: Member, n: int, replications: range) -> Samples:
        streams, censoring = self.streams(scenario, n), self.censoring
        u = streams.uniforms("lifetimes", replications, n)
        if censoring and censoring.type == "progressive":
            counts = removals(censoring, n)
            return Samples(*with_removals(scenario.at_log_survival(progressive_log_survival(u, counts)), counts))
        times = scenario.quantile(u)
        if self.contaminant:
            # share * n is rounded up or down at random, so that the share is exact on average.
            count = np.floor(self.contaminated_share * n + streams.uniforms("contamination", replications, 1))
            foreign = np.arange(n) < count
            if foreign.any():
                times[foreign] = self.contaminant.quantile(u[foreign])
        if censoring is None:
            return Samples.sorting(times)
        if censoring.type == "II":
            counts = removals(censoring, n)
            return Samples(*with_removals(np.sort(times, axis=1)[:, : len(counts)], counts))
        if censoring.type == "I":
            limits = (
                np.array(censoring.time)
                if censoring.quantile is None
                else scenario.quantile(np.array([censoring.quantile]))
            )
        else:
            v = streams.uniforms("censoring", replications, n)
            # Koziol and Green's model: a censoring hazard proportional to the lifetime's.
            share = censoring.share or 1.0
            limits = (
                self.censor.quantile(v) if self.censor else scenario.at_log_survival(np.log(v) * (1 - share) / share)
            )
        return Samples.sorting(np.minimum(times, limits), times <= limits)
