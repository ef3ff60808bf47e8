"""Rewrite an expression so that it keeps its digits at both ends of its variable's range.

Near an end, each subexpression is split into its limit and an offset that vanishes
there: exp(-x) is 1 + expm1(-x) near zero. Sums then cancel limits symbolically instead of
numerically. Every step is an identity, so a misjudged limit can cost digits but not correctness.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import sympy as sp

from simstudy.families.formulas import primitives as fn
from simstudy.families.formulas.evaluation import at_point, mp
from simstudy.families.formulas.transcendental import Asin, Probit
from simstudy.families.rewriting.logarithms import logarithm
from simstudy.families.rewriting.polynomials import common_factor, tidy
from simstudy.families.rewriting.steps import HIGH, LOW, Steps

_NUDGE = 1e-6  # keeps a probe in its range, and is far above the 1e-25 to which an identity is checked


class Split(NamedTuple):
    limit: sp.Expr
    offset: sp.Expr


class Rewriter(Steps):
    """`value(e)` is an accurate form of e, and `split(e, side)` its limit and offset at one end."""

    def __init__(
        self,
        variable: sp.Symbol,
        ends: tuple[sp.Expr, sp.Expr],
        probes: Sequence[dict[sp.Expr, Any]],
        is_positive: Callable[[sp.Expr], bool],
    ) -> None:
        super().__init__(variable, ends, probes, is_positive)
        self.value = cache(self._value)
        self.split = cache(self._split)
        # Probes often have equal parameters, at which u - v would pass for 0.
        self._generic = [
            {s: mp.mpf(v) + _NUDGE * mp.sqrt(i + mp.pi) for i, (s, v) in enumerate(probe.items())} for probe in probes
        ]

    def _value(self, e: sp.Expr) -> sp.Expr:
        if e.is_Atom:
            return e
        if e.is_Add:
            return self._sum(e) if e.has(self.variable) else self._constant_sum(e)
        if e.is_Mul or e.is_Pow:
            return e.func(*map(self.value, e.args))
        if isinstance(e, fn.Log):
            return self._logarithm(e.args[0])
        if isinstance(e, fn.GammaP):
            return self.name(fn.Exp(self.name(fn.LogGammaTail(*map(self.value, e.args), 0))))
        if isinstance(e, fn.Saturating):
            return self._tail(e, LOW)
        if isinstance(e, Probit):
            p, q = self.value(e.args[0]), self.value(1 - e.args[0])
            return self.name(fn.Select(p, q, 1, -1)) * self.name(Probit(self.name(fn.Select(p, q, p, q))))
        if isinstance(e, fn.Untransmute):
            return self._untransmute(e, LOW)
        if isinstance(e, sp.sin | sp.cos):
            for side in (LOW, HIGH):
                if (inner := self.split(e.args[0], side)) and inner.limit != 0 and e.func(inner.limit) == 0:
                    return _unary_split(self, e, inner).offset  # type: ignore[union-attr]
        return self.name(e.func(*map(self.value, e.args)))

    def _tail(self, e: fn.Saturating, side: int) -> sp.Expr:
        return self.name(fn.Exp(self.name(e.log_tail(self.value, side))))

    def _constant_sum(self, e: sp.Expr) -> sp.Expr:
        constant, rest = e.as_coeff_Add()
        if isinstance(exponential := -rest / (constant or 1), fn.Exp) and constant:
            return -constant * self.name(fn.Expm1(self.value(exponential.args[0])))
        if (
            constant
            and isinstance(erf := (ratio := rest / constant) * (sign := ratio.as_coeff_Mul()[0]), fn.Erf)
            and abs(sign) == 1
        ):
            return constant * self.name(fn.Exp(self.name(fn.LogErfc(-sign * self.value(erf.args[0])))))
        return sp.Add(*map(self.value, e.args))

    def _sum(self, e: sp.Expr) -> sp.Expr:
        plain = sp.Add(*map(self.value, e.args))
        moving = [term for term in e.args if term.has(self.variable)]
        forms, offsets, cancelling = [], [], []
        for side in (LOW, HIGH):
            if not (parts := self.split_all(moving, side)):
                forms.append(plain)
                continue
            limit, offset = self._add(e, side)
            forms.append(self.value(limit) + offset if any(part.limit != 0 for part in parts) else tidy(plain))
            offsets.append([part.offset for part in parts])
            if limit == 0 and any(part.limit != 0 for part in parts):
                cancelling.append(side)
        if len(cancelling) == 2 and forms[LOW] != forms[HIGH] and not any(end.is_infinite for end in self.ends):
            # As 1 - x^2 on [-1, 1]: each form keeps its digits in its own half.
            return self.name(fn.Select(*map(fn.Abs, fn.OFFSETS), *forms))
        if len(moving) == 1 and cancelling:
            return forms[cancelling[0]]
        if len(offsets) < 2 or forms[LOW] == forms[HIGH] or self.is_positive(e):
            return forms[cancelling[0]] if cancelling else plain
        # Which end cancels can depend on the parameters, so the choice is made at run time.
        unit, (first, *_) = common_factor([*offsets[LOW], *offsets[HIGH]])
        unit *= first.as_coeff_Mul()[0]
        sizes = [sum(fn.Abs(offset / unit) for offset in side) for side in offsets]
        common, (low, high, twin) = common_factor([*forms, forms[cancelling[0]] if cancelling else plain])
        return common * self.name(fn.Same(fn.Select(*sizes, low, high), twin))

    def _logarithm(self, argument: sp.Expr) -> sp.Expr:
        factors = sp.Mul.make_args(argument)
        constant, rest = argument.as_coeff_Add()
        # A factor that may be of either sign passes through 0, as the xi in log(1 + xi z) does.
        may_vanish = any(f.is_Symbol and f != self.variable and not self.is_positive(f) for f in sp.Mul.make_args(rest))
        if constant == 1 and (may_vanish or not argument.has(self.variable)):
            return logarithm(self, self.value(argument), minus_one=self.value(argument - 1))
        for side in (LOW, HIGH):
            split = self.split(argument, side) if argument.has(self.variable) else None
            if split and split.limit == 1:
                return logarithm(self, self.value(argument), minus_one=split.offset)
        # log(x/scale) as log(x) - log(scale) takes the logarithm out of the loop.
        if len(factors) > 1 and (positive := [f for f in factors if self.is_positive(f)]):
            rest = sp.Mul(*(f for f in factors if f not in positive))
            return sp.Add(*(self.value(fn.Log(part)) for part in (*positive, rest)))
        if argument.is_Pow and self.is_positive(argument.base):
            return argument.exp * self.value(fn.Log(argument.base))
        return logarithm(self, self.value(argument))

    def _untransmute(self, e: sp.Expr, side: int) -> sp.Expr:
        """The root (LOW) or one minus it (HIGH), in a form where no term is negative."""
        p, q, c = self.value(e.args[0]), self.value(1 - e.args[0]), self.value(e.args[1])
        rise, fall = self.name(1 + c), self.name(1 - c)
        root = self.name(fn.power(rise**2 * q + fall**2 * p, sp.S.Half))
        return self.name(2 * p / (rise + root) if side == LOW else 2 * q / (fall + root))

    def _split(self, e: sp.Expr, side: int) -> Split | None:
        """None where the expression has no finite limit that is known."""
        if not e.has(self.variable):
            return Split(e, sp.S.Zero)
        if e == self.variable:
            end = self.ends[side]
            return None if end.is_infinite else Split(end, e if end == 0 else fn.OFFSETS[side])
        split = self.split_by_rule(e, side)
        if split is None and e.is_Mul:
            split = self._split_ratio(e, side)
        if split is not None and split.limit != 0:
            return split
        value = self.value(e)
        return Split(sp.S.Zero, value) if split or self.vanishes(value, side) else None

    def split_all(self, expressions: Sequence[sp.Expr], side: int) -> list[Split]:
        """Empty unless every one has a split."""
        splits = [split for e in expressions if (split := self.split(e, side))]
        return splits if len(splits) == len(expressions) else []

    def split_by_rule(self, e: sp.Expr, side: int) -> Split | None:
        """As `split`, but with the offset in this end's form even where the limit is zero."""
        if e.is_Atom:
            return self.split(e, side)
        if isinstance(e, fn.Untransmute):
            inner = self.split(e.args[0], side)
            return Split(sp.S.One, -self._untransmute(e, HIGH)) if inner and inner.limit == 1 else None
        if isinstance(e, fn.Saturating):
            upper = self._tail(e, HIGH)
            return Split(sp.S.One, -upper) if self.vanishes(upper, side) else None
        if not (parts := self.split_all(e.args, side)):
            return self._split_at_infinity(e, side)
        if e.is_Add:
            return self._add(e, side)
        if e.is_Mul:
            return self._product(e, parts, side)
        if e.is_Pow and e.exp > 0 and e.exp <= 4:
            return self._multiply([parts[0]] * int(e.exp))
        return _unary_split(self, e, parts[0]) if e.is_Pow or len(parts) == 1 else None

    def _add(self, e: sp.Expr, side: int) -> Split:
        parts = self.split_all(e.args, side)
        return Split(self._settle(sum(p.limit for p in parts)), tidy(sum(p.offset for p in parts)))

    def _product(self, e: sp.Expr, parts: Sequence[Split], side: int) -> Split:
        limit, offset = self._multiply(parts)
        if limit == 0:
            return Split(limit, self.value(e))
        moving = [factor for factor in e.args if factor.has(self.variable)]
        below = sp.Mul(*(1 / factor for factor in moving if factor.is_Pow and factor.exp < 0))
        if below != 1 and (bottom := self.split(below, side)) and (top := self.split(e * below, side)):
            offset = tidy(top.offset - self.value(limit) * bottom.offset) / self.value(below)
        if len(moving) == 1 or all(self.split(factor, 1 - side) for factor in moving):
            return Split(limit, offset)
        # A factor that grows without bound would swamp the multiplied-out form.
        plain = self.value(e) - self.value(limit)
        size = sum(fn.Abs(part.offset) for part in parts)
        return Split(limit, self.name(fn.Same(fn.Select(size, 1, offset, plain), plain)))

    def _multiply(self, parts: Sequence[Split]) -> Split:
        limit, offset = parts[0]
        for other in parts[1:]:
            offset = offset * self.value(other.limit) + (self.value(limit) + offset) * other.offset
            limit *= other.limit
        return Split(self._settle(limit), tidy(offset) if limit != 0 else offset)

    def _split_at_infinity(self, e: sp.Expr, side: int) -> Split | None:
        if not isinstance(e, fn.GammaP | fn.Erf | sp.atan):
            return None
        z = self.value(e.args[-1])
        if not self.vanishes(1 / z, side):
            return None
        sign = -1 if self.negative(z, side) and not isinstance(e, fn.GammaP) else 1
        if isinstance(e, sp.atan):
            rest = self.name(fn.Select(0, sign * z, sp.atan(1 / z), sign * sp.pi / 2 - sp.atan(z)))
            return Split(sign * sp.pi / 2, -rest)
        tail = fn.LogErfc(sign * z) if isinstance(e, fn.Erf) else fn.LogGammaTail(self.value(e.args[0]), z, 1)
        return Split(sp.S(sign), -sign * self.name(fn.Exp(self.name(tail))))

    def _split_ratio(self, e: sp.Expr, side: int) -> Split | None:
        """Quotients such as x/(1 + x), whose parts both grow."""
        constant, moving = e.as_independent(self.variable, as_Add=False)
        above, below = sp.fraction(moving)
        if below == 1 or not self.vanishes(self.value(above) / self.value(below) - 1, side):
            return None
        rest = self.value(constant) * self.value(sp.expand_mul(above - below, deep=False)) / self.value(below)
        return Split(constant, rest)

    def _settle(self, limit: sp.Expr) -> sp.Expr:
        """Recognise a limit that is 0 or 1 in disguise."""
        for simple in (sp.S.Zero, sp.S.One):
            if not limit.is_Atom and all(abs(at_point(limit - simple, k)) < 1e-25 for k in self._generic):
                return simple
        return limit


def _unary_split(rewriter: Rewriter, e: sp.Expr, inner: Split) -> Split | None:
    """f(c + d) as f(c) plus an offset that is accurate for small d."""
    name, (limit, d) = rewriter.name, inner
    if isinstance(e, sp.sin | sp.cos):
        at, slope = e.func(limit), sp.cos(limit) if isinstance(e, sp.sin) else -sp.sin(limit)
        return Split(at, rewriter.value(slope) * name(sp.sin(d)) - 2 * rewriter.value(at) * name(sp.sin(d / 2)) ** 2)
    if isinstance(e, fn.Exp):
        return Split(fn.Exp(limit), rewriter.value(fn.Exp(limit)) * name(fn.Expm1(d)))
    if limit == 0:
        return None
    if isinstance(e, Asin) and limit in (1, -1):
        half_chord = name(fn.Exp(name(fn.Log(-limit * d / 2)) / 2))
        return Split(limit * sp.pi / 2, -2 * limit * name(Asin(half_chord)))
    c, v = rewriter.value(limit), rewriter.value(e.args[0])
    if isinstance(e, fn.Log):
        return Split(fn.Log(limit), logarithm(rewriter, v / c, minus_one=d / c))
    if e.is_Pow and e.exp == -1:
        return Split(1 / limit, -d / (c * v))
    if e.is_Pow:
        scaled = logarithm(rewriter, v / c, minus_one=d / c)
        return Split(limit**e.exp, c**e.exp * name(fn.Expm1(e.exp * scaled)))
    return Split(e.func(limit), rewriter.value(e) - rewriter.value(e.func(limit)))
