"""From an antiderivative to a cdf as a person would type it."""

from dataclasses import replace

import numpy as np
import sympy as sp

from simstudy.families.antiderivatives.confirmation import is_confirmed
from simstudy.families.antiderivatives.products import Algebra, factored
from simstudy.families.antiderivatives.search import Search
from simstudy.families.definition import Definition, TypedHeight
from simstudy.families.formulas.integrals import Area
from simstudy.families.formulas.primitives import Abs, Branch, Exp, X
from simstudy.families.formulas.transcendental import LogBesselI, LogBesselK
from simstudy.families.rewriting.rewriter import Rewriter
from simstudy.families.rewriting.steps import HIGH, LOW

_PLACES = np.array([-1.7, -0.9, -0.35, 0.2, 0.85])  # on the line t
_PROBES = 16


def with_closed_cdf(definition: Definition) -> Definition | None:
    """Of a family that was typed as a density or a hazard. None unless a closed form is found and confirmed."""
    (call,) = definition.cdf.atoms(Area)
    height = TypedHeight(call.height, call.integrand.is_hazard)
    # Between pieces the antiderivative could jump, which its derivative does not show.
    if height.expression.has(Abs, Branch, LogBesselI, LogBesselK):
        return None
    space = replace(definition, bounds={})  # a study's true values may lie outside them
    with np.errstate(all="ignore"):
        tails = _tails(space, height)
    if tails is None or not all(tails[0].has(symbol) for symbol in (X, *definition.symbols)):
        return None
    closed = replace(definition, cdf=tails[0], sf=tails[1], typed_height=height)
    return closed if is_confirmed(replace(closed, bounds={}), height, call.integrand.normalise) else None


def _tails(space: Definition, height: TypedHeight) -> tuple[sp.Expr, sp.Expr] | None:
    """The cdf and the survival function."""
    points = space.unequal_probes(_PROBES)
    algebra = Algebra({X: space.position(_PLACES, points), **space.bind(points[:, None])})
    if (area := Search().antiderivative(algebra, height.expression)) is None or area.has(sp.zoo, sp.nan):
        return None
    # A density's constant comes from the ends, in its simplest form.
    area = area if height.is_hazard else area.as_independent(X, as_Add=False)[1]
    rewriter = Rewriter(X, space.support, [space.bind(point) for point in space.probes(3)], space.is_positive)
    if (low := _limit(rewriter, area, LOW)) is None:
        return None
    if height.is_hazard:
        sf = Exp(-_best(space, algebra, [area - low])[1])
        return 1 - sf, sf
    if (high := _limit(rewriter, area, HIGH)) is None or high == low:
        return None
    side, tail = _best(space, algebra, [(area - low) / (high - low), (high - area) / (high - low)])
    return (tail, 1 - tail) if side == LOW else (1 - tail, tail)


def _limit(rewriter: Rewriter, e: sp.Expr, side: int) -> sp.Expr | None:
    if split := rewriter.split(e, side):
        return factored(split.limit)
    end = rewriter.ends[side]
    return None if end.is_infinite or (value := e.xreplace({X: end})).has(sp.zoo, sp.nan) else value


def _best(space: Definition, algebra: Algebra, choices: list[sp.Expr]) -> tuple[int, sp.Expr]:
    """The one that divides by the fewest constants that may be 0, and then the shortest, with its index.

    Factoring cancels what a substitution has brought, such as the 1/(1 - a) of u = 1 - (1 - a) exp(-x).
    """

    def faults(e: sp.Expr) -> tuple[int, ...]:
        divisors = [part.base for part in e.atoms(sp.Pow) if part.exp < 0 and not part.has(X)]
        return sum(not space.is_positive(divisor) for divisor in divisors), len(divisors), *_length(e)

    forms = [(i, _neat(algebra, form)) for i, e in enumerate(choices) for form in dict.fromkeys((e, factored(e)))]
    return min(forms, key=lambda form: faults(form[1]))


def _neat(algebra: Algebra, e: sp.Expr) -> sp.Expr:
    """With x^a/s^a as (x/s)^a and exp(a)*exp(-a*x) as one exponential, which overflow later and can be inverted."""
    if not e.has(X) or e == X:
        return e
    e = e.func(*(_neat(algebra, part) for part in e.args))
    return min(algebra.expression(algebra.product(e)), e, key=_length) if e.is_Mul else e


def _length(e: sp.Expr) -> tuple[int, int]:
    """Function calls cost most, and a repeated one is computed once. Signs cost nothing."""
    size = sum(not (part.is_Mul or part == -1) for part in sp.preorder_traversal(e))
    return sum(call.has(X) for call in e.atoms(sp.Function)), size
