"""Quantiles: the closed form where there is one, and otherwise bracketed Newton steps in a kernel."""

from collections.abc import Sequence

import numpy as np

from simstudy.distribution.model import Model, asinh
from simstudy.kernels import graph as g
from simstudy.kernels.calculus import along
from simstudy.kernels.emit import Program
from simstudy.kernels.graph import Node

MAX_STEPS = 100
STATE = ("t", "t_low", "t_high")
_LIMIT = 709.0


def log_odds(model: Model, t: Node) -> Node:
    functions = model.inside(model.position(t)[0])
    return functions["rough_logcdf"] - functions["rough_logsf"]


def inversion_step(model: Model, scalars: Sequence[str], columns: Sequence[str], guess: Node) -> Program:
    """Move the `STATE` columns towards the column `goal`. Gives the last unfinished element's `rank`.

    The scalar `step` is -1 to start from `guess`, 0 to start from the last solution, and then counts up.
    A finished element stays as it is, so no result depends on its neighbours.
    """
    step = g.scalar("step")
    t = g.select(step < -0.5, g.select(abs(guess) < _LIMIT, guess, g.scalar("t_start")), g.column("t"))
    low = g.select(step < 0.5, -_LIMIT, g.column("t_low"))
    high = g.select(step < 0.5, _LIMIT, g.column("t_high"))
    odds = log_odds(model, t)
    slope = along({t: g.ONE})(odds) / g.sqrt(1 + odds * odds)
    # The log odds grow doubly exponentially in a light tail; asinh makes that nearly linear.
    miss = asinh(odds) - g.column("goal")
    undefined_on_left = g.select(miss > 0.0, 0.0, 1.0) * g.select(t < g.scalar("t_start"), 1.0, 0.0) > 0.5
    short = (miss < 0.0) | undefined_on_left
    new_low, new_high = g.select(short, t, low), g.select(short, high, t)
    reach = 2 * (1 + abs(t - g.scalar("t_start")))
    newton = t - g.clip(miss / slope, -reach, reach)
    bisection = g.clip((new_low + new_high) / 2, t - reach, t + reach)
    close = abs(miss) < 1e-6  # the last Newton step squares this
    usable = (newton > new_low) & (newton < new_high) & (step < 30.0)
    polished = g.select(abs(newton - t) < 1e-3, newton, t)
    open_ = high - low > 1e-14 * (1 + abs(t))
    t_next = g.select(open_, g.select(close, polished, g.select(usable, newton, bisection)), t)
    stores = {
        "t": t_next,
        "t_low": g.select(open_, g.select(close, t_next, new_low), t),
        "t_high": g.select(open_, g.select(close, t_next, new_high), t),
    }
    unfinished = g.largest(g.select(open_, g.select(close, 0.0, g.column("rank")), 0.0))
    return Program(scalars, columns, [unfinished], stores)


def goal(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.arcsinh(np.log(p) - np.log(q))


def quantile(model: Model, p: np.ndarray, q: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Quantiles at 0 < p < 1, as [row, element]. Passing q = 1 - p keeps the upper tail's digits."""
    if model.has_closed_quantile:
        return model.map("quantile", lambda p, q: [model.closed_quantile(p, q)], points, p, q)[0]
    t = quantile_coordinate(model, p, q, points)
    return model.map("position", lambda t: [model.position(t)[0].x], points, t)[0]


def quantile_coordinate(model: Model, p: np.ndarray, q: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The quantiles on the scale of `Model.position`, by inversion."""
    kernel = model.kernel(
        "inversion",
        lambda: inversion_step(model, [*model.names, "step", "t_start"], ["goal", "rank", *STATE], g.scalar("t_start")),
    )
    points = np.atleast_2d(points)
    scalars = np.column_stack([points, np.zeros(len(points)), _rough_median(model, points)])
    columns = {"goal": goal(p, q), "rank": np.ones(p.shape[-1])}
    for step in (-1, *range(1, MAX_STEPS)):
        scalars[:, -2] = step
        columns |= kernel(scalars, columns)
        if not columns["results"].any():
            break
    return columns["t"]


def _rough_median(model: Model, points: np.ndarray) -> np.ndarray:
    grid = np.sinh(np.linspace(-7.2, 7.2, 49))
    (odds,) = model.map("log odds", lambda t: [log_odds(model, t)], points, grid)
    return grid[np.where(np.isnan(odds), np.inf, np.abs(odds)).argmin(axis=1)]
