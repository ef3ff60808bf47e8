"""Least squares on the scale of the data."""

from dataclasses import replace
from functools import partial

import numpy as np

from simstudy.distribution import quantiles
from simstudy.estimators.options import POSITIONS, Options
from simstudy.estimators.registry import Method
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.program import Program
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Problem, Term, Traits
from simstudy.solver.criteria.summation import Summation, X, kernel_for, scalar_names
from simstudy.solver.criteria.terms import A, B

_POSITIONS = replace(POSITIONS, may_reach_ends=False)  # the quantile at 0 or 1 may be infinite
_HOPELESS_SHARE = 80  # a start that misses every value by a ninth of the range is no fit


@Method(
    name="PCE",
    aliases=("PC", "PE"),
    title="percentiles",
    definition="minimise sum (x(j) - Q(p))^2",
    latex=r"\min \sum_{j=1}^{n} \left(x_{(j)} - Q(p_j)\right)^2",
    source="Kao (1958)",
    options=(_POSITIONS,),
    censored_form="the failures alone, with Johnson's adjusted ranks for j",
    traits=Traits(resolution=0.1),
)
def percentiles(batch: Batch, options: Options) -> Problem:
    model, failures = batch.model, batch.failures
    p = _POSITIONS.at(options, failures.weights, batch.n)
    hopeless = failures.lengths * (batch.ends[:, 1] - batch.ends[:, 0]) ** 2 / _HOPELESS_SHARE
    if model.has_closed_quantile:
        closed = Summation(model, "PCE", lambda: g.total((X - model.closed_quantile(A, B)) ** 2), ["x", "a", "b"])
        return Problem([Term(closed, {"x": failures.values, "a": p, "b": 1 - p}, failures.lengths)], 0.0, hopeless)
    t, names = g.column("t"), ["x", "goal", "rank", *quantiles.STATE]
    inverted = Summation(
        model,
        "PCE",
        lambda: g.total((X - model.position(quantiles.solved(model, t, g.column("goal")))[0].x) ** 2),
        names,
        ["t_start"],
        lambda: (t, quantiles.log_odds(model, t)),
    )

    def step() -> Program:
        return quantiles.model_step(model, scalar_names(model, ["t_start"]), names, model.coordinate(X))

    inverter = partial(kernel_for, model, "PCE inversion", step)
    state = {name: np.zeros(p.shape[1]) for name in quantiles.STATE} | {"rank": np.arange(1.0, p.shape[1] + 1)}
    term = Term(inverted, {"x": failures.values, "goal": quantiles.goal(p, 1 - p), **state}, failures.lengths)
    guess = np.log(np.abs(batch.middle) + 1e-300) if model.is_positive() and model.high is None else 0.0
    return Problem([term], 0.0, hopeless, [guess], inverter)
