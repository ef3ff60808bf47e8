"""An antiderivative, by substitution and term by term. The work is bounded by a count of steps, and not by a clock."""

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np
import sympy as sp

from simstudy.families.antiderivatives.products import MINUS, ONE, Algebra, Product, constant, moving, raised
from simstudy.families.antiderivatives.rules import from_own_factors, from_table
from simstudy.families.formulas.primitives import Exp, Log, X
from simstudy.families.formulas.solving import solve_for
from simstudy.families.rewriting.forms import slope

_MOST_STEPS = 80  # integrands and substitutions that are tried
_NEW = sp.Symbol("_new")


class _RemainderError(Exception):
    """Something is no function of the new variable."""


class Search:
    def __init__(self) -> None:
        self._steps = itertools.count()

    def antiderivative(self, algebra: Algebra, e: sp.Expr) -> sp.Expr | None:
        if next(self._steps) > _MOST_STEPS:
            return None
        if e.is_Add and (found := self._of_terms(algebra, e.args)) is not None:
            return found
        whole = algebra.product(e)
        p = moving(whole)
        found = from_table(algebra, p) or self._by_substitution(algebra, e, p) or from_own_factors(algebra, p)
        for terms in _as_sums(algebra, p) if found is None else ():
            found = found or self._of_terms(algebra, tuple(map(algebra.expression, terms)))
        return found and algebra.expression(constant(whole)) * found

    def _of_terms(self, algebra: Algebra, terms: tuple[sp.Expr, ...]) -> sp.Expr | None:
        total = sp.S.Zero
        for term in terms:
            if (found := self.antiderivative(algebra, term)) is None:
                return None
            total += found
        return total

    def _by_substitution(self, algebra: Algebra, e: sp.Expr, p: Product) -> sp.Expr | None:
        plain = algebra.expression(p)
        for u in _candidates(algebra, e, plain):
            if next(self._steps) > _MOST_STEPS:
                return None
            inner = Algebra({**algebra.values, X: algebra.value(u)})
            try:
                integrand = _in_terms_of(u, algebra.times(p, algebra.product(slope(u)), MINUS), algebra, inner)
            except _RemainderError:
                continue
            is_simpler = _depths(integrand) < _depths(plain) or from_table(inner, moving(inner.product(integrand)))
            if is_simpler and (found := self.antiderivative(inner, integrand)):
                return found.xreplace({X: u})
        return None


def _as_sums(algebra: Algebra, p: Product) -> Iterator[list[Product]]:
    """Multiplied out, and else in one factor alone: (1 + 2x) exp(x)/sqrt(x) is a derivative only as a whole."""
    if (terms := algebra.multiplied_out(p)) != [p]:
        yield terms
    for base in (base for base, exponent in p.items() if base.is_Add and exponent == 1):
        if len(base.args) != len(terms):
            yield [algebra.times(algebra.times(p, {base: MINUS}), algebra.product(term)) for term in base.args]


def _candidates(algebra: Algebra, typed: sp.Expr, plain: sp.Expr) -> Iterator[sp.Expr]:
    """The largest first, which keeps most of the formula as it was typed. Of multiples of each other, only one.

    A factor 1 + c*v is better integrated in v, which divides by no c.
    """
    linear = [f for f in sp.Mul.make_args(typed) if f.is_Add and sum(term.has(X) for term in f.args) == 1]
    seen = [{}, {X: ONE}]
    for e in (typed, plain):
        factors = [factor.base if factor.is_Pow else factor for factor in sp.Mul.make_args(e) if factor.has(X)]
        parts = [part for factor in factors for part in _parts(factor, is_outermost=True)]
        for part in sorted(dict.fromkeys(parts), key=_depths, reverse=True):
            steps = np.diff(algebra.value(part))
            turns = ((steps > 0).any(axis=1) & (steps < 0).any(axis=1)).any()
            if not (turns or part in linear) and (key := moving(algebra.product(part))) not in seen:
                seen.append(key)
                yield -part if algebra.sign(part) < 0 else part


def _parts(e: sp.Expr, is_outermost: bool = False) -> Iterator[sp.Expr]:
    """Of a power, which is carried as exp(a log b), not the a log b. Nor the power, if it is a factor of the whole."""
    logs = [f for f in sp.Mul.make_args(e.args[0]) if f.has(X)] if isinstance(e, Exp) else []
    is_power = len(logs) == 1 and isinstance(logs[0], Log)
    if not (is_outermost and isinstance(e, Exp)):
        yield e.as_independent(X, as_Add=False)[1] if e.is_Mul and e.has(sp.Add, Exp) else e
    for part in logs[0].args if is_power else e.args:
        if part.has(X):
            yield from _parts(part)


def _depths(e: sp.Expr, depth: int = 0) -> int:
    """How deeply x is buried, which each substitution must lessen. Constant factors add nothing."""
    return (depth + 1) ** 2 if e == X else sum(_depths(part, depth + (not e.is_Mul)) for part in e.args)


def _in_terms_of(u: sp.Expr, p: Product, outer: Algebra, inner: Algebra) -> sp.Expr:
    """The product as a function of u, which is then called x."""
    own = outer.product(u)
    if not (bases := moving(own)):
        raise _RemainderError
    pivot = next(iter(bases))

    def of_product(p: Product) -> sp.Expr:
        exponent = outer.simple(p.get(pivot, sp.S.Zero) / own[pivot])
        rest = outer.times(p, own, -exponent)
        if rest.keys() & bases.keys():
            exponent, rest = sp.S.Zero, p
        e = sp.Mul(raised(X, exponent), *(raised(of_base(base), e) for base, e in rest.items()))
        return inner.expression(inner.product(e))

    @cache
    def of_base(e: sp.Expr) -> sp.Expr:
        if not e.has(X):
            return e
        if e == X:
            return _inverse(u)
        if e.is_Mul or e.is_Pow:
            return e.func(*map(of_base, e.args))
        return e.func(*(of_product(outer.product(part)) if part.has(X) else part for part in e.args))

    return of_product(p)


def _inverse(u: sp.Expr) -> sp.Expr:
    """Only where it is rational or undoes a logarithm. Any other would bury x as deeply as it was."""
    if any(call.has(X) for call in u.atoms(Exp)):
        raise _RemainderError
    above, below = u.as_numer_denom()
    if (x := solve_for(u, X, _NEW) or solve_for(above - _NEW * below, X, sp.S.Zero)) is None or x.has(X):
        raise _RemainderError
    return x.xreplace({_NEW: X})
