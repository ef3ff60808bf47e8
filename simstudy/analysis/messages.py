"""What to tell a user about a fit, with advice that can work."""

import math

import numpy as np

from simstudy.analysis.solution import Solution
from simstudy.data.samples import RIGHT_CENSORED, Samples
from simstudy.status import Status
from simstudy.text import listed

_MANY, _HEAVILY_TIED = 20, 0.25  # failures, and the share of them that is distinct


def fit_message(solution: Solution) -> str:
    if solution.status == Status.NOT_APPLICABLE:
        return f"{solution.estimator.obstacle(solution.model, solution.samples.kinds)}."
    if solution.problem:
        return f"There is no estimate: {solution.problem}."
    return " ".join(
        filter(None, [_outcome(solution), _spike(solution), _precision(solution), _cure(solution), _data(solution)])
    )


def _outcome(solution: Solution) -> str:
    if solution.found.is_unbounded[0]:
        return (
            "There is no estimate: the criterion is unbounded, since the density can grow without end at an "
            f"observation, and no regular optimum was found. {_remedy(solution)}"
        )
    if limits := solution.limits:
        ways = listed([f"{name} to {_in_words(value)}" for name, value in limits.items()])
        counts = "The log-likelihood and tests are those of the limiting distribution."
        if solution.status == Status.DIVERGED:
            return f"The best fit is a limit of the family, with {ways}. {counts} A simpler family fits as well."
        return f"{solution.status.advice} It is a limit of the family, with {ways}."
    return "" if solution.status == Status.CONVERGED else solution.status.advice


def _in_words(limit: float) -> str:
    return f"{limit:g}" if math.isfinite(limit) else "infinity" if limit > 0 else "minus infinity"


def _remedy(solution: Solution) -> str:
    if solution.samples.kinds - RIGHT_CENSORED or solution.samples.event_count[0] < solution.model.size:
        return "Fix or bound a parameter, or use a simpler family."
    if _distinct_share(solution.samples) < 1:
        return (
            "With ties MPS is unbounded too. If the values were rounded, give each as an interval (`lower` and "
            "`upper`), whose likelihood is bounded. LSE and CVM are bounded as well."
        )
    return "Use MPS, whose criterion is bounded."


def _distinct_share(samples: Samples) -> float:
    """Of the exact failures."""
    count = (samples.weights * samples.is_exact).sum()
    return len(np.unique(samples.failures.row(0))) / count if count else 1.0


def _data(solution: Solution) -> str:
    samples, count = solution.samples, int(solution.samples.event_count[0])
    if not solution.has_distribution:
        return ""
    if count <= solution.model.size + 1:
        return f"Caution: with only {count} failure(s), the estimates are very uncertain. Prefer profile intervals."
    if count >= _MANY and _distinct_share(samples) < _HEAVILY_TIED:
        return (
            "Most values are tied. If they were rounded or found at inspections, give each as an interval (`lower` "
            "and `upper`): that grouped likelihood is the right one."
        )
    return ""


def _cure(solution: Solution) -> str:
    if not solution.has_distribution or (share := solution.model.failing_share(solution.point).item()) == 1:
        return ""
    return f"The fitted cdf ends at {share:.4g}: a share of {1 - share:.4g} never fails."


def _spike(solution: Solution) -> str:
    if solution.found.is_unbounded[0] or not solution.found.met_spike[0]:
        return ""
    return "The criterion is unbounded at a spike of the density on an observation. This is the best regular optimum."


def _precision(solution: Solution) -> str:
    if names := solution.unidentifiable:
        return (
            f"{listed(names)} {'are' if len(names) > 1 else 'is'} not identifiable: other values give the same "
            f"distribution. The information is singular, and AIC counts {solution.rank} parameter(s). Fix one of them."
        )
    if not solution.is_regular:
        return ""
    if math.isnan(solution.covariance.sum()):
        return (
            "The information is singular: the data do not determine every parameter, so there are no standard errors."
        )
    if solution.model.definition.has_moving_kink:
        return "The likelihood has kinks, so the standard errors are rough. Prefer the bootstrap."
    return ""
