"""Expressions as a paper prints them: in the usual functions, tidied, and as LaTeX."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from simstudy.families.formulas.integrals import Area
from simstudy.families.formulas.primitives import Exp, Log, P, X
from simstudy.text import latex_symbol

_MOST_TIDIED = 150  # operations; factoring more takes long and seldom helps


class NamedFunction(sp.Function):
    """A function that sympy must leave as it is."""

    template, meaning = "", ""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = self.template.format(*map(printer.doprint, self.args))
        return text if exp is None else rf"{text}^{{{exp}}}"


class NormalDensity(NamedFunction):
    template, meaning = r"\phi\left({0}\right)", "φ is the standard normal density"


class NormalCdf(NamedFunction):
    template, meaning = r"\Phi\left({0}\right)", "Φ is the standard normal cdf"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return NormalDensity(*self.args)


class NormalQuantile(NamedFunction):
    template, meaning = r"\Phi^{{-1}}\left({0}\right)", "Φ is the standard normal cdf"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / NormalDensity(self)


class GammaRatio(NamedFunction):
    template, meaning = r"P\left({0}, {1}\right)", "P is the regularised lower incomplete gamma function"

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        a, z = self.args
        return z ** (a - 1) * sp.exp(-z) / sp.gamma(a)


class BetaRatio(NamedFunction):
    template, meaning = r"I\left({2}; {0}, {1}\right)", "I is the regularised incomplete beta function"

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        a, b, z = self.args
        return z ** (a - 1) * (1 - z) ** (b - 1) / sp.beta(a, b)


_FORMS: dict[str, Callable[..., sp.Expr]] = {
    "Log": sp.log,
    "Abs": sp.Abs,
    "Erf": lambda z: 2 * NormalCdf(sp.sqrt(2) * z) - 1,
    "Probit": NormalQuantile,
    "GammaP": GammaRatio,
    "BetaI": BetaRatio,
    "LogGamma": lambda a: sp.log(sp.gamma(a)),
    "Asin": sp.asin,
    "Asinh": sp.asinh,
    "LambertW": sp.LambertW,
    "LowerLambertW": lambda z: sp.LambertW(z, -1),
    "LogBesselI": lambda v, z: sp.log(sp.besseli(v, z)),
    "LogBesselK": lambda v, z: sp.log(sp.besselk(v, z)),
    "Branch": lambda u, below, above: sp.Piecewise((below, u < 0), (above, True)),
    "Untransmute": lambda p, c: 2 * p / (1 + c + sp.sqrt((1 + c) ** 2 - 4 * c * p)),
}
SHOWN_X, SHOWN_P, SHOWN_T = sp.Symbol("x", real=True), sp.Dummy("p", positive=True), sp.Dummy("t", real=True)


def conventional(e: sp.Expr) -> sp.Expr:
    """In sympy's own functions, with exp(b log a) as a power."""
    if e.is_Symbol:
        return {X: SHOWN_X, P: SHOWN_P}.get(e) or sp.Symbol(e.name, real=True)
    if isinstance(e, Exp):
        power, rest = sp.S.One, sp.S.Zero
        for term in sp.Add.make_args(e.args[0]):
            logs = [f for f in sp.Mul.make_args(term) if isinstance(f, Log)]
            base = max(logs, key=lambda log: log.has(X, P), default=None)
            if base is not None and (base.has(X, P) or not term.has(X, P) or len(logs) == 1):
                power *= conventional(base.args[0]) ** conventional(term / base)
            else:
                rest += conventional(term)
        return power * sp.exp(rest)
    if isinstance(e, Area):
        own = dict(zip(map(conventional, e.integrand.symbols), map(conventional, e.args), strict=False))
        height, low, high = (
            conventional(part).xreplace(own | {SHOWN_X: SHOWN_T})
            for part in (e.integrand.expression, *e.integrand.support)
        )
        whole = sp.Integral(height, (SHOWN_T, low, high)) if e.integrand.normalise else 1
        return sp.Integral(height, (SHOWN_T, low, conventional(e.args[-1]))) / whole
    return _FORMS.get(type(e).__name__, e.func)(*map(conventional, e.args)) if e.args else e


def printed_width(e: sp.Basic) -> float:
    """Roughly, in characters."""
    if e.is_Atom:
        return (
            len(latex_symbol(e.name).split("{")[-1].rstrip("}"))
            if e.is_Symbol and "mathrm" in latex_symbol(e.name)
            else 1.2
        )
    above, below = sp.fraction(e) if e.is_Mul and not e.has(sp.exp) else _split_fraction(e)
    if below != 1:
        return max(printed_width(above), printed_width(below)) + 1
    if e.is_Add:
        return sum(map(printed_width, e.args)) + 2.2 * (len(e.args) - 1)
    if e.is_Pow or isinstance(e, sp.exp):
        base, exponent = e.as_base_exp()
        return printed_width(base) + 2 * (not base.is_Atom) + 0.72 * printed_width(exponent)
    if isinstance(e, sp.Piecewise):
        return (
            7
            + max(printed_width(value) for value, _ in e.args)
            + max(printed_width(condition) for _, condition in e.args)
        )
    return sum(printed_width(part) + 2 * part.is_Add for part in e.args) + 4 * (not e.is_Mul)


def _split_fraction(e: sp.Basic) -> tuple[sp.Basic, sp.Basic]:
    below = [f for f in sp.Mul.make_args(e) if f.is_Pow and f.exp.is_negative and f.exp.is_Rational] if e.is_Mul else []
    return (sp.Mul(*(f for f in e.args if f not in below)), 1 / sp.Mul(*below)) if below else (e, sp.S.One)


def shortest_form(e: sp.Expr) -> sp.Expr:
    if isinstance(e, sp.Piecewise):
        return sp.Piecewise(*((shortest_form(value), condition) for value, condition in e.args))
    forms = [e, sp.factor_terms(e)]
    if sp.count_ops(e) < _MOST_TIDIED and not e.has(sp.Integral, sp.Piecewise):
        # Behind symbols, functions and powers are factored and not multiplied out.
        hidden = {
            a: sp.Dummy()
            for a in sorted(e.atoms(sp.Function, sp.Pow), key=sp.default_sort_key)
            if not (a.is_Pow and a.exp.is_Integer)
        }
        forms.append(sp.factor(e.xreplace(hidden)).xreplace({symbol: part for part, symbol in hidden.items()}))
    forms += [sp.powsimp(form, combine="exp") for form in forms]
    return min(forms, key=lambda form: len(sp.latex(form)))


class Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """1 - u and 1 + u, as papers write them."""
        terms = super()._as_ordered_terms(expr, order)
        return sorted(terms, key=lambda term: (term.could_extract_minus_sign(), not term.is_Number))

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return self._settings["symbol_names"][expr]


def latex_of(e: sp.Expr) -> str:
    plain = conventional(e)
    return sp.latex(plain, symbol_names={s: latex_symbol(s.name) for s in plain.free_symbols})
