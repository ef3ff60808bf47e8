"""Distances between the fitted and the empirical cdf."""

import math
from collections.abc import Callable

import numpy as np

from simstudy.estimators.options import POSITIONS, Options, RankFormula
from simstudy.estimators.registry import Method
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node
from simstudy.solver.batch import Batch
from simstudy.solver.problem import Problem, Traits
from simstudy.solver.terms import A, B, Function, sum_over

_WEIGHTS = RankFormula(
    "weights", "The weight w, as a formula in j and n.", "(n + 1)^2*(n + 2)/(j*(n - j + 1))", math.inf
)
_SQUARES = Traits(resolution=0.01, kinked_at_ends=True)
_AT_ADJUSTED_RANKS = "the failures alone, with Johnson's adjusted ranks for j"


def _squared_distance(function: Function) -> Node:
    # Only absolute accuracy matters here, so the shorter form of F will do.
    cdf = min(function("cdf"), 1 - function("sf"), key=lambda form: len(g.walk([form])))
    return (cdf - B) ** 2


def _weighted_squared_distance(function: Function) -> Node:
    return A * _squared_distance(function)


def _squares(batch: Batch, positions: np.ndarray, weights: np.ndarray | None = None) -> Problem:
    summand = _squared_distance if weights is None else _weighted_squared_distance
    # A good fit has a sum of about 0.1, and one that is 0.1 off everywhere n/100.
    return Problem(
        [sum_over(batch, summand, batch.failures, weights, positions)], floor=1e-3, hopeless=0.3 + batch.n / 100
    )


@Method(
    name="LSE",
    aliases=("LS", "OLS", "OLSE"),
    title="least squares",
    definition="minimise sum (F(x(j)) - p)^2",
    source="Swain, Venkatraman and Wilson (1988)",
    options=(POSITIONS,),
    censored_form=_AT_ADJUSTED_RANKS,
    traits=_SQUARES,
)
def least_squares(batch: Batch, options: Options) -> Problem:
    return _squares(batch, POSITIONS.at(options, batch.failures.weights, batch.n))


@Method(
    name="WLS",
    aliases=("WLSE",),
    title="weighted least squares",
    definition=f"minimise sum w (F(x(j)) - p)^2, with w = {_WEIGHTS.default}",
    source="Swain, Venkatraman and Wilson (1988)",
    options=(_WEIGHTS, POSITIONS),
    censored_form=_AT_ADJUSTED_RANKS,
    traits=_SQUARES,
)
def weighted_least_squares(batch: Batch, options: Options) -> Problem:
    ranks, n = batch.failures.weights, batch.n
    weights = _WEIGHTS.at(options, ranks, n) / _WEIGHTS.at(options, np.arange(1.0, n + 1), n).mean()
    return _squares(batch, POSITIONS.at(options, ranks, n), weights)


@Method(
    name="CVM",
    aliases=("CME", "CVME", "CM"),
    title="Cramér-von Mises",
    definition="minimise sum (F(x(j)) - (2j - 1)/(2n))^2",
    source="Macdonald (1971)",
    traits=_SQUARES,
)
def cramer_von_mises(batch: Batch, options: Options) -> Problem:
    return _squares(batch, (batch.failures.weights - 0.5) / batch.n)


def _tail_weighted(batch: Batch, summand: Callable[[Function], Node]) -> Problem:
    """A is (2j - 1)/n and B is 2 - A. Constants are left out."""
    rising = (2 * batch.failures.weights - 1) / batch.n
    # These statistics are about ten times the sum of squares.
    return Problem([sum_over(batch, summand, batch.failures, rising, 2 - rising)], floor=1.0, hopeless=2 + batch.n / 10)


def _both_tails(function: Function) -> Node:
    return -(A * function("rough_logcdf") + B * function("rough_logsf"))


@Method(
    name="AD",
    aliases=("ADE",),
    title="Anderson-Darling",
    definition="minimise -n - sum (2j - 1)(log F(x(j)) + log S(x(n+1-j)))/n",
    source="Anderson and Darling (1952)",
    traits=Traits(resolution=0.1, encloses=True),
)
def anderson_darling(batch: Batch, options: Options) -> Problem:
    return _tail_weighted(batch, _both_tails)


def _right_tail(function: Function) -> Node:
    return 2 * function("sf") - B * function("rough_logsf")


@Method(
    name="RAD",
    aliases=("RTADE", "RADE", "RTAD"),
    title="right-tail Anderson-Darling",
    definition="minimise n/2 - 2 sum F(x(j)) - sum (2j - 1) log S(x(n+1-j))/n",
    source="Luceño (2006)",
    traits=Traits(resolution=0.1, kinked_at_ends=True),
)
def right_tail_anderson_darling(batch: Batch, options: Options) -> Problem:
    return _tail_weighted(batch, _right_tail)
