"""Integrals against a density that tell a divergent tail from a large value."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import quantile_coordinate
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node

_TAILS = np.array([1e-30, 1e-15, 1e-9, 1e-5, 1e-3, 0.02, 0.1, 0.25])
_REACH = 230.0  # a factor of 1e100 from the median


class Points(NamedTuple):
    x: np.ndarray
    from_low: np.ndarray
    from_high: np.ndarray
    log_slope: np.ndarray
    logpdf: np.ndarray
    logcdf: np.ndarray
    logsf: np.ndarray


# Gives (a, b) for the function a * exp(b), so that huge and tiny factors can meet in range.
Integrand = Callable[[Points], tuple[np.ndarray | float, np.ndarray | float]]


def power(base: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """base^exponent as an `Integrand` gives it."""
    return np.sign(base) ** exponent, exponent * np.log(np.abs(base)) if exponent else np.zeros(base.shape)


class Quadrature:
    """Works on the scale t of `Model.position`, where a power tail is an exponential one."""

    def __init__(self, model: Model, point: np.ndarray) -> None:
        self.model, self.point = model, point
        p = np.concatenate([_TAILS, [0.5], 1 - _TAILS[::-1]])
        t = quantile_coordinate(model, p, p[::-1], point)[0]
        centre, self.width = t[len(_TAILS)], t[len(_TAILS) + 1] - t[len(_TAILS) - 1]
        reach = max(_REACH, 30 * self.width)
        outward = np.geomspace(self.width, reach, max(2, int(math.log2(reach / self.width))))
        breaks = np.concatenate([t, centre - outward, centre + outward])
        self.breaks = np.unique(np.clip(breaks, max(centre - reach, -700), min(centre + reach, 700)))

    def points(self, t: np.ndarray) -> Points:
        def build(t: Node) -> list[Node]:
            place, slope = self.model.position(t)
            functions = self.model.inside(place)
            return [*place[:3], g.log(slope), functions["logpdf"], functions["logcdf"], functions["logsf"]]

        return Points(*(column[0] for column in self.model.map("points", build, self.point, t)))

    def coordinate(self, x: float) -> float:
        low, high = self.model.definition.ends(self.point)
        if not low < x < high:
            return -math.inf if x <= low else math.inf
        return self.model.map("coordinate", lambda x: [self.model.coordinate(x)], self.point, np.array([x]))[0].item()

    def expect(self, integrand: Integrand, above: float = -math.inf, below: float = math.inf) -> float:
        """E[integrand(X); above < X < below]: infinite where a tail diverges, NaN for inf - inf."""
        from scipy.integrate import cubature

        start, stop = self.coordinate(above), self.coordinate(below)
        if start >= stop:
            return 0.0

        def evaluate(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            points = self.points(t)
            factor, exponent = integrand(points)
            size = np.where(points.logpdf > -np.inf, np.log(np.abs(factor)) + exponent + points.logpdf, -np.inf)
            return np.sign(factor) + np.zeros(t.shape), size + points.log_slope

        near = self.width * 4.0 ** np.arange(-6, 2)
        t = np.unique(np.concatenate([self.breaks, [start, stop], start + near, stop - near]))
        t = t[np.isfinite(t) & (t >= start) & (t <= stop)]
        with np.errstate(all="ignore"):
            sizes = evaluate(t)[1]
            if not (alive := np.flatnonzero(sizes > -np.inf)).size:
                return 0.0
            peak = sizes[alive].max()
            ends = [(alive[0], start, 1), (alive[-1], stop, -1)]
            tails = [_tail(evaluate, t, index, inward, peak) for index, limit, inward in ends if math.isinf(limit)]
            if not np.isfinite(beyond := sum(tails)):
                return float(beyond)
            left, widths = t[:-1], np.diff(t)

            def all_pieces(shares: np.ndarray) -> np.ndarray:
                sign, size = evaluate((left + shares * widths).ravel())
                return np.nansum((sign * np.exp(size - peak)).reshape(-1, len(widths)) * widths, axis=1)

            inside = cubature(all_pieces, [0], [1], rtol=1e-12, atol=1e-14 * self.width, max_subdivisions=100).estimate
            return float((inside + beyond) * np.exp(peak))


def _tail(
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], t: np.ndarray, index: int, inward: int, peak: float
) -> float:
    """What lies past the last usable break, in units of exp(peak), from the rate of decay there."""
    step = min(1.0, abs(t[min(max(index + inward, 0), len(t) - 1)] - t[index]) / 4)
    sign, (outer, inner) = evaluate(np.array([t[index], t[index] + inward * step]))
    rate = (inner - outer) / step
    if outer == np.inf or (rate < 1e-7 and outer >= peak - 70):
        return math.inf * sign[0]
    return sign[0] * np.exp(outer - peak) / rate if rate >= 1e-7 and index in (0, len(t) - 1) else 0.0
