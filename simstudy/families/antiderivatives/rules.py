"""Antiderivatives that need no substitution: a short table, and products of the integrand's own factors."""

import itertools
import math

import numpy as np
import sympy as sp

from simstudy.families.antiderivatives.products import MINUS, ONE, Algebra, Product, agree, constant, moving
from simstudy.families.formulas.primitives import Erf, Exp, GammaP, Log, LogGamma, X
from simstudy.families.formulas.transcendental import Asin
from simstudy.families.rewriting.forms import slope

_HIGHEST_BY_PARTS = 8  # beyond this power of x, the incomplete gamma function is the shorter formula
_MOST_FACTORS = 8  # every subset of them is tried
_HALF = sp.S.Half


def from_table(algebra: Algebra, p: Product) -> sp.Expr | None:
    """`p` has no constant factor."""
    order, others = p.get(X, sp.S.Zero), [(base, exponent) for base, exponent in p.items() if base != X]
    rise = algebra.simple(order + 1)
    if not others:
        return Log(X) if rise == 0 else algebra.expression({X: rise}) / rise
    if len(others) > 1:
        return None
    ((base, exponent),) = others

    def power(e: sp.Expr, to: sp.Expr) -> sp.Expr:
        return algebra.expression(algebra.times({}, algebra.product(e), to))

    if base == Exp(X):
        if order.is_Integer and 0 <= order <= _HIGHEST_BY_PARTS:
            terms = ((-1) ** k * math.perm(order, k) * X ** (order - k) / exponent ** (k + 1) for k in range(rise))
            return sp.Add(*terms) * Exp(exponent * X)
        if rise == _HALF and algebra.sign(exponent) < 0:
            return power(-sp.pi / exponent, _HALF) * Erf(power(-exponent * X, _HALF))
        if min(algebra.sign(rise), algebra.sign(-exponent), algebra.sign(X)) > 0:
            # Terms of the orders a and a + 1 get a common factor, which cancels.
            steps, shape = rise.as_coeff_Add()
            if not (steps.is_Integer and 0 < steps <= _HIGHEST_BY_PARTS and algebra.sign(shape) > 0):
                steps, shape = 0, rise
            whole = Exp(LogGamma(shape)) * power(-exponent, -shape)
            return whole * sp.Mul(*((shape + k) / -exponent for k in range(steps))) * GammaP(rise, -exponent * X)
    level, rest = base.as_independent(X, as_Add=True)
    if order == exponent == -1 and level != 0 and not (rest / X).has(X):
        return -Log(rest / X + level / X) / level
    if order != 0:
        return None
    if base == Exp(X**2) and algebra.sign(exponent) < 0:
        return power(-sp.pi / exponent / 4, _HALF) * Erf(power(-exponent, _HALF) * X)
    if isinstance(base, sp.sin | sp.cos) and not (rate := slope(angle := base.args[0])).has(X):
        other = sp.sin(angle) if isinstance(base, sp.cos) else -sp.cos(angle)
        return other / rate if exponent == 1 else other / base / rate if exponent == -2 else None
    if algebra.sign(level) > 0 and not (bend := rest / X**2).has(X):
        if exponent == -1 and algebra.sign(bend) > 0:
            return power(level * bend, -_HALF) * sp.atan(power(bend / level, _HALF) * X)
        if exponent == -_HALF and algebra.sign(bend) < 0:
            return power(-bend, -_HALF) * Asin(power(-bend / level, _HALF) * X)
    return None


def from_own_factors(algebra: Algebra, p: Product) -> sp.Expr | None:
    """Some of the factors, each one power higher, as x^a (2 - x)^a is for x^(a-1) (2 - x)^(a-1) (1 - x)."""
    if len(p) > _MOST_FACTORS:
        return None
    kept = {base: e for base, e in p.items() if not (base.is_Add and e == 1)}  # such a sum is better multiplied out
    higher = algebra.times(kept, {base: ONE for base in kept if not isinstance(base, Exp)})
    factors = {base: algebra.value(algebra.expression({base: e})) for base, e in higher.items()}
    rates = {base: algebra.value(e * slope(base) / base) for base, e in higher.items()}
    height = algebra.value(algebra.expression(p))
    for chosen in (c for count in range(len(higher)) for c in itertools.combinations(higher, count + 1)):
        ratio = math.prod(factors[base] for base in chosen) * sum(rates[base] for base in chosen) / height
        if agree(ratio[:, 1:], np.roll(ratio, 1, axis=1)[:, 1:]):
            guess = algebra.expression({base: higher[base] for base in chosen})
            left = algebra.times(p, algebra.product(slope(guess)), MINUS)
            if not moving(left):
                return algebra.expression(constant(left)) * guess
    return None
