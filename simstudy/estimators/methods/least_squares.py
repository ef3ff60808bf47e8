"""Least squares on the scale of the cdf."""

import math

import numpy as np

from simstudy.estimators.criteria.squares import SQUARES, squares
from simstudy.estimators.options import POSITIONS, Options, RankFormula
from simstudy.estimators.registry import Method
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Problem

_WEIGHTS = RankFormula(
    "weights", "The weight w, as a formula in j and n.", "(n + 1)^2*(n + 2)/(j*(n - j + 1))", math.inf
)
_AT_ADJUSTED_RANKS = "the failures alone, with Johnson's adjusted ranks for j"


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
