"""Moment and L-moment equations, as a sum of squared residuals that is zero at a root.

The family's moments come from quadrature on nodes placed around the sample, since that is where
the distribution lies at any root.
"""

import math
from functools import cache

import numpy as np

from simstudy.distribution.model import Model
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node
from simstudy.solver.batch import Batch
from simstudy.solver.problem import Problem, Term, criterion_kernel

ROOT = 1e-14  # of the squared residuals


def moment_limit(model: Model, points: np.ndarray) -> np.ndarray:
    """For each parameter vector, the order from which moments cease to exist, judged by the tails' decay."""
    order = np.full(len(points), np.inf)
    for end, tail, sign in ((model.low, "logcdf", -1), (model.high, "logsf", 1)):
        if end is None:
            near, far = model.evaluate(tail, sign * np.array([1e20, 1e40]), points).T
            with np.errstate(invalid="ignore"):
                order = np.fmin(order, (near - far) / math.log(1e20))
    return np.where(order > 1e6, np.inf, order.round(3))


def highest_order(model: Model) -> float:
    """The limit for the lightest tails that the family can have."""
    return model.once("highest order", lambda: float(moment_limit(model, model.definition.probes(60, reach=4.0)).max()))


def equations(batch: Batch, method: str, fine: bool, wide: bool, mean_weight: float = 1.0) -> Problem:
    """The first k equations: mean, spread, then standardised ratios.

    The coarse rule is for finding roots. The fine one settles them, and is infinite where the
    quadrature cannot be trusted or a moment does not exist. `wide` keeps the nodes apart however narrow
    the sample is, for a family that cannot match its spread.
    """
    model, linear = batch.model, method == "LME"
    summaries = batch.once(method, lambda: _sample_summaries(batch.failures.values, method, model.size))
    nodes, weights = _rule(fine, model.size > 2)
    settings = {
        "mean_weight": mean_weight,
        "tolerance": 1e-6 if fine else 0.3,
        "reach": nodes[-1],
        "least_width": float(wide),
    }
    names = [*settings, "mean", "spread", *(f"target{r}" for r in range(2, model.size + 1))]
    kernel = criterion_kernel(
        model, ("moments", linear), lambda: _squared_residuals(model, linear), ["node", "weight"], names
    )
    term = Term(kernel, {"node": nodes, "weight": weights}, np.full(len(batch), len(nodes)))
    # Roots come in close pairs, and a long first step would leap over one.
    return Problem([term], 1e-9, math.inf, [*settings.values(), *summaries.T], first_radius=0.3)


@cache
def _rule(fine: bool, many_parameters: bool) -> tuple[np.ndarray, np.ndarray]:
    count, reach = (192, 6.0) if fine else (32, 2.6)
    steps = np.linspace(-reach, reach, count * (3 if many_parameters else 1))
    return np.sinh(steps), np.cosh(steps) * (steps[1] - steps[0])


def _legendre(order: int) -> list[int]:
    """Coefficients of the shifted Legendre polynomial, constant first."""
    return [(-1) ** (order - i) * math.comb(order, i) * math.comb(order + i, i) for i in range(order + 1)]


def _sample_summaries(x: np.ndarray, method: str, size: int) -> np.ndarray:
    """The mean, the second L-moment, and the target of each later equation."""
    n = x.shape[1]
    mean = x.mean(axis=1)
    centred = x - mean[:, None]

    def l_moment(order: int) -> np.ndarray:
        # Hosking's (1990) unbiased estimator.
        falling = [np.ones(n)]
        for i in range(1, order):
            falling.append(falling[-1] * (np.arange(n) - i + 1) / max(n - i, 1))
        weights = sum(c * part for c, part in zip(_legendre(order - 1), falling, strict=True))
        return np.einsum("ij,j->i", centred, weights) / n

    spread = l_moment(2)
    with np.errstate(all="ignore"):
        if method == "LME":
            targets = [l_moment(r) / spread for r in range(2, size + 1)]
        else:
            variance = np.einsum("ij,ij->i", centred, centred) / (n - (method == "MMM"))
            higher = [(centred**r).mean(axis=1) / variance ** (r / 2) for r in range(3, size + 1)]
            targets = [np.sqrt(variance) / spread, *higher][: size - 1]
    # A constant sample still has a mean to match.
    return np.column_stack([mean, np.where(spread > 0, spread, np.abs(mean)), *targets])


def _squared_residuals(model: Model, linear: bool) -> Node:
    k, mean, spread = model.size, g.scalar("mean"), g.scalar("spread")
    centre = model.coordinate(mean)
    width = g.clip(3.5 * spread / model.position(centre)[1], g.scalar("least_width"), math.inf)
    offset = width * g.column("node")
    # Towards an infinite end, powers of x must stay in range.
    down, up = (min(150.0, 600.0 / k) if end is None else 680.0 for end in (model.low, model.high))
    reach = g.select(offset < 0.0, down, up)
    place, slope = model.position(centre + g.clip(offset, -down, up))
    functions = model.inside(place)
    mass = functions["pdf"] * slope * width * g.column("weight")
    usable = (abs(mass) > 1e-140) & (abs(mass) < 1e3) & (abs(offset) < reach)

    def integral(integrand: Node) -> Node:
        return g.total(g.select(usable, mass * integrand, 0.0))

    # A mixture can put a component closer to the support's end than any node. L-moments measured
    # from that end do not need its mass. Elsewhere the sample mean is the more accurate origin.
    from_end = linear and k > 2 and model.low is not None and not model.definition.moving_support
    y = (place.from_low if from_end else place.x - mean) / spread
    cdf = functions["cdf"]
    integrands = [
        y * sum((c * cdf**i for i, c in enumerate(_legendre(r))), g.ZERO) if linear else y ** (r + 1) for r in range(k)
    ]
    whole = integral(7 * cdf**6 if from_end else g.ONE)  # 1, if the quadrature is exact
    raw = [g.ONE, *(integral(integrand) / (g.ONE if from_end else whole) for integrand in integrands)]
    if from_end:
        raw[1] -= model.place(mean).from_low / spread

    # With positive data, matching the spread relative to the mean leaves the scale to the first equation.
    residuals = [g.log(1 + raw[1] * spread / mean) if model.is_positive() else raw[1]]
    if k > 1:
        central = [
            sum((math.comb(r, i) * raw[i] * (-raw[1]) ** (r - i) for i in range(r + 1)), g.ZERO) for r in range(k + 1)
        ]
        scale = raw[2] if linear else g.sqrt(central[2])
        residuals.append(g.log(scale / g.scalar("target2")) - (residuals[0] if model.is_positive() else 0.0))
        residuals += [
            (raw[r] / scale if linear else central[r] / scale**r) - g.scalar(f"target{r}") for r in range(3, k + 1)
        ]
    squares = sum((r * r for r in residuals[1:]), g.scalar("mean_weight") * residuals[0] * residuals[0])

    outermost = abs(offset) > 0.7 * g.clip(width * g.scalar("reach"), 0.0, reach)
    leftover = g.total(g.select(usable & outermost, abs(mass * integrands[-1]), 0.0)) / (1 + abs(raw[k]))
    trusted = (abs(whole - 1) < g.scalar("tolerance")) & (leftover < 30 * g.scalar("tolerance"))
    return g.select(trusted, squares, math.inf)
