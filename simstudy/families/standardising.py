"""A typed density or hazard, integrated in a variable in which its location, scale and kink stay put.

A derivative under the integral is wrong where a cusp moves, and each parameter that is taken out saves several.
"""

from dataclasses import replace
from functools import partial

import sympy as sp

from simstudy.families.antiderivatives.closed_cdf import with_closed_cdf
from simstudy.families.definition import Definition, TypedHeight, is_positive
from simstudy.families.formulas.branches import Fork, split
from simstudy.families.formulas.integrals import Area, Integrand
from simstudy.families.formulas.primitives import Branch, X

_REAL_LINE, _HALF_LINE = (-sp.oo, sp.oo), (sp.S.Zero, sp.oo)


def standardised(definition: Definition) -> Definition:
    """The same family, for one whose cdf is the integral of what was typed."""
    (call,) = definition.cdf.atoms(Area)
    typed, kink = call.integrand, definition.kinks[0] if len(definition.kinks) == 1 else None
    height = TypedHeight(call.height, typed.is_hazard)
    origin, unit = sp.S.Zero, sp.S.One
    if definition.support == _REAL_LINE:
        if kink is not None and not typed.is_hazard and (tail := _symmetric_tail(definition, call, kink)) is not None:
            below, above = (tail.xreplace({X: distance}) / 2 for distance in (kink - X, X - kink))
            cdf, sf = Branch(X - kink, below, 1 - above), Branch(X - kink, 1 - below, above)
            return replace(definition, cdf=cdf, sf=sf, typed_height=height)
        origins = [s for s in definition.symbols if not _moved(call.height, s, unit).has(s)]
        origin = kink if kink is not None else next(iter(origins), origin)
        units = [s for s in definition.symbols if not _moved(call.height, origin, s).has(s)]
        unit = next(filter(definition.is_positive, units), unit)
    elif definition.support == _HALF_LINE and kink is not None and kink.free_symbols and definition.is_positive(kink):
        unit = kink
    if (origin, unit) == (0, 1):
        return definition
    integrand = _integrand(definition, typed, _moved(call.height, origin, unit), definition.support)
    cdf = integrand.cdf.xreplace({X: (X - origin) / unit})
    return replace(definition, cdf=cdf, sf=1 - cdf, typed_height=height)


def _moved(height: sp.Expr, origin: sp.Expr, unit: sp.Expr) -> sp.Expr:
    return unit * height.xreplace({X: origin + X}).xreplace({X: unit * X})


def _integrand(definition: Definition, typed: Integrand, height: sp.Expr, support: tuple[sp.Expr, ...]) -> Integrand:
    symbols = tuple(s for s in definition.symbols if height.has(s))
    positive = definition.positive | {X} if support == _HALF_LINE else definition.positive
    return replace(typed, expression=height, symbols=symbols, positive=positive, support=(support[0], support[1]))


def _symmetric_tail(definition: Definition, call: Area, kink: sp.Expr) -> sp.Expr | None:
    """The closed survival function of the distance from the kink, if it is the same on both sides."""
    positive = partial(is_positive, symbols=definition.positive | {X})
    left, right = (split([call.height.xreplace({X: kink + side * X})], positive) for side in (-1, 1))
    if isinstance(right, Fork) or left != right:
        return None
    half = _integrand(definition, call.integrand, 2 * right[0], _HALF_LINE)
    names = [symbol.name for symbol in half.symbols]
    if not names or definition.constraints:
        return None
    ranges = {name: definition.ranges[name] for name in names}
    closed = with_closed_cdf(Definition(definition.name, half.cdf, 1 - half.cdf, ranges, _HALF_LINE))
    return closed.sf if closed else None
