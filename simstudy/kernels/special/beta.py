"""The incomplete beta function's tails, with derivatives in both shapes (compiled)."""

import math
from typing import Any

import numpy as np

from simstudy.kernels.special.gamma import peak

Jet = tuple[float, float, float, float, float, float]  # a value, and its derivatives a, b, aa, ab and bb
_MAX_TERMS = 1000  # near the peak it takes about the root of the smaller shape
_LARGE_SHAPES, _NEAR_PEAK = 100.0, 7.0  # so beyond these shapes and within so many standard deviations, a rule is used
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(26)
_SERIES_BELOW = 1e-3
_SETTLED = 1e-15


def _line(value: float, in_a: float, in_b: float) -> Jet:
    return value, in_a, in_b, 0.0, 0.0, 0.0


def _plus(u: Jet, c: float, v: Jet) -> Jet:
    return u[0] + c * v[0], u[1] + c * v[1], u[2] + c * v[2], u[3] + c * v[3], u[4] + c * v[4], u[5] + c * v[5]


def _times(u: Jet, v: Jet) -> Jet:
    return (
        u[0] * v[0],
        u[1] * v[0] + u[0] * v[1],
        u[2] * v[0] + u[0] * v[2],
        u[3] * v[0] + 2 * u[1] * v[1] + u[0] * v[3],
        u[4] * v[0] + u[1] * v[2] + u[2] * v[1] + u[0] * v[4],
        u[5] * v[0] + 2 * u[2] * v[2] + u[0] * v[5],
    )


def _applied(u: Jet, value: float, slope: float, bend: float) -> Jet:
    """A function of u, given its own derivatives."""
    second = slope * u[3] + bend * u[1] * u[1], slope * u[4] + bend * u[1] * u[2], slope * u[5] + bend * u[2] * u[2]
    return value, slope * u[1], slope * u[2], second[0], second[1], second[2]


def _inverse(u: Jet) -> Jet:
    r = 1 / u[0]
    return _applied(u, r, -r * r, 2 * r * r * r)


def _fraction(a: float, b: float, x: float, y: float) -> Jet:
    """The continued fraction of DiDonato and Morris (1992), summed term by term as Steed does."""
    lead = _line(a * y - b * x + 1, y, -x)
    total = _times(_times(_line(a, 1.0, 0.0), lead), _inverse(_line(a + 1, 1.0, 0.0)))
    ratio = term = _line(0.0, 0.0, 0.0)
    for m in range(1, _MAX_TERMS):
        inverse = _inverse(_line(a + 2 * m - 1, 1.0, 0.0))
        shared = _times(_line(m * (b - m) * x, 0.0, m * x), inverse)
        above = _times(_times(_line(a + m - 1, 1.0, 0.0), _line((a + b + m - 1) * x, x, x)), _times(shared, inverse))
        below = _times(_line(a + m, 1.0, 0.0), _plus(lead, m, _line(1 + y, 0.0, 0.0)))
        below = _plus(
            _plus(shared, m, _line(1.0, 0.0, 0.0)), 1.0, _times(below, _inverse(_line(a + 2 * m + 1, 1.0, 0.0)))
        )
        carried = _times(above, ratio)
        ratio = _inverse(_plus(below, 1.0, carried))
        term = _times(above if m == 1 else _plus(_line(0.0, 0.0, 0.0), -1.0, _times(carried, term)), ratio)
        total = _plus(total, 1.0, term)
        if abs(term[0]) + b * abs(term[2]) + b * b * abs(term[5]) < _SETTLED * total[0]:
            return total
    return _line(math.nan, 0.0, 0.0)


def _log_beside_peak(log_x: float, excess: float, own: float, both: float) -> float:
    """log(x both/own), which is log(1 + excess/own)."""
    return math.log1p(excess / own) if abs(excess) < own / 2 else log_x + math.log(both / own)


def _near_peak(a: float, b: float, offset: float) -> Jet:
    """The log of the integral of x^a (1 - x)^b over the logit, outwards from this offset, and relative to the peak."""
    spread, p, q = math.sqrt(1 / a + 1 / b), a / (a + b), b / (a + b)
    reach = math.copysign(1.15 * (math.hypot(offset, 9 * spread) - abs(offset)), offset)  # to a fall of e^-40
    total = _line(0.0, 0.0, 0.0)
    for i in range(len(_PLACES)):
        d = offset + reach * (1 + _PLACES[i]) / 2
        growth = math.expm1(d)
        u, v = -math.log1p(-q * growth / (1 + growth)), -math.log1p(p * growth)
        height = a * u + b * v
        if abs(d) < _SERIES_BELOW:  # there that sum cancels, and Bernoulli's cumulants do not
            higher = (q - p) / 3 + d * ((1 - 6 * p * q) / 12 + d * (q - p) * (1 - 12 * p * q) / 60)
            height = -a * q * d * d / 2 * (1 + d * higher)
        total = _plus(total, _WEIGHTS[i] * abs(reach) / 2 * math.exp(height), (1.0, u, v, u * u, u * v, v * v))
    return _applied(total, math.log(total[0]), 1 / total[0], -1 / (total[0] * total[0]))


def log_beta_tails(arguments: Any, out: Any) -> None:
    """The jet of log I(a, b, x) at logit x, then that of log(1 - I)."""
    a, b, logit = arguments[0], arguments[1], arguments[2]
    for i in range(12):
        out[i] = 0.0 if a > 0 and b > 0 and not math.isnan(logit) else math.nan
    if not (a > 0 and b > 0 and abs(logit) < math.inf):
        out[0 if logit < 0 else 6] -= math.inf
        return
    if a != out[12] or b != out[13]:
        first, second, both = peak(a), peak(b), peak(a + b)
        out[12], out[13], out[14] = a, b, first[0] + second[0] - both[0]
        out[15], out[16] = first[1] - both[1], second[1] - both[1]
        out[17], out[19] = first[2] - both[2] - b / (a * (a + b)), second[2] - both[2] - a / (b * (a + b))
        out[18] = 1 / (a + b) - both[2]
    peak_jet, offset = (out[14], out[15], out[16], out[17], out[18], out[19]), logit - math.log(a / b)
    if min(a, b) > _LARGE_SHAPES and offset * offset < _NEAR_PEAK**2 * (1 / a + 1 / b):
        direct, own = 0 if math.copysign(1.0, offset) < 0 else 6, _plus(peak_jet, 1.0, _near_peak(a, b, offset))
    else:
        rest = math.exp(-abs(logit))
        x, y = (rest if logit < 0 else 1.0) / (1 + rest), (1.0 if logit < 0 else rest) / (1 + rest)
        log_x = _log_beside_peak(min(logit, 0.0) - math.log1p(rest), b * x - a * y, a, a + b)
        log_y = _log_beside_peak(min(-logit, 0.0) - math.log1p(rest), a * y - b * x, b, a + b)
        direct = 6 if x * (b + 1) > y * (a + 1) else 0
        f = _fraction(b, a, y, x) if direct else _fraction(a, b, x, y)
        f = (f[0], f[2], f[1], f[5], f[4], f[3]) if direct else f
        front = _plus(peak_jet, 1.0, _line(a * log_x + b * log_y, log_x, log_y))
        own = _plus(front, -1.0, _applied(f, math.log(f[0]), 1 / f[0], -1 / (f[0] * f[0])))
    tail = math.exp(own[0])
    rest = 1 - tail if tail < 0.5 else -math.expm1(own[0])
    other = _applied(own, math.log1p(-tail) if tail < 0.5 else math.log(rest), -tail / rest, -tail / (rest * rest))
    for i in range(6):
        out[direct + i], out[6 - direct + i] = own[i], other[i]
