"""The functions that a formula may use, one entry each.

Most are written in terms of the primitives. One that cannot be names a sympy function with its `Numerics`.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from simstudy.families.precise_functions import clamped
from simstudy.families.primitives import Abs, Erf, Exp, GammaP, Log, LogGamma, Numerics, power


@dataclass(frozen=True)
class Function:
    names: tuple[str, ...]
    meaning: str
    build: Callable[..., sp.Expr]

    @property
    def arguments(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.build).parameters)


def _primitive(function: type[sp.Function], numerics: Numerics) -> Callable[[sp.Expr], sp.Expr]:
    numerics(function)
    return lambda z: function(z)


def _gamma(a: sp.Expr) -> sp.Expr:
    return Exp(LogGamma(a))


ENTRIES = (
    Function(("exp",), "the exponential", lambda z: Exp(z)),
    Function(("log", "ln"), "the natural logarithm", lambda z: Log(z)),
    Function(("log10",), "the logarithm to base 10", lambda z: Log(z) / Log(10)),
    Function(("expm1",), "exp(z) - 1", lambda z: Exp(z) - 1),
    Function(("log1p",), "log(1 + z)", lambda z: Log(1 + z)),
    Function(("sqrt",), "the square root", lambda z: power(z, sp.S.Half)),
    Function(("abs",), "the absolute value", lambda z: Abs(z)),
    Function(("sin",), "the sine", _primitive(sp.sin, Numerics(clamped("sin"), np.sin, math.sin))),
    Function(("cos",), "the cosine", _primitive(sp.cos, Numerics(clamped("cos"), np.cos, math.cos))),
    Function(("tan",), "the tangent", lambda z: sp.sin(z) / sp.cos(z)),
    Function(
        ("atan", "arctan"),
        "the inverse tangent",
        _primitive(sp.atan, Numerics(lambda mp, z: mp.atan(z), np.arctan, math.atan)),
    ),
    Function(("sinh",), "the hyperbolic sine", lambda z: (Exp(z) - Exp(-z)) / 2),
    Function(("cosh",), "the hyperbolic cosine", lambda z: (Exp(z) + Exp(-z)) / 2),
    Function(("tanh",), "the hyperbolic tangent", lambda z: 2 / (1 + Exp(-2 * z)) - 1),
    Function(("erf",), "the error function", lambda z: Erf(z)),
    Function(("erfc",), "1 - erf(z)", lambda z: 1 - Erf(z)),
    Function(("Phi",), "the standard normal cdf", lambda z: (1 + Erf(z * power(2, -sp.S.Half))) / 2),
    Function(("Gamma", "gamma"), "the gamma function, for a > 0", _gamma),
    Function(("gammainc",), "the regularised lower incomplete gamma function", lambda a, z: GammaP(a, z)),
    Function(("gammaincc",), "1 - gammainc(a, z)", lambda a, z: 1 - GammaP(a, z)),
    Function(("lowergamma",), "Gamma(a) * gammainc(a, z)", lambda a, z: _gamma(a) * GammaP(a, z)),
    Function(("uppergamma",), "Gamma(a) * gammaincc(a, z)", lambda a, z: _gamma(a) * (1 - GammaP(a, z))),
)
FUNCTIONS = {name: entry for entry in ENTRIES for name in entry.names}
