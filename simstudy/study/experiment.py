"""What all the scenarios, sizes and estimators of a study share."""

from dataclasses import dataclass

import numpy as np

from simstudy.distribution.family import Family, model_of
from simstudy.distribution.model import Model
from simstudy.estimators.interface import Estimator
from simstudy.estimators.twins import Twins, twins_of
from simstudy.inference.intervals import Wanted
from simstudy.inference.quantities.targets import Target
from simstudy.sampling.member import Member
from simstudy.sampling.sampler import Sampler


@dataclass(frozen=True)
class Experiment:
    sampler: Sampler
    fitted: Family
    has_truth: bool
    intervals: tuple[str, ...]
    wanted: Wanted  # of them
    targets: tuple[Target, ...]
    audit: float

    @property
    def model(self) -> Model:
        return model_of(self.fitted)

    @property
    def identity(self) -> str:
        settings = (self.has_truth, self.intervals, self.wanted, self.targets, self.audit)
        return repr((self.model.outline.identity, self.sampler.identity, settings))

    @property
    def profiles_targets(self) -> bool:
        """That takes thousands of small steps in Python for a block, however few its rows."""
        return bool(self.targets) and "profile" in self.intervals

    def truth(self, scenario: Member) -> np.ndarray:
        """The true values of the fitted parameters, or NaN if another family is fitted."""
        return np.array([scenario.values[name] if self.has_truth else np.nan for name in self.fitted.parameters])

    def twins(self, scenario: Member) -> Twins | None:
        truth = self.truth(scenario)
        is_inside = self.has_truth and self.model.outline.allows(truth)
        return self.model.once(("twins", truth.tobytes()), lambda: twins_of(self.model, truth)) if is_inside else None

    def obstacle(self, estimator: Estimator) -> str | None:
        return estimator.obstacle(self.model, self.sampler.kinds)
