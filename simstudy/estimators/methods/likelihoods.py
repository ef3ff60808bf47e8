"""Maximum likelihood, and the product of spacings that stands in for it."""

import numpy as np

from simstudy.data.samples import Incomplete, Ragged
from simstudy.estimators.likelihood import likelihood, likelihood_problem, weighted_log_density
from simstudy.estimators.options import Options
from simstudy.estimators.registry import Method
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node
from simstudy.solver.batch import Batch
from simstudy.solver.problem import Problem, Traits
from simstudy.solver.terms import A, B, Function, sum_over

_PLAIN_SPACINGS = 300  # up to this n, no survival probability at an optimum of MPS can underflow
_TIED = 1e-11  # between closer values, a difference of cdfs is rounding noise, and the density is as good


@Method(
    name="MLE",
    aliases=("ML",),
    title="maximum likelihood",
    definition="maximise sum log f(x(j))",
    source="Fisher (1922)",
    censored_form="adds the log probability of each censored unit's range, and -log S at each late entry",
    takes=frozenset(Incomplete),
    takes_counts=True,
    traits=Traits(resolution=1.0, encloses=True, uses_density=True),
    is_likelihood=True,
)
def maximum_likelihood(batch: Batch, options: Options) -> Problem:
    return likelihood(batch)


def _spacing(function: Function) -> Node:
    # B is 1 for the first spacing and 2 for the last, which ends where S is 0.
    cdf, sf = function("cdf"), g.select(B < 1.5, function("sf"), 0.0)
    # Differences are taken in the nearer tail. Its two forms differ by a constant, so one derivative serves.
    lower = (B < 1.5) & ((cdf < 0.5) | (B > 0.5))
    nearer = g.select(lower, cdf, -sf)
    spacing = g.same(g.select(lower, cdf - g.previous(cdf), g.previous(sf) - sf), nearer - g.previous(nearer))
    return -g.log(g.select(A > 0.0, spacing, 1.0))


def _tails(function: Function) -> Node:
    """Shows the spacings' accuracy. Their own bound would count every near tie as a loss, which no arithmetic mends."""
    return g.log(g.select(A > 0.0, function("cdf") * function("sf"), 1.0))


def _log_tails(function: Function) -> Node:
    return g.select(A > 0.0, function("rough_logcdf") + function("rough_logsf"), 0.0)


def _log_spacing(function: Function) -> Node:
    logcdf, logsf = function("rough_logcdf"), function("rough_logsf")
    lower = logcdf < logsf
    larger = g.select(lower, logcdf, g.previous(logsf))
    between = larger + g.log(-g.expm1(g.select(lower, g.previous(logcdf), logsf) - larger))
    return -g.select(A > 0.0, g.select(B > 1.5, logsf, g.select(B > 0.5, logcdf, between)), 0.0)


@Method(
    name="MPS",
    aliases=("MPSE", "MSP"),
    title="maximum product of spacings",
    definition="maximise sum log(F(x(j)) - F(x(j-1))) over n + 1 spacings; the density replaces a zero one",
    source="Cheng and Amin (1983)",
    censored_form="the m + 1 spacings of the m failures, and log S(c) for each censoring time c (Ng et al. 2012)",
    takes_counts=True,
    traits=Traits(resolution=1.0, encloses=True),
)
def spacings(batch: Batch, options: Options) -> Problem:
    failures = batch.failures
    rows, last = np.arange(len(batch)), failures.lengths
    values = np.column_stack([failures.values, batch.ends[:, 1]])
    values[rows, last] = batch.ends[:, 1]
    tied = np.zeros(values.shape, dtype=bool)
    tied[:, 1:] = np.diff(values, axis=1) <= _TIED * np.abs(values[:, 1:])
    if not batch.model.definition.moving_support:
        tied[:, 0] = values[:, 0] == batch.model.definition.fixed_ends[0]
    tied &= np.arange(values.shape[1]) < last[:, None]
    role = np.zeros((1 if (last == last[0]).all() else len(batch), values.shape[1]))
    role[:, 0] = 1
    role[rows[: len(role)], last[: len(role)]] = 2
    summand, witness = (_spacing, _tails) if batch.n <= _PLAIN_SPACINGS else (_log_spacing, _log_tails)
    counted = ~tied if tied.any() else np.ones(values.shape[1])
    terms = [sum_over(batch, summand, Ragged(values, role, last + 1), counted, witness=witness)]
    repeats = tied
    if (counts := batch.original.failure_counts) is not None:
        repeats = tied + np.column_stack([np.maximum(counts - 1, 0), np.zeros(len(batch))])
    if repeats.any():
        terms.append(sum_over(batch, weighted_log_density, Ragged.pick(values, repeats.astype(float))))
    return likelihood_problem(batch, terms, has_density=bool(repeats.any()))
