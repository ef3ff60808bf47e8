"""Quantiles: the closed form where there is one, and otherwise bracketed Newton steps in a kernel."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simstudy.distribution.model import Model
from simstudy.kernels.checked import UNDERFLOW, with_floor
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.calculus import along
from simstudy.kernels.graphs.graph import Node
from simstudy.kernels.graphs.program import Program
from simstudy.kernels.line import asinh

MAX_STEPS = 100
STATE = ("t", "t_low", "t_high")
_LIMIT = 709.0
_NEWTON_STEPS = 30.0  # after these, bisection alone
_SLOW_STEP = 9  # nearly all roots are found by then; one beyond the doubles would take 50 more
_SPREAD_SHARE = 1e-3  # of a distribution's spread: nearer to 0, a quantile has a small absolute error only
_ROUGH = 1e6  # as a relative floor: four digits, which is enough for a slope
_FARTHEST_ODDS = 1e300
_LEAST_REMAINING = 1e-6  # of the units that fail: nearer to where a cdf ends below 1, it has no digits left


class Stopping(NamedTuple):
    """A miss or a bracket is small enough below its first number plus the second times the size."""

    miss: tuple[float, float]  # one more Newton step follows
    bracket: tuple[float, float]
    steps: int


_QUICK = Stopping((1e-6, 0.0), (1e-14, 1e-14), MAX_STEPS)
# Newton's last step gains little where the density is 0 or infinite.
_CAREFUL = Stopping((UNDERFLOW, 1e-12), (1e-40, 1e-15), 3 * MAX_STEPS)

OddsAndSlope = Callable[[Node], tuple[Node, Node]]


def log_odds(model: Model, t: Node) -> Node:
    functions = model.inside(model.position(t)[0])
    return functions["rough_logcdf"] - functions["rough_logsf"]


def odds_and_slope(model: Model) -> OddsAndSlope:
    return lambda t: (log_odds(model, t), along({t: g.ONE})(log_odds(model, t)))


def solved(model: Model, t: Node, goal: Node) -> Node:
    """A `t` from inversion, with the error that is left in it."""
    odds, slope = odds_and_slope(model)(t)
    return g.blurred(t, (asinh(odds) - goal) * (1 + abs(odds)) / slope)


def inversion_step(
    curve: OddsAndSlope,
    scalars: Sequence[str],
    columns: Sequence[str],
    guess: Node,
    stopping: Stopping = _QUICK,
    better_guess: Node | None = None,
) -> Program:
    """Move the `STATE` columns towards the column `goal`. Gives the last unfinished element's `rank`.

    The scalar `step` is -1 to start from `guess`, 0 to start from the last solution, and then counts up.
    The `better_guess` goes before both, where it is a number.
    A finished element stays as it is, so no result depends on its neighbours.
    """
    step = g.scalar("step")
    t = g.select(step < -0.5, g.select(abs(guess) < _LIMIT, guess, g.scalar("t_start")), g.column("t"))
    if better_guess is not None:
        t = g.select((step < 0.5) & (abs(better_guess) < _LIMIT), better_guess, t)
    low = g.select(step < 0.5, -_LIMIT, g.column("t_low"))
    high = g.select(step < 0.5, _LIMIT, g.column("t_high"))
    odds, slope = curve(t)
    slope /= g.sqrt(1 + odds * odds)
    # The log odds grow doubly exponentially in a light tail; asinh makes that nearly linear.
    miss = asinh(odds) - g.column("goal")
    undefined_on_left = g.select(miss > 0.0, 0.0, 1.0) * g.select(t < g.scalar("t_start"), 1.0, 0.0) > 0.5
    short = (miss < 0.0) | undefined_on_left
    new_low, new_high = g.select(short, t, low), g.select(short, high, t)
    reach = 2 * (1 + abs(t - g.scalar("t_start")))
    newton = t - g.clip(miss / slope, -reach, reach)
    bisection = g.clip((new_low + new_high) / 2, t - reach, t + reach)
    close = abs(miss) < stopping.miss[0] + stopping.miss[1] * abs(g.column("goal"))
    usable = (newton > new_low) & (newton < new_high) & (step < _NEWTON_STEPS)
    polished = g.select(abs(newton - t) < 1e-3, newton, t)
    open_ = high - low > stopping.bracket[0] + stopping.bracket[1] * abs(t)
    t_next = g.select(open_, g.select(close, polished, g.select(usable, newton, bisection)), t)
    stores = {
        "t": t_next,
        "t_low": g.select(open_, g.select(close, t_next, new_low), t),
        "t_high": g.select(open_, g.select(close, t_next, new_high), t),
    }
    unfinished = g.largest(g.select(open_, g.select(close, 0.0, g.column("rank")), 0.0))
    return Program(scalars, columns, [unfinished], stores)


def model_step(model: Model, scalars: Sequence[str], columns: Sequence[str], guess: Node) -> Program:
    """`inversion_step` for a family's own cdf."""
    wanted = g.column("goal")
    tabled = model.tabled_quantile((g.expm1(wanted) - g.expm1(-wanted)) / 2)
    return inversion_step(odds_and_slope(model), scalars, columns, guess, better_guess=tabled)


def goal(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.arcsinh(np.log(p) - np.log(q))


def quantile(
    model: Model, p: np.ndarray, q: np.ndarray, points: np.ndarray, quick: bool = False, start: np.ndarray | None = None
) -> np.ndarray:
    """Quantiles at 0 < p < 1, as [row, element], each right or NaN. Passing q = 1 - p keeps the upper tail's digits.

    `start` is the `rough_median` of these points or of their neighbours, if the caller has it.
    """
    share = model.failing_share(points)
    if is_beyond := model.outline.is_defective and bool((never := (p >= share) & (share < 1)).any()):
        p, q = np.where(never, share / 2, p), np.where(never, 1 - share / 2, q)
    if model.has_closed_quantile:
        x = model.map("quantile", lambda p, q: [closed_quantile(model, p, q)], points, p, q, quick=quick)[0]
    else:
        x = _inverted(model, goal(p, q), np.atleast_2d(points), quick, start)[1]
    return np.where(never, np.inf, x) if is_beyond else x


def among_failures(model: Model, p: np.ndarray, q: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shares of the units that ever fail, as shares of all."""
    if not model.outline.is_defective:
        return p, q
    share = model.failing_share(points)
    scaled = np.minimum(p, 1 - _LEAST_REMAINING) * share
    return np.where(share < 1, scaled, p), np.where(share < 1, 1 - scaled, q)


def failing_quantile(model: Model, p: np.ndarray, q: np.ndarray, points: np.ndarray, quick: bool = False) -> np.ndarray:
    """Places spread over a distribution, which are finite even if some units never fail."""
    return quantile(model, *among_failures(model, p, q, points), points, quick)


def quantile_coordinate(
    model: Model, p: np.ndarray, q: np.ndarray, points: np.ndarray, quick: bool = False, start: np.ndarray | None = None
) -> np.ndarray:
    """As `failing_quantile`, on the scale of `Model.position`."""
    return _inverted(model, goal(*among_failures(model, p, q, points)), np.atleast_2d(points), quick, start)[0]


def _near_zero(model: Model, x: Node, spread: Node) -> Node:
    """The floor for a quantile's error."""
    if model.is_positive():
        return with_floor(x, UNDERFLOW)
    for end in (end for end in (model.low, model.high) if end is not None):
        spread = g.clip(spread, 0.0, abs(x - end))
    return with_floor(x, _SPREAD_SHARE * spread + UNDERFLOW)


def closed_quantile(model: Model, p: Node, q: Node) -> Node:
    """With the floor for its error."""
    # The smaller of the two is exact, and the error bound must know that the other is not.
    x = model.closed_quantile(g.select(q < p, 1 - q, p), g.select(q < p, q, 1 - p))
    if model.outline.is_defective:  # it may have no quartiles
        return _near_zero(model, x, g.ZERO)
    quartiles = [model.closed_quantile(g.lift(share), g.lift(1 - share)) for share in (0.25, 0.75)]
    return _near_zero(model, x, abs(quartiles[1] - quartiles[0]))


def _inverted(
    model: Model, goals: np.ndarray, points: np.ndarray, quick: bool, start: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """t and x."""
    kernel = model.kernel(
        "inversion",
        lambda: model_step(model, [*model.names, "step", "t_start"], ["goal", "rank", *STATE], g.scalar("t_start")),
    )
    scalars = np.column_stack([points, np.zeros(len(points)), rough_median(model, points) if start is None else start])
    columns = {"goal": goals, "rank": np.ones(goals.shape[-1])}
    lengths = None
    for step in (-1, *range(1, _QUICK.steps)):
        scalars[:, -2] = step
        if step == _SLOW_STEP:
            columns["rank"] = _is_within_limits(model, goals, points).astype(float)
        columns |= kernel(scalars, columns, lengths)
        if not (lengths := (columns["results"][:, 0] > 0) * goals.shape[-1]).any():
            break

    def confirmed(t: Node, goal: Node) -> list[Node]:
        place, stretch = model.position(solved(model, t, goal))
        return [_near_zero(model, place.x, g.clip(abs(stretch / odds_and_slope(model)(t)[1]), 0.0, 1.0))]

    t = columns["t"]
    (x,) = model.map("confirmed position", confirmed, points, t, goals, quick=True)
    t[unsure := np.isnan(x)] = np.nan
    for row in () if quick else np.flatnonzero(unsure.any(axis=1) & ~np.isnan(points).any(axis=1)):
        wanted = np.broadcast_to(goals, t.shape)[row, unsure[row]]
        t[row, unsure[row]] = found = _carefully(model, wanted, points[row], scalars[row, -1])
        x[row, unsure[row]] = _position(model, found, points[row])
    return t, x


def _is_within_limits(model: Model, goals: np.ndarray, points: np.ndarray) -> np.ndarray:
    least, most = np.arcsinh(_rough_odds(model, points, np.array([-_LIMIT, _LIMIT]))).T[..., None]
    return ~((goals < least) | (goals > most))


def _rough_odds(model: Model, points: np.ndarray, t: np.ndarray) -> np.ndarray:
    return model.map("log odds", lambda t: [with_floor(log_odds(model, t), _ROUGH)], points, t, quick=True)[0]


def _position(model: Model, t: np.ndarray, point: np.ndarray) -> np.ndarray:
    (x,) = model.map("position", lambda t: [model.position(t)[0].x], point, t)
    return np.where(np.abs(t) > _LIMIT - 1e-6, np.where(t < 0, *model.outline.ends(point)), x[0])


def _carefully(model: Model, goals: np.ndarray, point: np.ndarray, start: float) -> np.ndarray:
    """The same steps, on checked values of the log odds."""

    def curve(t: Node) -> list[Node]:
        odds, slope = odds_and_slope(model)(t)
        return [odds, with_floor(slope, _ROUGH * abs(slope) + UNDERFLOW)]

    names = ["goal", "rank", "odds", "slope", *STATE]
    kernel = model.kernel(
        "careful inversion",
        lambda: inversion_step(
            lambda t: (g.column("odds"), g.column("slope")), ["step", "t_start"], names, g.scalar("t_start"), _CAREFUL
        ),
    )
    state = {name: np.full(len(goals), start) for name in names} | {"goal": goals, "rank": np.ones(len(goals))}
    active = np.ones(len(goals), dtype=bool)
    for step in (-1, *range(1, _CAREFUL.steps)):
        odds, slope = model.map("odds and slope", curve, point, state["t"][active])
        # Clipped only now, or a tail that has cancelled to 0 would pass for a sure value.
        state["odds"][active], state["slope"][active] = odds[0].clip(-_FARTHEST_ODDS, _FARTHEST_ODDS), slope[0]
        state |= {name: value[0] for name, value in kernel([step, start], state).items() if name in STATE}
        if not (active := state["t_low"] < state["t_high"]).any():
            break
    return np.where(np.isnan(state["odds"]), np.nan, state["t"])


def rough_median(model: Model, points: np.ndarray) -> np.ndarray:
    """Where an inversion starts. It costs more than the inversion of one value."""
    grid = np.sinh(np.linspace(-7.2, 7.2, 49))
    odds = _rough_odds(model, points, grid) - np.sinh(
        goal(*among_failures(model, np.array(0.5), np.array(0.5), points))
    )
    return np.where(
        np.isnan(odds).all(axis=1), 0.0, grid[np.where(np.isnan(odds), np.inf, np.abs(odds)).argmin(axis=1)]
    )


def tanh_sinh(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities p and 1 - p at which that rule takes quantiles. Its weights go with p (1 - p) cosh(steps)."""
    return 1 / (1 + np.exp(-np.pi * np.sinh(steps))), 1 / (1 + np.exp(np.pi * np.sinh(steps)))
