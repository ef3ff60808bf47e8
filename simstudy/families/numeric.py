"""Values of expressions without compiling: NumPy for grids, mpmath where doubles overflow."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import numpy as np
import sympy as sp

# A context of its own, so that a user's precision setting changes nothing here.
mp = mpmath.MPContext()
mp.dps = 30
_HUGE = mp.mpf(10) ** 300


def _special(name: str) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        import scipy.special  # slow to import, and most formulas do without

        return getattr(scipy.special, name)(*arguments)

    return call


def _clamped(function: Callable[[Any], Any], limit: Any = _HUGE) -> Callable[[Any], Any]:
    # mpmath would spend for ever on exp(exp(1e300)).
    return lambda z: function(z if abs(z) < limit else limit * mp.sign(z))


def _gamma_tail(shape: Any, z: Any, upper: Any = 0) -> Any:
    z = z if abs(z) < _HUGE else _HUGE * mp.sign(z)
    far = mp.re(z) > 100 * (1 + abs(shape))
    small = mp.gammainc(shape, *((z, mp.inf) if far else (0, z)), regularized=True)
    return small if far == bool(upper) else 1 - small


_NUMPY: dict[str, Callable[..., Any]] = {
    "Exp": np.exp,
    "Log": np.log,
    "Abs": np.abs,
    "Erf": _special("erf"),
    "GammaP": _special("gammainc"),
    "LogGamma": _special("gammaln"),
    "Select": lambda a, b, first, second: np.where(a < b, first, second),
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
}
_MPMATH: dict[str, Callable[..., Any]] = {
    "Exp": _clamped(mp.exp),
    "Expm1": _clamped(mp.expm1),
    "Log": mp.log,
    "LogNearOne": lambda v, d: mp.log1p(d) if abs(d) < 0.5 else mp.log(v),
    "Abs": abs,
    "Erf": _clamped(mp.erf, mp.mpf(1e6)),
    "LogErfc": _clamped(lambda z: mp.log(mp.erfc(z)), mp.mpf(1e100)),
    "GammaP": _gamma_tail,
    "LogGammaTail": lambda *arguments: mp.log(_gamma_tail(*arguments)),
    "LogGamma": mp.loggamma,
    "Select": lambda a, b, first, second: first if mp.re(a) < mp.re(b) else second,
    "Same": lambda value, twin: value,
    "sin": _clamped(mp.sin),
    "cos": _clamped(mp.cos),
    "atan": mp.atan,
}


def on_grid(expression: sp.Expr, values: Mapping[sp.Expr, Any]) -> np.ndarray:
    """The expression in double precision, broadcast over arrays; NaN where it is undefined."""
    known = {symbol: np.asarray(value, dtype=float) for symbol, value in values.items()}
    with np.errstate(all="ignore"):
        return np.asarray(_walk(expression, known, _NUMPY, np.float64))


def at_point(expression: sp.Expr, known: dict[sp.Expr, Any]) -> Any:
    """The expression as an mpmath real or NaN. `known` holds the symbols and remembers results."""
    try:
        value = _walk(expression, known, _MPMATH, _to_mpmath)
    except (ZeroDivisionError, ValueError, mpmath.libmp.NoConvergence):
        return mp.nan
    return mp.nan if mp.im(value) else mp.re(value)


def _to_mpmath(constant: sp.Expr) -> Any:
    return mp.mpf(constant.p) / constant.q if constant.is_Rational else mp.mpf(str(constant.n(30)))


def _walk(
    expression: sp.Expr,
    known: dict[sp.Expr, Any],
    functions: Mapping[str, Callable[..., Any]],
    constant: Callable[[sp.Expr], Any],
) -> Any:
    if expression not in known:
        parts = [_walk(part, known, functions, constant) for part in expression.args]
        if not parts:
            known[expression] = constant(expression)
        elif expression.is_Add:
            known[expression] = sum(parts)
        elif expression.is_Mul:
            known[expression] = math.prod(parts)
        elif expression.is_Pow:
            known[expression] = parts[0] ** parts[1]
        else:
            known[expression] = functions[type(expression).__name__](*parts)
    return known[expression]
