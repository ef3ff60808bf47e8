"""Logarithms that stay finite where their argument underflows."""

from typing import NamedTuple

import sympy as sp

from simstudy.families.formulas import primitives as fn
from simstudy.families.rewriting.polynomials import tidy
from simstudy.families.rewriting.steps import HIGH, LOW, Steps

_ONLY_ZERO = 10**280  # a constant that is left out counts so many times, which only 0 survives


class _Far(NamedTuple):
    form: sp.Expr
    side: int
    neglected: sp.Expr  # the relative size of what the form leaves out


def logarithm(steps: Steps, e: sp.Expr, minus_one: sp.Expr | None = None, rough: bool = False) -> sp.Expr:
    """log(e), for a product of step symbols. `minus_one` is an accurate e - 1.

    The `rough` form saves logarithms in two cases that no criterion needs: a result near 0 has only
    absolute accuracy, and a term that vanishes only at a parameter's bound may underflow there.
    """
    outside, rest = _take_out(steps, e)
    if outside != 0 and minus_one is not None:
        apart = logarithm(steps, e, rough=rough)
        if rough or (rest == 1 and not e.has(fn.X)):
            return apart
        # Near 1 the parts would cancel, so the plain logarithm gives the value there.
        near_one = steps.name(fn.LogNearOne(e, minus_one))
        return steps.name(fn.Same(fn.Select(sp.S.Half, e, near_one, apart), apart))
    for factor in sp.Mul.make_args(rest):
        # Dividing by something that underflows needs that something's own logarithm.
        base, exponent = factor.as_base_exp()
        if exponent.is_negative and (far := _far_form(steps, base, rough=True)):
            base *= -1 if steps.negative(base, far.side) else 1
            outside, rest, minus_one = outside + exponent * logarithm(steps, base), rest / base**exponent, None
    direct = steps.name(fn.Log(rest) if minus_one is None else fn.LogNearOne(rest, minus_one))
    if not (far := _far_form(steps, rest, rough)):
        return outside + direct
    far_outside, far_rest = _take_out(steps, far.form)
    far_log = far_outside + steps.name(fn.Log(far_rest))
    return outside + steps.name(fn.Shortcut(rest, far.neglected, far_log, direct))


def _far_form(steps: Steps, e: sp.Expr, rough: bool) -> _Far | None:
    """The form of `e` at an end where it vanishes like an exponential."""
    for side in (HIGH, LOW):
        if not (vanishes := steps.vanishes(e, side)) and (rough or side == LOW):
            continue
        neglected: list[sp.Expr] = []
        if (form := _leading(steps, e, side, neglected)) is None:
            continue
        if not vanishes:
            # (1 - lambda) + lambda*E is tiny only where its constant is zero.
            form = tidy(sp.Mul(*(_without_constant(steps, f, neglected) for f in sp.Mul.make_args(form))))
            if not all(f.is_Symbol or f.is_Number or not f.has(fn.X, *steps.steps) for f in sp.Mul.make_args(form)):
                continue
        bases = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(form))
        if any(isinstance(steps.steps.get(base), fn.Exp) and steps.vanishes(base, side) for base in bases):
            return _Far(form, side, sp.Add(*map(fn.Abs, set(neglected))))
    return None


def _without_constant(steps: Steps, e: sp.Expr, neglected: list[sp.Expr]) -> sp.Expr:
    constant, rest = e.as_independent(fn.X, *steps.steps, as_Add=True)
    if not constant.is_Add or rest == 0:
        return e
    neglected.append(_ONLY_ZERO * fn.Abs(constant))
    return rest


def _take_out(steps: Steps, e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The logarithm of the factors that are exponentials or powers of x, and the other factors."""
    outside, rest = sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(e):
        base, exponent = factor.as_base_exp()
        if isinstance(step := steps.steps.get(base), fn.Exp):
            outside += exponent * step.args[0]
        elif base == fn.X and steps.is_positive(base):
            outside += exponent * steps.name(fn.Log(base))
        else:
            rest *= factor
    return outside, rest


def _leading(steps: Steps, e: sp.Expr, side: int, neglected: list[sp.Expr]) -> sp.Expr | None:
    """The first-order form of `e` far out in a tail: expm1(z) and log(1 + z) become z, which joins `neglected`.

    None if first-order terms cancel, since the next order is then incomplete.
    """
    replacements = {}
    for symbol in sorted(e.atoms(sp.Symbol) & steps.steps.keys(), key=str):
        step = steps.steps[symbol]
        if isinstance(step, fn.Shortcut):
            replacements[symbol] = _leading(steps, step.args[-1], side, neglected)
        elif isinstance(step, fn.Same | fn.Select):
            choice = step.args[0] if isinstance(step, fn.Same) else step
            first = steps.negative(choice.args[0] - choice.args[1], side)
            if choice.args[1].free_symbols:  # a sum's choice between its forms for the two ends
                first = side == LOW
            replacements[symbol] = _leading(steps, choice.args[2 if first else 3], side, neglected)
        elif isinstance(step, fn.Expm1 | fn.LogNearOne | sp.sin) and steps.vanishes(step.args[-1], side):
            neglected.append(step.args[-1])
            replacements[symbol] = _leading(steps, step.args[-1], side, neglected)
    if None in replacements.values() or (neglected and _terms_cancel(e, replacements)):
        return None
    return tidy(e.xreplace(replacements))


def _terms_cancel(e: sp.Expr, replacements: dict[sp.Expr, sp.Expr]) -> bool:
    marks = {symbol: sp.Symbol(f"{symbol}_mark") for symbol in replacements}
    marked = tidy(e.xreplace({symbol: marks[symbol] * form for symbol, form in replacements.items()}))
    for part in marked.atoms(sp.Add):
        terms = [term.xreplace(dict.fromkeys(marks.values(), sp.S.One)) for term in part.args]
        if {term.as_coeff_Mul()[1] for term in terms if not term.is_Add} - set(sp.Add(*terms).as_coefficients_dict()):
            return True
    return False
