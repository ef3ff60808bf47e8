"""The optimising estimators' criteria, each written once for any family.

With x(j) the j-th smallest of n values, F the cdf, S = 1 - F and f the density, each is minimised.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import sympy as sp

from simstudy.data.samples import Ragged
from simstudy.distribution import quantiles
from simstudy.distribution.model import Model
from simstudy.errors import InputError, under
from simstudy.estimators.registry import Estimator
from simstudy.families.formula import parse
from simstudy.families.numeric import on_grid
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node
from simstudy.solver.batch import Batch
from simstudy.solver.problem import Problem, Term, criterion_kernel, scalar_names

_POSITIONS = "j/(n + 1)"
_WEIGHTS = "(n + 1)^2*(n + 2)/(j*(n - j + 1))"
# Up to this n, no survival probability at an optimum of MPS can underflow.
_PLAIN_SPACINGS = 300

X, A, B = g.column("x"), g.column("a"), g.column("b")
Function = Callable[[str], Node]


def _term(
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


def _log_density(function: Function) -> Node:
    return -function("rough_logpdf")


def _weighted_log_survival(function: Function) -> Node:
    return -A * function("rough_logsf")


def _censored(batch: Batch) -> list[Term]:
    return [_term(batch, _weighted_log_survival, batch.survivors)] if batch.survivors else []


def likelihood(batch: Batch, estimator: Estimator | None = None) -> Problem:
    """-sum log f(x(j)) - sum log S(c), over failures x and censoring times c."""
    return Problem([*_censored(batch), _term(batch, _log_density, batch.failures)], batch.n, batch.n / 2)


def _spacing(function: Function) -> Node:
    # B is 1 for the first spacing and 2 for the last, which ends where S is 0.
    cdf, sf = function("cdf"), g.select(B < 1.5, function("sf"), 0.0)
    # Differences are taken in the nearer tail. Its two forms differ by a constant, so one derivative serves.
    lower = (B < 1.5) & ((cdf < 0.5) | (B > 0.5))
    nearer = g.select(lower, cdf, -sf)
    spacing = g.same(g.select(lower, cdf - g.previous(cdf), g.previous(sf) - sf), nearer - g.previous(nearer))
    return -g.log(g.select(A > 0.0, spacing, 1.0))


def _log_spacing(function: Function) -> Node:
    logcdf, logsf = function("rough_logcdf"), function("rough_logsf")
    lower = logcdf < logsf
    larger = g.select(lower, logcdf, g.previous(logsf))
    between = larger + g.log(-g.expm1(g.select(lower, g.previous(logcdf), logsf) - larger))
    return -g.select(A > 0.0, g.select(B > 1.5, logsf, g.select(B > 0.5, logcdf, between)), 0.0)


def spacings(batch: Batch, estimator: Estimator) -> Problem:
    """-sum log(F(x(j)) - F(x(j-1))) over n + 1 spacings (Cheng and Amin 1983).

    The density stands in for a zero spacing. Censored units add log S, as in Ng et al. (2012).
    """
    failures = batch.failures
    rows, last = np.arange(len(batch)), failures.lengths
    values = np.column_stack([failures.values, batch.ends[:, 1]])
    values[rows, last] = batch.ends[:, 1]
    tied = np.zeros(values.shape, dtype=bool)
    # Closer than this, a difference of cdfs is rounding noise, and the density is as good.
    tied[:, 1:] = np.diff(values, axis=1) <= 1e-11 * np.abs(values[:, 1:])
    if not batch.model.definition.moving_support:
        tied[:, 0] = values[:, 0] == float(batch.model.definition.support[0])
    tied &= np.arange(values.shape[1]) < last[:, None]
    role = np.zeros((1 if batch.survivors is None else len(batch), values.shape[1]))
    role[:, 0] = 1
    role[rows[: len(role)], last[: len(role)]] = 2
    summand = _spacing if batch.n <= _PLAIN_SPACINGS else _log_spacing
    terms = [
        *_censored(batch),
        _term(batch, summand, Ragged(values, role, last + 1), ~tied if tied.any() else np.ones(values.shape[1])),
    ]
    if tied.any():
        terms.append(_term(batch, _log_density, Ragged.pick(values, tied.astype(float))))
    return Problem(terms, batch.n, batch.n / 2)


def _squared_distance(function: Function) -> Node:
    # Only absolute accuracy matters here, so the shorter form of F will do.
    cdf = min(function("cdf"), 1 - function("sf"), key=lambda form: len(g.walk([form])))
    return (cdf - B) ** 2


def _weighted_squared_distance(function: Function) -> Node:
    return A * _squared_distance(function)


def least_squares(batch: Batch, estimator: Estimator) -> Problem:
    """sum w(j) (F(x(j)) - p(j))^2 (Swain, Venkatraman and Wilson 1988).

    LSE has w = 1, WLS the inverse variance of F(x(j)), and CVM has w = 1 and p = (2j - 1)/(2n).
    """
    ranks, n = batch.failures.weights, batch.n
    positions = (ranks - 0.5) / n if estimator.method == "CVM" else plotting_positions(estimator, ranks, n)
    summand, weights = _squared_distance, None
    if estimator.method == "WLS":
        summand = _weighted_squared_distance
        weights = rank_weights(estimator, ranks, n) / rank_weights(estimator, np.arange(1.0, n + 1), n).mean()
    return Problem([_term(batch, summand, batch.failures, weights, positions)], 1e-3, 0.3 + n / 100)


def _both_tails(function: Function) -> Node:
    return -(A * function("rough_logcdf") + B * function("rough_logsf"))


def _right_tail(function: Function) -> Node:
    return 2 * function("sf") - B * function("rough_logsf")


def anderson_darling(batch: Batch, estimator: Estimator) -> Problem:
    """AD: -sum ((2j - 1) log F(x(j)) + (2n - 2j + 1) log S(x(j)))/n (Anderson and Darling 1954).

    RAD has 2 F(x(j)) for the first part (Luceño 2006). Constants are left out.
    """
    rising = (2 * batch.failures.weights - 1) / batch.n
    summand = _both_tails if estimator.method == "AD" else _right_tail
    return Problem([_term(batch, summand, batch.failures, rising, 2 - rising)], 1.0, 2 + batch.n / 10)


def percentiles(batch: Batch, estimator: Estimator) -> Problem:
    """sum (x(j) - Q(p(j)))^2, with Q the quantile function (Kao 1958)."""
    model, failures = batch.model, batch.failures
    p = plotting_positions(estimator, failures.weights, batch.n)
    hopeless = failures.lengths * (batch.ends[:, 1] - batch.ends[:, 0]) ** 2 / 80
    if model.has_closed_quantile:
        kernel = criterion_kernel(
            model, "PCE", lambda: g.total((X - model.closed_quantile(A, B)) ** 2), ["x", "a", "b"]
        )
        return Problem([Term(kernel, {"x": failures.values, "a": p, "b": 1 - p}, failures.lengths)], 0.0, hopeless)
    t, names = g.column("t"), ["x", "goal", "rank", *quantiles.STATE]
    kernel = criterion_kernel(
        model,
        "PCE",
        lambda: g.total((X - model.position(t)[0].x) ** 2),
        names,
        ["t_start"],
        lambda: (t, quantiles.log_odds(model, t)),
    )
    inverter = model.kernel(
        "PCE inversion",
        lambda: quantiles.inversion_step(model, scalar_names(model, ["t_start"]), names, model.coordinate(X)),
    )
    state = {name: np.zeros(p.shape[1]) for name in quantiles.STATE} | {"rank": np.arange(1.0, p.shape[1] + 1)}
    term = Term(kernel, {"x": failures.values, "goal": quantiles.goal(p, 1 - p), **state}, failures.lengths)
    guess = np.log(np.abs(batch.middle) + 1e-300) if model.is_positive() and model.high is None else 0.0
    return Problem([term], 0.0, hopeless, [guess], inverter)


def barrier(model: Model, rows: int) -> Term:
    """-weight * sum log(slack), which keeps a search inside the constraints."""

    def value() -> Node:
        logs = (g.log(model.constant(constraint.slack)) for constraint in model.definition.constraints)
        return -g.scalar("barrier") * sum(logs, g.ZERO)

    return Term(criterion_kernel(model, "barrier", value, []), {}, np.ones(rows))


def plotting_positions(estimator: Estimator, ranks: np.ndarray, n: int) -> np.ndarray:
    with under("positions"):
        return _by_rank(
            _POSITIONS if estimator.positions is None else estimator.positions,
            ranks,
            n,
            "between 0 and 1",
            1.0,
            estimator.method != "PCE",
        )


def rank_weights(estimator: Estimator, ranks: np.ndarray, n: int) -> np.ndarray:
    with under("weights"):
        return _by_rank(
            _WEIGHTS if estimator.weights is None else estimator.weights, ranks, n, "positive and finite", np.inf, False
        )


@lru_cache(64)
def _parsed(formula: str) -> sp.Expr:
    return parse(formula, ["j", "n", "i"]).xreplace({sp.Symbol("i"): sp.Symbol("j")})


def _by_rank(formula: str, ranks: np.ndarray, n: int, rule: str, limit: float, closed: bool) -> np.ndarray:
    ranks = np.maximum(ranks, 1.0)  # the unused ends of ragged rows are 0
    values = on_grid(_parsed(str(formula)), {sp.Symbol("j"): ranks, sp.Symbol("n"): n}) + np.zeros(ranks.shape)
    valid = (values >= 0) & (values <= limit) if closed else (values > 0) & (values < limit)
    if not valid.all():
        raise InputError(
            f"'{formula}' is {values[~valid][0]:g} at j = {ranks[~valid][0]:g}, n = {n}. It must be {rule}."
        )
    return values


CRITERIA: dict[str, Callable[[Batch, Estimator], Problem]] = {
    "MLE": likelihood,
    "MPS": spacings,
    "LSE": least_squares,
    "WLS": least_squares,
    "CVM": least_squares,
    "AD": anderson_darling,
    "RAD": anderson_darling,
    "PCE": percentiles,
}
# These are infinite unless the support holds every observation.
ENCLOSING = ("MLE", "MPS", "AD")
