"""The few functions that every formula is reduced to.

They are inert. sympy's own would merge exp(a)*exp(a) or rewrite erfc(-z), which undoes the forms
chosen for speed and for accuracy in the tails.
"""

from typing import Any

import sympy as sp

X = sp.Symbol("x")
# x minus each end of the support. As inputs of their own they keep digits that x itself has lost.
OFFSETS = (sp.Symbol("_from_low"), sp.Symbol("_from_high"))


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


class Log(sp.Function):
    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        if argument == 1:
            return sp.S.Zero
        return argument.args[0] if isinstance(argument, Exp) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / self.args[0]


class Erf(sp.Function):
    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if argument == 0 else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 2 * power(sp.pi, -sp.S.Half) * Exp(-(self.args[0] ** 2))


class Abs(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Select(self.args[0], 0, -1, 1)


class GammaP(sp.Function):
    """The regularised lower incomplete gamma function of (shape, z)."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        shape, z = self.args
        return Exp((shape - 1) * Log(z) - z - LogGamma(shape))


class LogGamma(sp.Function):
    """log Gamma(a), for a > 0."""


class Select(sp.Function):
    """Select(a, b, first, second) is `first` where a < b, and `second` elsewhere."""


# The rest are made by rewriting and never typed.


class Expm1(sp.Function):
    """exp(z) - 1."""


class LogNearOne(sp.Function):
    """log(v), given v and v - 1: each is accurate where the other is not."""


class Same(sp.Function):
    """Two forms of one quantity: the first has the better value, the second is differentiated."""


class LogErfc(sp.Function):
    """log erfc(z)."""


class LogGammaTail(sp.Function):
    """log P(shape, z), or log(1 - P) when the third argument is 1."""


class Untransmute(sp.Function):
    """The w in [0, 1] that solves w (1 + c - c w) = p, given (p, c)."""


def power(base: Any, exponent: Any) -> sp.Expr:
    base, exponent = sp.S(base), sp.S(exponent)
    if exponent.is_Integer or base == 0:
        return base**exponent
    return Exp(exponent * Log(base))
