"""Special functions for kernels, compiled by numba.

Each writes up to six outputs to `out`. Its next four places are kept between calls, starting from 0.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any

from numba import cfunc, njit, types

from simstudy.families.primitives import routines

_MAX_TERMS = 20_000


@njit(error_model="numpy")
def _polygamma(a: float) -> tuple[float, float]:
    """Digamma and trigamma: the recurrence up to 20, then Stirling's series."""
    if not a > 0:
        return math.nan, math.nan
    first = second = 0.0
    while a < 20:
        first -= 1 / a
        second += 1 / (a * a)
        a += 1
    w = 1 / (a * a)
    first += math.log(a) - 0.5 / a - w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w / 132))))
    second += 0.5 * w + (1 + w * (1 / 6 - w * (1 / 30 - w * (1 / 42 - w * (1 / 30 - w * 5 / 66))))) / a
    return first, second


@njit(error_model="numpy")
def _lower_series(a: float, z: float) -> tuple[float, float, float]:
    """log of sum z^n / (a (a+1) ... (a+n)), and its two derivatives in a."""
    term = total = 1 / a
    score, bend = -1 / a, 1 / (a * a)
    first, second = term * score, term * (score * score + bend)
    for n in range(1, _MAX_TERMS):
        inverse = 1 / (a + n)
        term *= z * inverse
        score -= inverse
        bend += inverse * inverse
        total += term
        first += term * score
        second += term * (score * score + bend)
        if term < 1e-17 * total:
            return math.log(total), first / total, second / total - (first / total) ** 2
    return math.nan, math.nan, math.nan


@njit(error_model="numpy")
def _upper_fraction(a: float, z: float) -> tuple[float, float, float]:
    """As `_lower_series`, for Legendre's continued fraction of the upper tail."""
    # Evaluated backwards, which needs no rescaling, from a depth that gives full precision.
    depth = int(8 + 100 / z + 10 * min(a, 1e12) ** (1 / 3) + min(a, 25.0))
    if depth > _MAX_TERMS:
        return math.nan, math.nan, math.nan
    value, first, second = z + 2 * depth + 1 - a, -1.0, 0.0
    for n in range(depth, 0, -1):
        inverse = 1 / value
        ratio = n * (a - n) * inverse
        slope = (n - ratio * first) * inverse
        second = -(2 * slope * first + ratio * second) * inverse
        value, first = z + 2 * n - 1 - a + ratio, slope - 1
    return -math.log(value), -first / value, (first / value) ** 2 - second / value


def log_gamma_tails(a: float, log_z: float, out: Any) -> None:
    """log P(a, z) with its two derivatives in a, then the same for log(1 - P)."""
    z = math.exp(log_z)
    for i in range(6):
        out[i] = 0.0 if a > 0 and z >= 0 else math.nan
    if not (a > 0 and log_z > -math.inf and z < math.inf):
        out[0 if z == 0 else 3] -= math.inf
        return
    if a != out[6]:
        out[6], out[7] = a, math.lgamma(a)
        out[8], out[9] = _polygamma(a)
    log_gamma, digamma, trigamma = out[7], out[8], out[9]
    direct = 0 if z < a + 3 else 3
    value, first, second = _lower_series(a, z) if direct == 0 else _upper_fraction(a, z)
    value += a * log_z - z - log_gamma
    first += log_z - digamma
    second -= trigamma
    out[direct], out[direct + 1], out[direct + 2] = value, first, second
    tail = math.exp(value)
    rest = 1 - tail if tail < 0.5 else -math.expm1(value)
    slope = -tail / rest * first
    out[3 - direct] = math.log1p(-tail) if tail < 0.5 else math.log(rest)
    out[4 - direct] = slope
    out[5 - direct] = -tail / rest * (second + first * first) - slope * slope


def log_gamma(a: float, _: float, out: Any) -> None:
    """log Gamma(a), digamma and trigamma."""
    out[0] = math.lgamma(a) if a > 0 else math.nan
    out[1], out[2] = _polygamma(a)


def _single(routine: Callable[[float], float]) -> Callable[[float, float, Any], None]:
    function = njit(error_model="numpy")(routine) if inspect.isfunction(routine) else routine

    def call(z: float, _: float, out: Any) -> None:
        out[0] = function(z)

    return call


def callback(name: str) -> Any:
    written_here = {function.__name__: function for function in (log_gamma_tails, log_gamma)}
    signature = types.void(types.float64, types.float64, types.CPointer(types.float64))
    return cfunc(signature, error_model="numpy")(written_here.get(name) or _single(routines()[name][1]))
