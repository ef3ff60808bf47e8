"""The censoring designs, one entry each."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, SkipValidation

from simstudy.data.samples import Samples
from simstudy.sampling.design import Design
from simstudy.sampling.member import Member
from simstudy.sampling.removals import failures_wanted, progressive_log_survival, removals, with_removals
from simstudy.sampling.units import Units
from simstudy.validation import Count, Number, Numeric, OptionalSpec, Share

Failures = Annotated[Count | None, Field(description="The failures to wait for.")]
Fraction = Annotated[
    Annotated[float, Field(gt=0, le=1, allow_inf_nan=False), Numeric] | None,
    Field(description="The failures to wait for, as a fraction of n, rounded."),
]


def _censored_at(limits: np.ndarray, times: np.ndarray) -> Samples:
    return Samples.sorting(np.minimum(times, limits), times <= limits)


class TypeI(Design):
    """The test stops at a given time."""

    kind, aliases, key_sets = "I", ("1",), (("time",), ("quantile",))
    example: ClassVar = {"quantile": 0.8}
    time: Number | None = Field(None, description="When the test stops.")
    quantile: Share | None = Field(None, description="Stop at this quantile of the true distribution.")

    def stops_in_time(self, member: Member) -> bool:
        return (self.quantile or 0) < member.failing_share

    def draw(self, units: Units) -> Samples:
        limit = np.array(self.time) if self.quantile is None else units.member.quantile(np.array([self.quantile]))
        return _censored_at(limit, units.lifetimes())


class _StoppedByFailures(Design):
    failures: Failures = None
    fraction: Fraction = None

    @abstractmethod
    def _removals(self, n: int) -> np.ndarray: ...

    def check(self, sizes: Sequence[int]) -> None:
        for n in sizes:
            self._removals(n)


class TypeII(_StoppedByFailures):
    """The test stops at a given failure."""

    kind, aliases, key_sets = "II", ("2",), (("failures",), ("fraction",))
    example: ClassVar = {"fraction": 0.8}

    def _removals(self, n: int) -> np.ndarray:
        return removals("last", failures_wanted(self.failures, self.fraction, n), n)

    def draw(self, units: Units) -> Samples:
        counts = self._removals(units.n)
        return with_removals(np.sort(units.lifetimes(), axis=1)[:, : len(counts)], counts)


class Progressive(_StoppedByFailures):
    """At each failure some survivors are withdrawn, until none is left."""

    kind = "progressive"
    key_sets = (("failures", "scheme"), ("fraction", "scheme"), ("scheme",))
    example: ClassVar = {"fraction": 0.6, "scheme": "even"}
    allows_contamination = False  # its failures are drawn directly, and not unit by unit
    scheme: SkipValidation[str | list[int]] = Field(description="first, last, even, or the removals at each failure.")

    def _removals(self, n: int) -> np.ndarray:
        return removals(self.scheme, failures_wanted(self.failures, self.fraction, n), n)

    def draw(self, units: Units) -> Samples:
        counts = self._removals(units.n)
        log_survival = progressive_log_survival(units.uniforms("lifetimes"), counts)
        return with_removals(units.member.at_log_survival(log_survival), counts)


class Random(Design):
    """Each unit is censored at an independent random time."""

    kind, key_sets = "random", (("share",), ("distribution", "parameters"))
    example: ClassVar = {"share": 0.2}
    share: Share | None = Field(
        None, description="The expected share censored, with a hazard proportional to the lifetime's."
    )
    distribution: OptionalSpec = Field(None, description="The censoring times' family.")
    parameters: SkipValidation[dict[str, object] | None] = Field(None, description="And its values.")

    def _censor(self) -> Member:
        return Member.read(self.distribution, self.parameters)

    @property
    def identity(self) -> str:
        return super().identity if self.share else f"{self.kind} {self._censor().identity}"

    def check(self, sizes: Sequence[int]) -> None:
        if not self.share:
            self._censor()

    def stops_in_time(self, member: Member) -> bool:
        return not self.share

    def draw(self, units: Units) -> Samples:
        v = units.uniforms("censoring")
        if not self.share:
            return _censored_at(self._censor().quantile(v), units.lifetimes())
        # Koziol and Green's model.
        return _censored_at(units.member.at_log_survival(np.log(v) * (1 - self.share) / self.share), units.lifetimes())
