"""Sums over a sample, from which criteria are built."""

from collections.abc import Callable

import numpy as np

from simstudy.data.samples import Ragged
from simstudy.distribution.model import Model, Place
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node
from simstudy.solver.batch import Batch
from simstudy.solver.problem import Term
from simstudy.solver.summation import LOG_X, Summation, X

A, B = g.column("a"), g.column("b")
Function = Callable[[str], Node]  # the family's cdf, sf and so on at X, by name
Summand = Callable[[Function], Node]


def functions_at(model: Model, place: Place) -> Function:
    if model.definition.moving_support:
        return lambda name: model.anywhere(name, place)
    return model.inside(place).__getitem__


def sum_over(
    batch: Batch,
    summand: Summand,
    data: Ragged,
    a: np.ndarray | None = None,
    b: np.ndarray | None = None,
    witness: Summand | None = None,
) -> Term:
    """The sum over `data` of `summand`, which may use the columns A and B. `Summation` explains the `witness`."""
    model = batch.model

    def total(term: Summand) -> Callable[[], Node]:
        return lambda: g.total(term(functions_at(model, model.place(X, LOG_X))))

    summation = Summation(model, summand, total(summand), ["x", "log_x", "a", "b"], witness=total(witness or summand))
    logs = data.values
    if summation.reads_logarithms:
        with np.errstate(all="ignore"):
            logs = batch.log_failures if data is batch.failures else np.log(data.values)
    columns = {
        "x": data.values,
        "log_x": logs,
        "a": data.weights if a is None else a,
        "b": data.weights if b is None else b,
    }
    return Term(summation, columns, data.lengths)


def barrier(model: Model, rows: int) -> Term:
    """-weight * sum log(slack), which keeps a search inside the constraints."""

    def value() -> Node:
        logs = (g.log(model.constant(constraint.slack)) for constraint in model.definition.constraints)
        return -g.scalar("barrier") * sum(logs, g.ZERO)

    return Term(Summation(model, "barrier", value, []), {}, np.ones(rows))
