"""A family at a parameter vector, in a form that can travel to a worker."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.distribution.family import Family, family, model_of
from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import quantile
from simstudy.errors import under

_LEAST_LOG_SURVIVAL = -600  # keeps the probability from underflowing


@dataclass(frozen=True)
class Member:
    family: Family
    point: np.ndarray

    @classmethod
    def read(cls, spec: Any, parameters: Any) -> "Member":
        with under("distribution"):
            found = family(spec)
        with under("parameters"):
            return cls(found, model_of(found).definition.read_point(parameters))

    @property
    def model(self) -> Model:
        return model_of(self.family)

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.family.parameters, self.point.tolist(), strict=True))

    @property
    def label(self) -> str:
        return self.model.definition.label(self.point) or self.family.name

    @property
    def identity(self) -> str:
        return f"{self.model.definition.identity} at {self.point.tolist()}"

    def quantile(self, p: np.ndarray, q: np.ndarray | None = None) -> np.ndarray:
        q = 1 - p if q is None else q
        return quantile(self.model, p.ravel(), q.ravel(), self.point).reshape(p.shape)

    def at_log_survival(self, log_survival: np.ndarray) -> np.ndarray:
        return self.quantile(-np.expm1(log_survival), np.exp(np.maximum(log_survival, _LEAST_LOG_SURVIVAL)))
