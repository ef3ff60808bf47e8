"""Maximum likelihood, and the product of spacings that stands in for it."""

import numpy as np

from simstudy.data.samples import Incomplete, Ragged
from simstudy.estimators.criteria.likelihood import likelihood, likelihood_problem, weighted_log_density
from simstudy.estimators.criteria.sketch import grouped_likelihood
from simstudy.estimators.criteria.spacings import PLAIN_SPACINGS, log_spacing, log_tails, spacing, spacing_places, tails
from simstudy.estimators.options import Options
from simstudy.estimators.registry import Method
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Problem, Traits
from simstudy.solver.criteria.terms import A, Function, sum_over


@Method(
    name="MLE",
    aliases=("ML",),
    title="maximum likelihood",
    definition="maximise sum log f(x(j))",
    latex=r"\max \sum_{j=1}^{n} \log f(x_{(j)})",
    source="Fisher (1922)",
    censored_form="adds the log probability of each censored unit's range, less that of any truncation's window",
    takes=frozenset(Incomplete),
    takes_counts=True,
    traits=Traits(resolution=1.0, encloses=True, uses_density=True, sketch=grouped_likelihood),
    is_likelihood=True,
)
def maximum_likelihood(batch: Batch, options: Options) -> Problem:
    return likelihood(batch)


def _log_plain_spacing(function: Function) -> Node:
    return -g.log(g.select(A > 0.0, spacing(function), 1.0))


def _negative_log_spacing(function: Function) -> Node:
    return -g.select(A > 0.0, log_spacing(function), 0.0)


@Method(
    name="MPS",
    aliases=("MPSE", "MSP"),
    title="maximum product of spacings",
    definition="maximise sum log(F(x(j)) - F(x(j-1))) over n + 1 spacings; the density replaces a zero one",
    latex=r"\max \sum_{j=1}^{n+1} \log D_j",
    source="Cheng and Amin (1983)",
    censored_form="the m + 1 spacings of the m failures, and log S(c) for each censoring time c (Ng et al. 2012)",
    takes_counts=True,
    traits=Traits(resolution=1.0, encloses=True, sketch=grouped_likelihood),
)
def spacings(batch: Batch, options: Options) -> Problem:
    places, tied = spacing_places(batch)
    values, is_plain = places.values, batch.n <= PLAIN_SPACINGS
    summand, witness = (_log_plain_spacing, tails) if is_plain else (_negative_log_spacing, log_tails)
    terms = [sum_over(batch, summand, places, ~tied if tied.any() else np.ones(values.shape[1]), witness=witness)]
    repeats = tied
    if (counts := batch.original.failure_counts) is not None:
        repeats = tied + np.column_stack([np.maximum(counts - 1, 0), np.zeros(len(batch))])
    if repeats.any():
        terms.append(sum_over(batch, weighted_log_density, Ragged.pick(values, repeats.astype(float))))
    return likelihood_problem(batch, terms, has_density=bool(repeats.any()))
