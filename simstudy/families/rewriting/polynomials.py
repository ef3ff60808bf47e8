"""Light polynomial algebra. sympy's expand and factor are too slow, and too eager."""

from collections.abc import Sequence

import sympy as sp


def tidy(polynomial: sp.Expr, multiply_out: bool = True) -> sp.Expr:
    """Multiply out, so that like terms meet, and take out what all terms share."""
    if polynomial.is_Mul:
        return sp.Mul(*(tidy(factor, multiply_out) for factor in polynomial.args))
    if not polynomial.is_Add:
        return polynomial
    terms = _multiplied_out(polynomial) if multiply_out else polynomial.args
    common, rest = common_factor(sp.Add.make_args(sp.Add(*terms)))
    return common * sp.Add(*rest)


def _multiplied_out(e: sp.Expr) -> list[sp.Expr]:
    if e.is_Add:
        return [term for part in e.args for term in _multiplied_out(part)]
    terms = [sp.S.One]
    for factor in sp.Mul.make_args(e):
        parts = _multiplied_out(factor) if factor.is_Add else [factor]
        if len(terms) * len(parts) > 16:  # past this, the cost outweighs the digits
            parts = [factor]
        terms = [term * part for term in terms for part in parts]
    return terms


def common_factor(terms: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    powers = [term.as_powers_dict() for term in terms]
    common = sp.S.One
    for base in powers[0]:
        exponents = [p.get(base, 0) for p in powers]
        if not base.is_Number and (min(exponents) > 0 or max(exponents) < 0):
            common *= base ** min(exponents, key=abs)
    return common, [term / common for term in terms]
