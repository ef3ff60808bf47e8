"""A closed quantile function, where the cdf can be undone one operation at a time."""

import numpy as np
import sympy as sp

from simstudy.families.definition import Definition
from simstudy.families.formulas.evaluation import on_grid
from simstudy.families.formulas.integrals import Area
from simstudy.families.formulas.primitives import P, Untransmute, X, power
from simstudy.families.formulas.solving import peel
from simstudy.families.rewriting.rewriter import Rewriter
from simstudy.families.rewriting.steps import HIGH, LOW

_INNER = sp.Symbol("_inner")


def invert(definition: Definition, cdf: sp.Expr, rewriter: Rewriter) -> sp.Expr | None:
    """The x at which `cdf` equals P, or None."""
    quantile = _undo(cdf, P, rewriter)
    if quantile is None or cdf.has(Area):
        return None
    # Undoing an even power picks a branch, so the result is checked.
    points, p = definition.probes(8, reach=1.5), np.array([0.03, 0.4, 0.95])
    spelled_out = quantile.replace(
        Untransmute, lambda p, c: 2 * p / (1 + c + power((1 + c) ** 2 - 4 * c * p, sp.S.Half))
    )
    x = on_grid(spelled_out, {P: p, **definition.bind(points[:, None, :])})
    inside = (x >= definition.span(points)[LOW][:, None]).all()
    return quantile if inside and np.allclose(definition.cdf_on_grid(x, points), p, atol=1e-6) else None


def _undo(e: sp.Expr, target: sp.Expr, rewriter: Rewriter) -> sp.Expr | None:
    if e == X:
        return target
    if sum(part.has(X) for part in e.args) > 1:
        return _undo_rational(e, target, rewriter)
    inner = peel(e, X, target)
    return inner and _undo(*inner, rewriter)


def _undo_rational(e: sp.Expr, target: sp.Expr, rewriter: Rewriter) -> sp.Expr | None:
    """Undo a linear-fractional or quadratic function of one subexpression."""
    calls = _outermost_calls(e)
    if len(calls) != 1:
        return None
    (inner,) = calls
    outer = e.xreplace({inner: _INNER})
    if outer.has(X) or any(abs(part.exp) > 2 for part in outer.atoms(sp.Pow) if part.has(_INNER)):
        return None
    if sp.count_ops(outer) > 40:
        return None
    above, below = (sp.Poly(part, _INNER).all_coeffs() for part in sp.fraction(sp.together(outer)))
    if len(above) <= 2 and len(below) <= 2:
        (a, b), (c, d) = ([0, *above])[-2:], ([0, *below])[-2:]
        return _undo(inner, (d * target - b) / (a - c * target), rewriter)
    splits = [split for side in (LOW, HIGH) if (split := rewriter.split(inner, side))]
    if len(above) != 3 or len(below) != 1 or len(splits) != 2:
        return None
    # Rescaled to map [0, 1] onto itself, every quadratic is a transmutation.
    start, stop = (split.limit for split in splits)
    bottom, top = (sp.expand(outer.xreplace({_INNER: end})) for end in (start, stop))
    bend = sp.expand(-above[0] / below[0] * (stop - start) ** 2 / (top - bottom))
    return _undo(inner, start + (stop - start) * Untransmute((target - bottom) / (top - bottom), bend), rewriter)


def _outermost_calls(e: sp.Expr) -> set[sp.Expr]:
    if not e.has(X):
        return set()
    if e.is_Add or e.is_Mul or e.is_Pow:
        return set().union(*map(_outermost_calls, e.args))
    return {e}
