"""A formula just as it was typed, in mpmath. It shares no rewriting, derivative or kernel with the compiled path."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from simstudy.families.balls import PRECISIONS, Ball, Balls, surely
from simstudy.families.definition import Definition
from simstudy.families.primitives import NUMERICS, Abs, Branch, Exp, Log, X

_BITS = 42  # 12 digits
_STEP_BITS = 96  # a difference quotient over so small a share of x is exact, even a rounding away from an end
_NUDGE_BITS = 70  # moves off a 0/0, and changes nothing else


def in_balls(e: sp.Expr, known: dict[sp.Expr, Ball], balls: Balls) -> Ball:
    """`known` holds the symbols, and remembers results."""
    if e not in known:
        known[e] = _computed(e, lambda part: in_balls(part, known, balls), balls)
    return known[e]


def _computed(e: sp.Expr, value: Callable[[sp.Expr], Ball], balls: Balls) -> Ball:
    if e.is_Atom:
        return balls.pi() if e is sp.pi else balls.number(Fraction(e.p, e.q) if e.is_Rational else float(e))
    if e.is_Add or e.is_Mul:
        return reduce(balls.add if e.is_Add else balls.multiply, map(value, e.args))
    first = value(e.args[0])
    if e.is_Pow:
        return balls.power(first, int(e.exp))
    if isinstance(e, Branch):
        return first if balls.mp.isnan(first.value) else value(e.args[1 if first.value < 0 else 2])
    if isinstance(e, Abs):
        return Ball(abs(first.value), first.error)
    if isinstance(e, Exp | Log):
        return balls.exp(first) if isinstance(e, Exp) else balls.log(first)
    return balls.apply(NUMERICS[type(e)].precisely, *map(value, e.args))


class TypedMember:
    """One member of a family. A value is NaN where the formula is undefined, and None if it is out of reach."""

    def __init__(self, definition: Definition, point: np.ndarray, most_bits: int = PRECISIONS[-1]) -> None:
        self.definition, self.point, self.most_bits = definition, point.tolist(), most_bits
        self._known: dict[tuple[int, bool, Any], dict[sp.Expr, Ball]] = {}

    def _at(self, e: sp.Expr, x: Any, balls: Balls, nudged: bool, step: int = 0) -> Ball:
        """`step` moves x up by its difference step."""
        key = balls.bits, nudged, (x, step)
        if key not in self._known:
            mp = balls.mp
            *values, place = (
                mp.mpf(v) + nudged * mp.ldexp(3**i * (abs(mp.mpf(v)) or 1), -_NUDGE_BITS)
                for i, v in enumerate([*self.point, x])
            )
            inputs = [*values, place + step * _difference_step(mp, x)]
            self._known[key] = dict(zip([*self.definition.symbols, X], map(Ball, inputs), strict=True))
        return in_balls(e, self._known[key], balls)

    def _surely(self, compute: Callable[[Balls, bool], Ball], floor: float, least_bits: int = 0) -> Any:
        def attempt(nudged: bool) -> Any:
            return surely(
                lambda balls: compute(balls, nudged) if balls.bits > least_bits else balls.unknown,
                _BITS,
                floor,
                self.most_bits,
            )

        value = attempt(False)
        return attempt(True) if value is None or value != value else value

    def value(self, e: sp.Expr, x: Any, floor: float = 0.0) -> Any:
        return self._surely(lambda balls, nudged: self._at(e, x, balls, nudged), floor)

    def density(self, x: float) -> Any:
        """From the right, at a kink."""

        def quotient(balls: Balls, nudged: bool) -> Ball:
            here, beyond = (self._at(self.definition.cdf, x, balls, nudged, step) for step in (0, 1))
            rise = balls.add(beyond, Ball(-here.value, here.error))
            return balls.multiply(rise, Ball(1 / _difference_step(balls.mp, x)))

        return self._surely(quotient, 0.0, _STEP_BITS + _BITS)

    def logarithms(self, x: float) -> list[float]:
        """Of the cdf, the survival function and the density; NaN where they are not known."""
        density = self.density(x)
        values = [self.value(self.definition.cdf, x), self.value(self.definition.sf, x), density]
        return [float(v.context.log(v)) if v is not None and v > 0 else math.nan for v in values]


def _difference_step(mp: Any, x: Any) -> Any:
    return mp.ldexp(1, (mp.mag(x) if x else -_STEP_BITS) - _STEP_BITS)
