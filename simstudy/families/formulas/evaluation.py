"""Values of expressions without compiling: NumPy for grids, and mpmath at a point, with or without an error bound."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from simstudy.families.formulas.primitives import NUMERICS, Abs, Branch, Exp, Log, Numerics
from simstudy.families.precise.bounded import Arithmetic, Bounded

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


def with_bound(e: sp.Expr, known: dict[sp.Expr, Bounded], arithmetic: Arithmetic) -> Bounded:
    """`known` holds the symbols, and remembers results."""
    if e not in known:
        known[e] = _computed(e, lambda part: with_bound(part, known, arithmetic), arithmetic)
    return known[e]


def _computed(e: sp.Expr, value: Callable[[sp.Expr], Bounded], arithmetic: Arithmetic) -> Bounded:
    if e.is_Atom:
        return arithmetic.pi() if e is sp.pi else arithmetic.number(Fraction(e.p, e.q) if e.is_Rational else float(e))
    if e.is_Add or e.is_Mul:
        return reduce(arithmetic.add if e.is_Add else arithmetic.multiply, map(value, e.args))
    first = value(e.args[0])
    if e.is_Pow:
        return arithmetic.power(first, int(e.exp))
    if isinstance(e, Branch):
        return first if arithmetic.mp.isnan(first.value) else value(e.args[1 if first.value < 0 else 2])
    if isinstance(e, Abs):
        return Bounded(abs(first.value), first.error)
    if isinstance(e, Exp | Log):
        return arithmetic.exp(first) if isinstance(e, Exp) else arithmetic.log(first)
    return arithmetic.apply(NUMERICS[type(e)].precisely, *map(value, e.args))
