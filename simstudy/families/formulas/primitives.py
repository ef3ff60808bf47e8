"""The few functions that every formula is reduced to, each with the ways to compute it.

They are inert. sympy's own would merge exp(a)*exp(a) or rewrite erfc(-z), which undoes the forms
chosen for speed and for accuracy in the tails.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from simstudy.families.precise import functions as precise

T = TypeVar("T")


@dataclass(frozen=True)
class Numerics:
    """Registers how to compute the sympy function that it decorates. The derivative is that function's `fdiff`.

    `precisely` takes an mpmath context and the arguments. `on_arrays` is needed if a user can type the function.
    `routine` takes one float and is compiled (`kernels/native`), so it may call `math` and nothing else. A function
    without one needs a line in `kernels/lowering.py`.
    """

    precisely: Callable[..., Any]
    on_arrays: Callable[..., Any] | None = None
    routine: Callable[[float], float] | None = None
    floor: float = 0.0  # the routine's error is at most 8 roundings of its result's size plus this

    def __call__(self, function: T) -> T:
        NUMERICS[function] = self
        return function


NUMERICS: dict[Any, Numerics] = {}


def routines() -> dict[str, tuple[Any, Callable[[float], float]]]:
    """By name, each function that kernels call, and its routine."""
    return {f.__name__: (f, numerics.routine) for f, numerics in NUMERICS.items() if numerics.routine}


def from_scipy(name: str) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        import scipy.special  # slow to import, and most formulas do without

        return getattr(scipy.special, name)(*arguments)

    return call


X, P = sp.Symbol("x"), sp.Symbol("_p")  # a value, and the probability at which a quantile is taken
# x minus each end of the support. As inputs of their own they keep digits that x itself has lost.
OFFSETS = (sp.Symbol("_from_low"), sp.Symbol("_from_high"))


@Numerics(precise.exp, np.exp)
class Exp(sp.Function):
    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        if argument == 0:
            return sp.S.One
        factor, rest = argument.as_coeff_Mul()
        if isinstance(rest, Log) and factor.is_Integer and abs(factor) <= 100:
            return rest.args[0] ** factor
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self


@Numerics(lambda mp, v: mp.log(v), np.log)
class Log(sp.Function):
    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        if argument == 1:
            return sp.S.Zero
        return argument.args[0] if isinstance(argument, Exp) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / self.args[0]


@Numerics(precise.erf, from_scipy("erf"), math.erf)
class Erf(sp.Function):
    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if argument == 0 else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 2 * power(sp.pi, -sp.S.Half) * Exp(-(self.args[0] ** 2))


@Numerics(lambda mp, v: abs(v), np.abs)
class Abs(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Select(self.args[0], 0, -1, 1)


@Numerics(precise.gamma_tail, from_scipy("gammainc"))
class GammaP(sp.Function):
    """The regularised lower incomplete gamma function of (shape, z)."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        shape, z = self.args
        return Exp((shape - 1) * Log(z) - z - LogGamma(shape))


@Numerics(lambda mp, a: mp.loggamma(a), from_scipy("gammaln"))
class LogGamma(sp.Function):
    """log Gamma(a), for a > 0."""


@Numerics(
    lambda mp, a, b, first, second: first if mp.re(a) < mp.re(b) else second,
    lambda a, b, first, second: np.where(a < b, first, second),
)
class Select(sp.Function):
    """Select(a, b, first, second) is `first` where a < b, and `second` elsewhere."""


@Numerics(
    lambda mp, u, below, above: below if u < 0 else above,
    lambda u, below, above: np.where(u < 0, below, np.where(np.isnan(u), np.nan, above)),
)
class Branch(sp.Function):
    """Branch(u, below, above): a formula's pieces for u < 0 and for u >= 0. The other piece may be undefined."""


# The rest are made by rewriting and never typed.


@Numerics(lambda mp, size, neglected, far, direct: direct)
class Shortcut(sp.Function):
    """`direct`, but the approximation `far` where `size` is about to underflow and what it neglects is negligible."""


@Numerics(precise.expm1)
class Expm1(sp.Function):
    """exp(z) - 1."""


@Numerics(lambda mp, v, d: mp.log1p(d) if abs(d) < 0.5 else mp.log(v))
class LogNearOne(sp.Function):
    """log(v), given v and v - 1: each is accurate where the other is not."""


@Numerics(lambda mp, value, twin: value)
class Same(sp.Function):
    """Two forms of one quantity: the first has the better value, the second is differentiated."""


def log_erfc(z: float) -> float:
    if z < 25:
        return math.log(math.erfc(z)) if z > 0.5 else math.log1p(-math.erf(z))
    w = 0.5 / (z * z)  # erfc underflows soon after, and its asymptotic series is exact by then
    series = 1 - w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w * (1 - 9 * w))))
    return math.log(series / (z * math.sqrt(math.pi))) - z * z


@Numerics(precise.log_erfc, routine=log_erfc)
class LogErfc(sp.Function):
    """log erfc(z)."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -2 * power(sp.pi, -sp.S.Half) * Exp(-(self.args[0] ** 2) - self)


@Numerics(precise.log_gamma_tail)
class LogGammaTail(sp.Function):
    """log P(shape, z), or log(1 - P) when the third argument is 1."""


class Saturating(sp.Function):
    """A function that rises from 0 to 1 in its last argument, and has an accurate logarithm of each tail."""

    def log_tail(self, value: Callable[[sp.Expr], sp.Expr], upper: int) -> sp.Expr:
        """`value` gives an expression's accurate form."""
        raise NotImplementedError


class Untransmute(sp.Function):
    """The w in [0, 1] that solves w (1 + c - c w) = p, given (p, c)."""


def power(base: Any, exponent: Any) -> sp.Expr:
    base, exponent = sp.S(base), sp.S(exponent)
    if exponent.is_Integer or base == 0:
        return base**exponent
    return Exp(exponent * Log(base))
