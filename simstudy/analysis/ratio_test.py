"""The likelihood-ratio test of two fits."""

import math
from dataclasses import dataclass

from scipy.special import chdtrc

from simstudy.analysis.fitting import Fit, solution_of
from simstudy.analysis.nested import LIKELIER
from simstudy.analysis.refits import CountedBootstrap
from simstudy.errors import InputError, warn
from simstudy.inference.likelihood_ratio import bootstrap_p_value, containment, ratio_statistics
from simstudy.inference.regularity import sharp_ends
from simstudy.progress import stage
from simstudy.status import Status


@dataclass(frozen=True)
class LikelihoodRatio:
    """The result of `simstudy.likelihood_ratio`.

    Attributes
    ----------
    statistic, df
        Twice the difference of the log-likelihoods, and its degrees of freedom.
    p_value, p_bootstrap
        From the chi-squared distribution, and from the bootstrap if one was asked for.
    on_boundary
        Whether the smaller family lies on the edge of the larger, or the larger frees a sharp end of the support.
        `p_value` is then only a guide.

    Examples
    --------
    >>> import simstudy
    >>> test = simstudy.likelihood_ratio(simstudy.fit("kevlar", "exponential"), simstudy.fit("kevlar", "weibull"))
    >>> test.df, round(test.p_value, 4)
    (1, 0.0024)
    """

    statistic: float
    df: int
    p_value: float
    on_boundary: bool
    p_bootstrap: float = math.nan


def nesting(smaller: Fit, larger: Fit) -> Status | None:
    """As `containment`, for two fits."""
    null, full = solution_of(smaller), solution_of(larger)
    is_testable = null.rank < full.rank and null.has_estimate and not math.isnan(full.loglik)
    return containment(null.model, null.point, full.model) if is_testable else None


@stage("Testing the likelihood ratio")
def likelihood_ratio(
    smaller: Fit, larger: Fit, *, bootstrap: int = 0, seed: int = 0, jobs: int | None = None
) -> LikelihoodRatio:
    """Test a family against a larger one that contains it (Wilks 1938).

    Parameters
    ----------
    smaller, larger
        Fits by maximum likelihood of the same data.
    bootstrap
        The number of samples to draw from the smaller fit, for `p_bootstrap`.
    seed
        The bootstrap's seed.
    jobs
        The cores to use, all unless given. They do not change the numbers.

    Examples
    --------
    >>> import simstudy
    >>> test = simstudy.likelihood_ratio(simstudy.fit("kevlar", "exponential"), simstudy.fit("kevlar", "weibull"))
    >>> round(test.statistic, 3)
    9.179
    """
    null, full = solution_of(smaller), solution_of(larger)
    if not (null.estimator.is_likelihood and full.estimator.is_likelihood):
        raise InputError("the likelihood-ratio test needs two fits by MLE.")
    if not null.samples.equals(full.samples):
        raise InputError("the two fits are of different data.")
    for fit, is_usable in ((smaller, null.has_estimate), (larger, not math.isnan(larger.loglik))):
        if not is_usable:
            raise InputError(f"there is no test, since the fit of {fit.family.name} has the status {fit.status}.")
    if (status := nesting(smaller, larger)) is None:
        raise InputError(
            f"{smaller.family.name} is not a special case of {larger.family.name}, as far as a search for its members "
            "shows. Give the smaller first, or compare by AIC."
        )
    statistic, df, p = ratio_statistics(null, full).item(), full.rank - null.rank, math.nan
    if larger.loglik < smaller.loglik - LIKELIER:
        worse = f"The fit of {larger.family.name} is worse than that of {smaller.family.name}, which it contains"
        warn([f"{worse}, so it is not the maximum and there is no test. `compare` searches on from the smaller fit."])
        statistic = math.nan
    if bootstrap:
        with stage(f"Testing {smaller.family.name} against {larger.family.name}", bootstrap, "refits"):
            p = bootstrap_p_value(null, 0, full.model, statistic, CountedBootstrap(bootstrap, True, seed, jobs))
    frees_sharp_end = len(sharp_ends(full.model, full.standard)) > len(sharp_ends(null.model, null.standard))
    return LikelihoodRatio(
        statistic, df, float(chdtrc(df, statistic)), status != Status.CONVERGED or frees_sharp_end, p
    )
