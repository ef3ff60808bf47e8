"""The cdf, survival function, density, their logarithms and the quantile, in accurate forms."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from simstudy.families import functions as fn
from simstudy.families.anchors import HIGH, LOW, Rewriter, tidy
from simstudy.families.definition import Definition
from simstudy.families.inverse import P, invert

# Below this, a product of two such values would underflow.
_TINY = sp.Rational(1, 10**140)


@dataclass(frozen=True)
class Forms:
    """Named results, and the meanings of the step symbols in them."""

    results: Mapping[str, sp.Expr]
    steps: Mapping[sp.Symbol, sp.Expr]


def derive(definition: Definition) -> tuple[Forms, Forms | None]:
    """The functions of x, and the quantile as a function of P where it has a closed form."""
    probes = [definition.bind(point) for point in definition.probes(3)]
    cdf, sf = _share_exponentials(definition.cdf), _share_exponentials(definition.sf)
    rewriter = Rewriter(fn.X, definition.support, probes, definition.is_positive)
    lower, upper = _vanishing(rewriter, cdf, LOW), _vanishing(rewriter, sf, HIGH)
    density = rewriter.value(_slope(cdf))
    results = {
        "cdf": lower,
        "sf": upper,
        "pdf": density,
        "logcdf": _logarithm(rewriter, lower, LOW, complement=upper),
        "logsf": _logarithm(rewriter, upper, HIGH, complement=lower),
        "logpdf": _logarithm(rewriter, density),
    }
    functions = Forms(results, rewriter.steps)
    quantile = invert(definition, cdf, rewriter)
    if quantile is None:
        return functions, None
    rewriter = Rewriter(P, (sp.S.Zero, sp.S.One), probes, definition.is_positive)
    return functions, Forms({"quantile": rewriter.value(quantile)}, rewriter.steps)


def _share_exponentials(e: sp.Expr) -> sp.Expr:
    """Write exp(2a) as exp(a)^2 where exp(a) is there too."""
    calls = sorted((call for call in e.atoms(fn.Exp) if call.has(fn.X)), key=sp.default_sort_key)
    for call in calls:
        for other in calls:
            if (ratio := call.args[0] / other.args[0]) in (2, 3, 4):
                e = e.xreplace({call: other**ratio})
    return e


def _slope(e: sp.Expr) -> sp.Expr:
    """d/dx, with common factors taken out at each level, so that its logarithm is a sum."""
    if not e.has(fn.X) or e == fn.X:
        return sp.S(int(e == fn.X))
    if e.is_Add:
        terms = [_slope(term) for term in e.args]
    elif e.is_Mul:
        terms = [e / factor * _slope(factor) for factor in e.args]
    elif e.is_Pow:
        return e.exp * e.base ** (e.exp - 1) * _slope(e.base)
    else:
        return e.fdiff(len(e.args)) * _slope(e.args[-1])
    return tidy(sp.Add(*terms), multiply_out=False)


def _vanishing(rewriter: Rewriter, e: sp.Expr, side: int) -> sp.Expr:
    split = rewriter.split_by_rule(e, side)
    return split.offset if split and split.anchor == 0 else rewriter.value(e)


def _logarithm(rewriter: Rewriter, e: sp.Expr, side: int | None = None, complement: sp.Expr | None = None) -> sp.Expr:
    """log(e) with exponentials and powers of x taken outside, where they cannot underflow."""
    outside, rest = _take_out(rewriter, e)
    if outside == 0 and complement is not None:
        direct = rewriter.name(fn.LogNearOne(rest, -complement))
    else:
        direct = rewriter.name(fn.Log(rest))
    if side is not None:
        leading = _leading(rewriter, rest, side)
        steps = (rewriter.steps.get(factor.as_base_exp()[0]) for factor in sp.Mul.make_args(leading))
        if any(isinstance(step, fn.Exp) for step in steps) and rewriter.vanishes(rest, side):
            far_outside, far_rest = _take_out(rewriter, leading)
            direct = fn.Select(rest, _TINY, far_outside + rewriter.name(fn.Log(far_rest)), direct)
    return outside + direct


def _take_out(rewriter: Rewriter, e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    outside, rest = sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(e):
        base, exponent = factor.as_base_exp()
        if isinstance(step := rewriter.steps.get(base), fn.Exp):
            outside += exponent * step.args[0]
        elif base == fn.X and rewriter.is_positive(base):
            outside += exponent * rewriter.name(fn.Log(base))
        else:
            rest *= factor
    return outside, rest


def _leading(rewriter: Rewriter, e: sp.Expr, side: int) -> sp.Expr:
    """The first-order form of `e` far out in a tail: expm1(z) and log(1 + z) become z."""
    replacements = {}
    for symbol in sorted(e.atoms(sp.Symbol) & rewriter.steps.keys(), key=str):
        step = rewriter.steps[symbol]
        if isinstance(step, fn.Same):
            far_form = step.args[1] if step.args[0].args[1] == 1 else step.args[0].args[2 + side]
            replacements[symbol] = _leading(rewriter, far_form, side)
        elif isinstance(step, fn.Expm1 | fn.LogNearOne | sp.sin) and rewriter.vanishes(step.args[-1], side):
            replacements[symbol] = _leading(rewriter, step.args[-1], side)
    return tidy(e.xreplace(replacements))
