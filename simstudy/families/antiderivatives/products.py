"""Expressions as products of powers, in which equal factors meet however they were spelled.

Signs, zeros and equalities are judged from values at some points. That is a guess, and the result is confirmed later.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache

import numpy as np
import sympy as sp

from simstudy.families.formulas.evaluation import on_grid
from simstudy.families.formulas.parsing import MAX_EXPONENT
from simstudy.families.formulas.primitives import Exp, Log, X, power
from simstudy.families.rewriting.polynomials import tidy

Product = dict[sp.Expr, sp.Expr]  # base to exponent. exp(-a*x) has the base exp(x)
ONE, MINUS = sp.S.One, sp.S.NegativeOne
MOST_TERMS = 24  # of a sum that is multiplied out
_MOST_FACTORED, _HIGHEST_FACTORED = 80, 10  # operations and degree: sympy's `factor` has no bound of its own
_ROUNDING = 1e-8
_AGREEING = 0.9  # the share of points at which equal things must agree, since doubles cancel at a few
_LARGEST_PRIME = 100  # that is split off a number


def agree(a: np.ndarray, b: np.ndarray) -> bool:
    errors = np.abs(a / b - 1)
    known = np.isfinite(errors)
    return bool(known.any() and np.mean(errors[known] < _ROUNDING) > _AGREEING)


def moving(p: Product) -> Product:
    return {base: exponent for base, exponent in p.items() if base.has(X)}


def constant(p: Product) -> Product:
    return {base: exponent for base, exponent in p.items() if not base.has(X)}


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """sympy would write out the 2^1000000000 of 2^(x + 1000000000)."""
    return Exp(exponent * Log(base)) if exponent.is_Integer and abs(exponent) > MAX_EXPONENT else power(base, exponent)


@lru_cache(1024)
def factored(e: sp.Expr) -> sp.Expr:
    """As a rational function of the symbols and function calls in it."""
    calls = sorted(e.atoms(sp.Function), key=sp.default_sort_key)
    hidden = {call: sp.Symbol(f"_call{i}") for i, call in enumerate(calls)}
    outer = e.xreplace(hidden)
    powers = outer.atoms(sp.Pow)
    degree = max([sum(abs(part.exp) for part in powers if part.base.is_Add), *(abs(part.exp) for part in powers)])
    if not outer.has(sp.Add) or sp.count_ops(outer) > _MOST_FACTORED or degree > _HIGHEST_FACTORED:
        return e
    return sp.factor(outer).xreplace({symbol: call for call, symbol in hidden.items()})


class Algebra:
    """`values` has x and the parameters as arrays, with a row for each parameter vector."""

    def __init__(self, values: Mapping[sp.Expr, np.ndarray]) -> None:
        self.values = values
        self.value = cache(lambda e: on_grid(e, values) + np.zeros(values[X].shape))
        self.product, self.simple = cache(self._product), cache(self._simple)
        self._sums: dict[sp.Expr, list[Product]] = {}  # those that are bases, multiplied out

    def sign(self, e: sp.Expr) -> int:
        """0 if it varies."""
        return int((self.value(e) > 0).any()) - int((self.value(e) < 0).any())

    def _simple(self, e: sp.Expr) -> sp.Expr:
        """Of a constant."""
        return e if e.is_Atom else min(e, factored(e), key=sp.count_ops)

    def times(self, p: Product, q: Product, exponent: sp.Expr = ONE) -> Product:
        """p * q^exponent."""
        if not exponent.is_Integer and (unsure := {b: e for b, e in q.items() if self.sign(b) <= 0}):
            # Only the product of these factors is known to be positive.
            q = {b: e for b, e in q.items() if b not in unsure} | {self.expression(unsure): ONE}
        merged = p | {base: self.simple(p.get(base, 0) + exponent * own) for base, own in q.items()}
        return {base: e for base, e in merged.items() if base != 1 and e != 0 and not (base == -1 and e.is_even)}

    def expression(self, p: Product) -> sp.Expr:
        """Bases with one exponent share it, as in (x/s)^k."""
        plain, argument, groups = [], sp.S.Zero, Product()
        for base, exponent in (moving(p) | p).items():
            if isinstance(base, Exp):
                argument += self.expression(self.product(exponent * base.args[0]))
            elif exponent.is_Rational:
                plain.append(raised(base, exponent))
            elif -exponent in groups:
                groups[-exponent] /= base
            else:
                groups[exponent] = groups.get(exponent, ONE) * base
        return sp.Mul(*plain, Exp(tidy(argument, multiply_out=False)), *(power(b, e) for e, b in groups.items()))

    def _product(self, e: sp.Expr) -> Product:
        p: Product = {}
        if e.is_Rational and e != 0:
            return {sp.S(prime): sp.S(count) for prime, count in e.factors(limit=_LARGEST_PRIME).items()}
        if e.is_Mul or e.is_Pow:
            for factor in sp.Mul.make_args(e):
                base, exponent = factor.args if factor.is_Pow else (factor, ONE)
                p = self.times(p, self.product(base), exponent)
            return p
        if isinstance(e, Exp):
            for term in _summands(e.args[0]):
                p = self.times(p, *self._exponential(term))
            return p
        if isinstance(e, Log) and len(inner := self.product(e.args[0])) == 1:
            ((base, exponent),) = inner.items()
            if base != e.args[0] and self.sign(base) > 0:
                return self.product(exponent * Log(base))
        return self._sum(e) if e.is_Add and e.has(X) else self._positive(e)

    def _positive(self, base: sp.Expr) -> Product:
        return {MINUS: ONE, -base: ONE} if self.sign(base) < 0 else {base: ONE}

    def _exponential(self, term: sp.Expr) -> tuple[Product, sp.Expr]:
        """exp(term), as a product and its exponent."""
        for factor in sp.Mul.make_args(term):
            if isinstance(factor, Log) and not (term / factor).has(X):
                return self.product(factor.args[0]), term / factor
        p = self.product(term)
        return {Exp(self.expression(moving(p))): ONE}, self.expression(constant(p))

    def _sum(self, e: sp.Expr) -> Product:
        first, parts = self._without_common([self.product(term) for term in e.args])
        second, terms = self._without_common(self._collected([t for part in parts for t in self.multiplied_out(part)]))
        common = self.times(first, second)
        if len(terms) < 2:
            return self.times(common, terms[0]) if terms else {sp.S.Zero: ONE}
        base = sp.Add(*map(self.expression, terms if second else parts)) if common else e
        share = self.value(self.expression(terms[0])) / self.value(base)
        for known, others in self._sums.items():
            for other in others if len(others) == len(terms) else ():
                if agree(share, self.value(self.expression(other)) / self.value(known)):
                    ratio = self.times(terms[0], other, MINUS)
                    if agree(self.value(base), self.value(self.expression(ratio) * known)):
                        return self.times(self.times(common, ratio), {known: ONE})
        sign = {MINUS: ONE} if self.sign(base) < 0 else {}
        self._sums[-base if sign else base] = [self.times(term, sign) for term in terms]
        return self.times(common, self._positive(base))

    def _without_common(self, terms: Sequence[Product]) -> tuple[Product, list[Product]]:
        """What is left has no denominators, and a constant term where the exponents cannot be compared."""
        common, has_constant = {}, not all(map(moving, terms))
        for base in dict.fromkeys(base for term in terms for base in moving(term)):
            exponents = [term.get(base, sp.S.Zero) for term in terms]
            steps = [self.simple(exponent - exponents[0]) for exponent in exponents]
            if all(step.is_Integer for step in steps) and not isinstance(base, Exp):
                common[base] = exponents[0] + min(steps)
            elif not has_constant:
                common[base] = exponents[0]
        common = self.times({}, common)
        return common, [self.times(term, common, MINUS) for term in terms]

    def multiplied_out(self, p: Product) -> list[Product]:
        sums = {b: e for b, e in p.items() if b in self._sums and e.is_Integer and e > 0}
        terms = [self.times(p, sums, MINUS)]
        for base in (base for base, exponent in sums.items() for _ in range(exponent)):
            if len(terms) * len(self._sums[base]) > MOST_TERMS:
                return [p]
            terms = self._collected([self.times(term, other) for term in terms for other in self._sums[base]])
        return terms

    def _collected(self, terms: Sequence[Product]) -> list[Product]:
        alike: dict[frozenset[tuple[sp.Expr, sp.Expr]], list[Product]] = {}
        for term in terms:
            alike.setdefault(frozenset(moving(term).items()), []).append(term)
        collected = [group[0] for group in alike.values() if len(group) == 1]
        for group in (group for group in alike.values() if len(group) > 1):
            first, *rest = (self.expression(constant(term)) for term in group)
            if not agree(-self.value(first), self.value(sp.Add(*rest))):
                collected.append(moving(group[0]) | self.product(self.simple(sp.Add(first, *rest))))
        return collected


def _summands(e: sp.Expr) -> Iterator[sp.Expr]:
    """With constants multiplied into sums."""
    for term in sp.Add.make_args(e):
        factor, rest = term.as_independent(X, as_Add=False)
        yield from (factor * part for part in _summands(rest)) if rest.is_Add else [term]
