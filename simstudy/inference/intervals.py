"""The kinds of interval, one entry each. Configs, the schema and `Fit.confint` follow from the entries."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from simstudy.estimators.bayes.estimator import Bayes
from simstudy.estimators.interface import Estimator
from simstudy.inference.bootstrap import Bootstrap, percentile_intervals
from simstudy.inference.credible import credible_intervals
from simstudy.inference.fitted import Fitted
from simstudy.inference.profile import Profile
from simstudy.inference.wald import wald_interval


class Wanted(NamedTuple):
    level: float
    resamples: int = 0  # for a bootstrap


class Users(NamedTuple):
    """The estimators that have an interval."""

    words: str
    include: Callable[[Estimator], bool]


MLE_ONLY = Users("MLE", lambda estimator: estimator.is_likelihood)
BAYES_ONLY = Users("Bayes", lambda estimator: isinstance(estimator, Bayes))
ANY_ESTIMATOR = Users("any", lambda estimator: True)
IntervalMaker = Callable[[Fitted, Wanted], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class IntervalMethod:
    """Registers the function that it decorates, which gives ends[end, row, parameter], or NaN where there are none."""

    name: str
    definition: str
    users: Users
    resamples: Literal["units", "design"] | None = None  # if so, `Fit.confint` does not offer it, having no seed
    needs_regularity: bool = True  # then a study warns where a sharp end of the support moves

    def __call__(self, function: IntervalMaker) -> IntervalMaker:
        INTERVALS[self.name], _FUNCTIONS[self.name] = self, function
        return function

    def ends(self, fitted: Fitted, wanted: Wanted) -> np.ndarray:
        with np.errstate(all="ignore"):
            return _FUNCTIONS[self.name](fitted, wanted)


INTERVALS: dict[str, IntervalMethod] = {}  # the first that an estimator has is its default
_FUNCTIONS: dict[str, IntervalMaker] = {}


@IntervalMethod(name="wald", definition="the estimate plus and minus z standard errors", users=MLE_ONLY)
def wald(fitted: Fitted, wanted: Wanted) -> np.ndarray:
    return wald_interval(fitted.found.estimate, fitted.stderr, wanted.level)


@IntervalMethod(name="log_wald", definition="Wald's on the log or logit scale, so it stays in range", users=MLE_ONLY)
def log_wald(fitted: Fitted, wanted: Wanted) -> np.ndarray:
    return wald_interval(fitted.found.estimate, fitted.stderr, wanted.level, fitted.model.outline.allowed)


@IntervalMethod(
    name="profile",
    definition="the values that the likelihood-ratio test accepts",
    users=MLE_ONLY,
    needs_regularity=False,
)
def profile(fitted: Fitted, wanted: Wanted) -> np.ndarray:
    return np.stack([Profile(fitted, index, wanted.level).interval() for index in range(fitted.model.size)], axis=-1)


@IntervalMethod(
    name="credible",
    definition="equal tails of the posterior lie outside it",
    users=BAYES_ONLY,
    needs_regularity=False,
)
def credible(fitted: Fitted, wanted: Wanted) -> np.ndarray:
    return credible_intervals(fitted, wanted.level, shortest=False)


@IntervalMethod(
    name="hpd",
    definition="the shortest that holds so much of the posterior",
    users=BAYES_ONLY,
    needs_regularity=False,
)
def hpd(fitted: Fitted, wanted: Wanted) -> np.ndarray:
    return credible_intervals(fitted, wanted.level, shortest=True)


@IntervalMethod(
    name="bootstrap",
    definition="percentiles of refits to resampled units, within ranks for a ranked set",
    users=ANY_ESTIMATOR,
    resamples="units",
)
def bootstrap(fitted: Fitted, wanted: Wanted) -> np.ndarray:
    return percentile_intervals(fitted, Bootstrap(wanted.resamples, parametric=False), wanted.level)


@IntervalMethod(
    name="parametric_bootstrap",
    definition="percentiles of refits to the design itself, repeated at the estimate",
    users=ANY_ESTIMATOR,
    resamples="design",
)
def parametric_bootstrap(fitted: Fitted, wanted: Wanted) -> np.ndarray:
    return percentile_intervals(fitted, Bootstrap(wanted.resamples, parametric=True), wanted.level)
