"""An estimator's result on one sample, in the engine's terms. `Fit` is its public face."""

import math

import numpy as np

from simstudy.analysis.profile import Profile
from simstudy.data.samples import Samples
from simstudy.distribution.confirmation import disagreement, spread_over
from simstudy.distribution.model import Model
from simstudy.estimators.interface import Context, Estimator
from simstudy.estimators.likelihood import covariance, log_likelihood
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.status import Status

_CONFIRMED_PLACES = 5
_DENSE_UP_TO = 5000  # beyond this n, criteria are smooth enough for the standard search


class Solution:
    def __init__(self, model: Model, samples: Samples, estimator: Estimator) -> None:
        self.model, self.samples, self.estimator = model, samples, estimator
        self.batch = Batch(model, samples)
        with np.errstate(all="ignore"):
            self.found = estimator.estimate(self.batch, Context(dense=samples.n <= _DENSE_UP_TO))
            self.status, self.point = Status(self.found.status[0]), self.found.points[0, 0]
            self.problem = self.found.messages.get(0)
            if self.has_estimate and (
                problem := disagreement(model, self.point, spread_over(samples.times[0], _CONFIRMED_PLACES))
            ):
                self.status, self.problem, self.point[:] = Status.FAILED, problem, np.nan
            self.logliks = log_likelihood(self.batch, self.found.points)[0]
            self.covariance = np.full((model.size, model.size), np.nan)
            if self.is_regular:
                self.covariance = covariance(self.batch, self.point[None])[0]
        self.loglik = float(self.logliks[0]) if self.found.values[0, 0] < thresholds.SINGULAR else math.nan

    @property
    def has_estimate(self) -> bool:
        return self.status <= Status.NO_ROOT

    @property
    def is_regular(self) -> bool:
        """Whether the usual likelihood theory holds."""
        return self.estimator.is_likelihood and self.status == Status.CONVERGED

    def profile(self, index: int) -> Profile:
        return Profile(self.batch, self.point, index, math.sqrt(self.covariance[index, index]))

    def refit(self, samples: Samples) -> np.ndarray:
        return self.estimator.estimate(Batch(self.model, samples), Context(also_from=self.point)).estimate
