"""Further primitives: trigonometric functions, the incomplete beta, the normal quantile, Lambert's and Bessel's."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from simstudy.families.formulas.primitives import Exp, Log, LogGamma, Numerics, Saturating, from_scipy, power
from simstudy.families.precise import functions as precise

Numerics(precise.clamped("sin"), np.sin, math.sin)(sp.sin)
Numerics(precise.clamped("cos"), np.cos, math.cos)(sp.cos)
Numerics(lambda mp, z: mp.atan(z), np.arctan, math.atan)(sp.atan)


class _ThroughZero(sp.Function):
    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if argument == 0 else None


@Numerics(lambda mp, z: mp.asin(z), np.arcsin, math.asin)
class Asin(_ThroughZero):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return power(1 - self.args[0] ** 2, -sp.S.Half)


@Numerics(lambda mp, z: mp.asinh(z), np.arcsinh, math.asinh)
class Asinh(_ThroughZero):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return power(1 + self.args[0] ** 2, -sp.S.Half)


def _probit(p: float) -> float:
    if not 0 < p < 1:
        return -math.inf if p == 0 else math.inf if p == 1 else math.nan
    tail = min(p, 1 - p)
    t = math.sqrt(-2 * math.log(tail))
    # Hastings's approximation has three digits, and each of Halley's steps triples them.
    x = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    for _ in range(2):
        step = (math.erfc(-x / math.sqrt(2)) / 2 - tail) / math.exp(-x * x / 2) * math.sqrt(2 * math.pi)
        x -= step / (1 + x * step / 2)
    return x if p < 0.5 else -x if p > 0.5 else 0.0


@Numerics(precise.probit, from_scipy("ndtri"), _probit, floor=1.0)
class Probit(sp.Function):
    """The standard normal quantile."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return power(2 * sp.pi, sp.S.Half) * Exp(self**2 / 2)


def _lambert_routine(branch: int) -> Callable[[float], float]:
    def routine(z: float) -> float:
        above = 2 * (1 + math.e * z)  # the branch point
        if not (above >= 0 and 0 < abs(z) < math.inf) or (branch and z > 0):
            return math.nan if above < 0 or (branch and z) else -math.inf if branch else z
        root = math.sqrt(above) * (-1 if branch else 1)
        w = math.log(-z) - math.log(-math.log(-z)) if branch else math.log1p(z) * (1 if z < 3 else 0.8)
        w = root - 1 - root * root / 3 if above < 0.7 else w
        for _ in range(50):
            step = (w + math.log(w / z)) * w / (1 + w)  # Newton's, for w + log w = log z
            w -= step if abs(step) < math.inf else 0.0
            if not abs(step) > 1e-14 * abs(w):
                break
        return w

    return routine


def _real_lambert(branch: int) -> Callable[..., Any]:
    def on_arrays(z: Any) -> Any:
        w = from_scipy("lambertw")(z, branch)
        return np.where(w.imag == 0, w.real, np.nan)

    return on_arrays


@Numerics(lambda mp, z: mp.lambertw(z), _real_lambert(0), _lambert_routine(0))
class LambertW(_ThroughZero):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Exp(-self) / (1 + self)


@Numerics(lambda mp, z: mp.lambertw(z, -1), _real_lambert(-1), _lambert_routine(-1))
class LowerLambertW(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self / (self.args[0] * (1 + self))


def log_beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return LogGamma(a) + LogGamma(b) - LogGamma(a + b)


@Numerics(precise.log_beta_tail)
class LogBetaTail(sp.Function):
    """Of (a, b, logit z, upper)."""


@Numerics(precise.beta_tail, from_scipy("betainc"))
class BetaI(Saturating):
    """The regularised incomplete beta function of (a, b, z)."""

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        a, b, z = self.args
        return Exp((a - 1) * Log(z) + (b - 1) * Log(1 - z) - log_beta(a, b))

    def log_tail(self, value: Callable[[sp.Expr], sp.Expr], upper: int) -> sp.Expr:
        a, b, z = self.args
        return LogBetaTail(value(a), value(b), value(Log(z)) - value(Log(1 - z)), upper)


@Numerics(precise.log_bessel_i, lambda v, z: np.log(from_scipy("ive")(v, z)) + np.abs(z))
class LogBesselI(sp.Function):
    def fdiff(self, argindex: int = 2) -> sp.Expr:
        v, z = self.args
        return v / z + Exp(LogBesselI(v + 1, z) - self)


@Numerics(precise.log_bessel_k, lambda v, z: np.log(from_scipy("kve")(v, z)) - z)
class LogBesselK(sp.Function):
    def fdiff(self, argindex: int = 2) -> sp.Expr:
        v, z = self.args
        return v / z - Exp(LogBesselK(v + 1, z) - self)
