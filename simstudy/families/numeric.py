"""Values of expressions without compiling: NumPy for grids, mpmath where doubles overflow."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from simstudy.families.primitives import NUMERICS, Numerics

# A context of its own, so that a user's precision setting changes nothing here.
mp = mpmath.MPContext()
mp.dps = 30


def on_grid(expression: sp.Expr, values: Mapping[sp.Expr, Any]) -> np.ndarray:
    """The expression in double precision, broadcast over arrays; NaN where it is undefined."""
    known = {symbol: np.asarray(value, dtype=float) for symbol, value in values.items()}
    with np.errstate(all="ignore"):
        return np.asarray(_walk(expression, known, lambda numerics: numerics.on_arrays, np.float64))


def at_point(expression: sp.Expr, known: dict[sp.Expr, Any]) -> Any:
    """The expression as an mpmath real or NaN. `known` holds the symbols and remembers results."""
    try:
        value = _walk(expression, known, lambda numerics: partial(numerics.precisely, mp), _to_mpmath)
    except (ZeroDivisionError, ValueError, mpmath.libmp.NoConvergence):
        return mp.nan
    return mp.nan if mp.im(value) else mp.re(value)


def _to_mpmath(constant: sp.Expr) -> Any:
    return (
        mp.mpf(constant.p) / constant.q
        if constant.is_Rational
        else mp.mpf(float(constant))
        if constant.is_infinite
        else mp.mpf(str(constant.n(30)))
    )


def _walk(
    expression: sp.Expr,
    known: dict[sp.Expr, Any],
    functions: Callable[[Numerics], Any],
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
            known[expression] = functions(NUMERICS[type(expression)])(*parts)
    return known[expression]
