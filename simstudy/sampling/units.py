"""The units that go on test: their lifetimes, some of them from a contaminating distribution."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from simstudy.sampling.member import Member
from simstudy.sampling.streams import Streams
from simstudy.validation import ByParameter, Numeric, OptionalSpec, Section


class Contamination(Section):
    share: Annotated[float, Field(ge=0, lt=1, allow_inf_nan=False), Numeric]
    distribution: OptionalSpec = Field(None, description="The study's own family if left out.")
    parameters: ByParameter


@dataclass(frozen=True)
class UnitsOnTest:
    """n units in each of some replications."""

    member: Member
    n: int
    replications: range
    streams: Streams
    contaminant: Member | None = None
    contaminated_share: float = 0.0
    truth: Member | None = None  # if the lifetimes are from a fit
    chosen: np.ndarray | None = None  # the lifetimes' random numbers, if they are not to be drawn

    @property
    def clock(self) -> Member:
        """What the design's own times come from."""
        return self.truth or self.member

    def uniforms(self, purpose: str) -> np.ndarray:
        if purpose == "lifetimes" and self.chosen is not None:
            return self.chosen
        return self.streams.uniforms(purpose, self.replications, self.n)

    def lifetimes(self) -> np.ndarray:
        """As [replication, unit], unsorted."""
        u = self.uniforms("lifetimes")
        times = self.member.quantile(u)
        if self.contaminant:
            # share * n is rounded up or down at random, so that the share is exact on average.
            rounding = self.streams.uniforms("contamination", self.replications, 1)
            foreign = np.arange(self.n) < np.floor(self.contaminated_share * self.n + rounding)
            if foreign.any():
                times[foreign] = self.contaminant.quantile(u[foreign])
        return times
