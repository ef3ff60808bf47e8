"""Least squares on the scale of the cdf."""

import math

import numpy as np

from simstudy.estimators.options import POSITIONS, Options, RankFormula
from simstudy.estimators.registry import Method
from simstudy.estimators.sketch import grouped_squares
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Problem, Traits
from simstudy.solver.criteria.terms import A, B, Function, sum_over

_WEIGHTS = RankFormula(
    "weights", "The weight w, as a formula in j and n.", "(n + 1)^2*(n + 2)/(j*(n - j + 1))", math.inf
)
SQUARES = Traits(resolution=0.01, kinked_at_ends=True, sketch=grouped_squares)
_AT_ADJUSTED_RANKS = "the failures alone, with Johnson's adjusted ranks for j"


def _squared_distance(function: Function) -> Node:
    # Only absolute accuracy matters here, so the shorter form of F will do.
    cdf = min(function("cdf"), 1 - function("sf"), key=lambda form: len(g.walk([form])))
    return (cdf - B) ** 2


def _weighted_squared_distance(function: Function) -> Node:
    return A * _squared_distance(function)


def squares(batch: Batch, positions: np.ndarray, weights: np.ndarray | None = None) -> Problem:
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
    latex=r"\min \sum_{j=1}^{n} \left(F_j - p_j\right)^2",
    source="Swain, Venkatraman and Wilson (1988)",
    options=(POSITIONS,),
    censored_form=_AT_ADJUSTED_RANKS,
    traits=SQUARES,
)
def least_squares(batch: Batch, options: Options) -> Problem:
    return squares(batch, POSITIONS.at(options, batch.failures.weights, batch.n))


@Method(
    name="WLS",
    aliases=("WLSE",),
    title="weighted least squares",
    definition=f"minimise sum w (F(x(j)) - p)^2, with w = {_WEIGHTS.default}",
    latex=r"\min \sum_{j=1}^{n} w_j \left(F_j - p_j\right)^2",
    source="Swain, Venkatraman and Wilson (1988)",
    options=(_WEIGHTS, POSITIONS),
    censored_form=_AT_ADJUSTED_RANKS,
    traits=SQUARES,
)
def weighted_least_squares(batch: Batch, options: Options) -> Problem:
    ranks, n = batch.failures.weights, batch.n
    weights = _WEIGHTS.at(options, ranks, n) / _WEIGHTS.at(options, np.arange(1.0, n + 1), n).mean()
    return squares(batch, POSITIONS.at(options, ranks, n), weights)
