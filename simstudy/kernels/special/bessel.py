"""Logarithms of the modified Bessel functions, with two derivatives in the order (compiled)."""

import math
from typing import Any

import numpy as np

from simstudy.kernels.native.language import LANES, Vector, lane_sum, vectors_in, where
from simstudy.kernels.special.gamma import polygamma

_NEGLIGIBLE = 1e-19
_COUNTING = np.arange(1.0, LANES + 1)
_ASYMPTOTIC_FROM = 500.0  # with the order's square well below z, a few terms of Hankel's expansion are exact
_MAX_TERMS = 8000  # enough for K at the least double
_FARTHEST_PEAK = 1e5  # of the series for I; beyond it, slower arithmetic takes over


def log_bessel_i(arguments: Any, out: Any) -> None:
    """The power series, summed outwards from its largest term. I of a whole order is even or odd in z."""
    v, z = arguments[0], abs(arguments[1]) if arguments[0] % 2 == 0 else arguments[1]
    out[0], out[1], out[2] = (
        (0.0 if v == 0 else -math.inf * v) if z == 0 else z if z == math.inf else math.nan,
        0.0,
        0.0,
    )
    if not (v > -1 and 0 < z < math.inf):
        return
    total = first = second = 0.0
    if z > _ASYMPTOTIC_FROM + 20 * v * v:
        term, slope, bend = 1.0, 0.0, 0.0
        for k in range(1, 14):
            total, first, second = total + term, first + slope, second + bend
            c, factor = -1 / (8 * k * z), 4 * v * v - (2 * k - 1) ** 2
            term, slope, bend = (
                c * factor * term,
                c * (factor * slope + 8 * v * term),
                c * (factor * bend + 16 * v * slope + 8 * term),
            )
        front, shift = z - math.log(2 * math.pi * z) / 2, 0.0
    else:
        peak, quarter = float(math.floor(max(0.0, (math.hypot(v, z) - v) / 2 - 0.5))), z * z / 4
        if peak > _FARTHEST_PEAK:
            return
        digamma, trigamma = polygamma(peak + v + 1)
        for direction in (1, -1):
            j, term, score, bend = peak, 1.0, 0.0, -trigamma
            for count in range(_MAX_TERMS):
                if count or direction > 0:
                    total, first, second = total + term, first + term * score, second + term * (score * score + bend)
                upper = j + 1 if direction > 0 else j
                if upper == 0 or term < _NEGLIGIBLE:
                    break
                term *= quarter / (upper * (upper + v)) if direction > 0 else upper * (upper + v) / quarter
                j, score, bend = j + direction, score - direction / (upper + v), bend + direction / (upper + v) ** 2
            else:
                return
        front = (2 * peak + v) * math.log(z / 2) - math.lgamma(peak + 1) - math.lgamma(peak + v + 1)
        shift = math.log(z / 2) - digamma
    out[0], out[1], out[2] = front + math.log(total), shift + first / total, second / total - (first / total) ** 2


def _log_term(u: Vector, order: float, height: float, rising: float, falling: float) -> Vector:
    """Near the peak by the series of sinh u - u and cosh u - 1, since the other form would cancel."""
    square, growth, odd, even = u * u, math.exp(u), 1.0, 1.0
    for n in range(16, 3, -2):
        odd, even = 1 + odd * square * (1 / (n * (n + 1))), 1 + even * square * (1 / (n * (n - 1)))
    near = -square * (order * u * odd * (1 / 6) + height * even * 0.5)
    return where(abs(u) < 0.5, near, order * u - rising * (growth - 1) - falling * (1 / growth - 1))


def log_bessel_k(arguments: Any, out: Any) -> None:
    """The trapezoidal rule on half the integral of exp(v t - z cosh t), outwards from its peak."""
    v, z = arguments[0], arguments[1]
    out[0], out[1], out[2] = math.inf if z == 0 else -z if z == math.inf else math.nan, 0.0, 0.0
    if not (0 < z < math.inf and abs(v / z) < math.inf):
        return
    centre, height = math.asinh(v / z), math.hypot(v, z)
    step = min(0.22, 0.55 / math.sqrt(height))
    rising, falling = (height + abs(v)) / 2, z / 2 * (z / (height + abs(v)))
    totals = firsts = seconds = 0.0
    for direction in (1, -1):
        for count in range(0, _MAX_TERMS, LANES):
            u = direction * step * (count + vectors_in(_COUNTING)[0])
            terms = math.exp(_log_term(u if v >= 0 else -u, abs(v), height, rising, falling))
            terms = where(terms > _NEGLIGIBLE, terms, 0.0)
            totals, firsts, seconds = totals + terms, firsts + terms * u, seconds + terms * u * u
            if lane_sum(where(terms > 0.0, 1.0, 0.0)) < LANES:
                break
    total, first, second = 1 + lane_sum(totals), lane_sum(firsts), lane_sum(seconds)
    out[0] = v * centre - height + math.log(total * step / 2)
    out[1], out[2] = centre + first / total, second / total - (first / total) ** 2
