"""What to tell a user about a fit, with advice that can work."""

import math

from simstudy.analysis.solution import Solution
from simstudy.status import Status
from simstudy.text import listed


def fit_message(solution: Solution) -> str:
    if solution.status == Status.NOT_APPLICABLE:
        return f"{solution.estimator.obstacle(solution.model, solution.samples.failed is not None)}."
    if solution.problem:
        return f"There is no estimate: {solution.problem}."
    return " ".join(filter(None, [_outcome(solution), _spike(solution), _precision(solution)]))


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
    failures = solution.samples.failures
    x = failures.values[0, : failures.lengths[0]]
    if (x[1:] == x[:-1]).any():
        return (
            "With ties MPS is unbounded too. If the values were rounded, give each as an interval (`lower` and "
            "`upper`), whose likelihood is bounded. LSE and CVM are bounded as well."
        )
    return "Use MPS, whose criterion is bounded."


def _spike(solution: Solution) -> str:
    if solution.found.is_unbounded[0] or not solution.found.met_spike[0]:
        return ""
    return "The criterion is unbounded at a spike of the density on an observation. This is the best regular optimum."


def _precision(solution: Solution) -> str:
    if names := solution.unidentifiable:
        return (
            f"{listed(names)} {'are' if len(names) > 1 else 'is'} not identifiable: other values give the same "
            f"distribution. There are no standard errors, and AIC counts {solution.rank} parameter(s). Fix one of them."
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
