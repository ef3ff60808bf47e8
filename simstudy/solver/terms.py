"""Sums over a sample, from which criteria are built."""

from collections.abc import Callable

import numpy as np

from simstudy.data.samples import Ragged
from simstudy.distribution.model import Model
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node
from simstudy.solver.batch import Batch
from simstudy.solver.problem import Term, criterion_kernel

X, A, B = g.column("x"), g.column("a"), g.column("b")
Function = Callable[[str], Node]  # the family's cdf, sf and so on at X, by name


def sum_over(
    batch: Batch,
    summand: Callable[[Function], Node],
    data: Ragged,
    a: np.ndarray | None = None,
    b: np.ndarray | None = None,
) -> Term:
    """The sum over `data` of `summand`, which may use the columns A and B."""
    model = batch.model

    def value() -> Node:
        place = model.place(X, g.column("log_x"))
        if model.definition.moving_support:
            return g.total(summand(lambda name: model.anywhere(name, place)))
        return g.total(summand(model.inside(place).__getitem__))

    kernel = criterion_kernel(model, summand, value, ["x", "log_x", "a", "b"])
    logs = data.values
    if "log_x" in kernel.columns_read:
        with np.errstate(all="ignore"):
            logs = batch.log_failures if data is batch.failures else np.log(data.values)
    columns = {
        "x": data.values,
        "log_x": logs,
        "a": data.weights if a is None else a,
        "b": data.weights if b is None else b,
    }
    return Term(kernel, columns, data.lengths)


def barrier(model: Model, rows: int) -> Term:
    """-weight * sum log(slack), which keeps a search inside the constraints."""

    def value() -> Node:
        logs = (g.log(model.constant(constraint.slack)) for constraint in model.definition.constraints)
        return -g.scalar("barrier") * sum(logs, g.ZERO)

    return Term(criterion_kernel(model, "barrier", value, []), {}, np.ones(rows))
