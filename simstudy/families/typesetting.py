"""A family's cdf, density, hazard and quantile as a paper prints them. A long formula gets abbreviations."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp
from sympy.printing.latex import LatexPrinter

from simstudy.families.definition import Definition
from simstudy.families.forms import closed_quantile
from simstudy.families.integrals import Area
from simstudy.families.inverse import P
from simstudy.families.primitives import Exp, Log, X
from simstudy.text import latex_symbol

_WIDEST = 62  # characters that fit across a page
_ABBREVIATIONS = "uvwyz"
_MOST_TIDIED = 150  # operations; factoring more takes long and seldom helps
_MOST_LINES = 12


class _Named(sp.Function):
    """A function that sympy must leave as it is."""

    template, meaning = "", ""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = self.template.format(*map(printer.doprint, self.args))
        return text if exp is None else rf"{text}^{{{exp}}}"


class NormalDensity(_Named):
    template, meaning = r"\phi\left({0}\right)", "φ is the standard normal density"


class NormalCdf(_Named):
    template, meaning = r"\Phi\left({0}\right)", "Φ is the standard normal cdf"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return NormalDensity(*self.args)


class NormalQuantile(_Named):
    template, meaning = r"\Phi^{{-1}}\left({0}\right)", "Φ is the standard normal cdf"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / NormalDensity(self)


class GammaRatio(_Named):
    template, meaning = r"P\left({0}, {1}\right)", "P is the regularised lower incomplete gamma function"

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        a, z = self.args
        return z ** (a - 1) * sp.exp(-z) / sp.gamma(a)


class BetaRatio(_Named):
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
_X, _P, _T = sp.Symbol("x", real=True), sp.Dummy("p", positive=True), sp.Dummy("t", real=True)


def conventional(e: sp.Expr) -> sp.Expr:
    """In sympy's own functions, with exp(b log a) as a power."""
    if e.is_Symbol:
        return {X: _X, P: _P}.get(e) or sp.Symbol(e.name, real=True)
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
            conventional(part).xreplace(own | {_X: _T}) for part in (e.integrand.expression, *e.integrand.support)
        )
        whole = sp.Integral(height, (_T, low, high)) if e.integrand.normalise else 1
        return sp.Integral(height, (_T, low, conventional(e.args[-1]))) / whole
    return _FORMS.get(type(e).__name__, e.func)(*map(conventional, e.args)) if e.args else e


def _width(e: sp.Basic) -> float:
    """Roughly, in characters."""
    if e.is_Atom:
        return (
            len(latex_symbol(e.name).split("{")[-1].rstrip("}"))
            if e.is_Symbol and "mathrm" in latex_symbol(e.name)
            else 1.2
        )
    above, below = sp.fraction(e) if e.is_Mul and not e.has(sp.exp) else _split_fraction(e)
    if below != 1:
        return max(_width(above), _width(below)) + 1
    if e.is_Add:
        return sum(map(_width, e.args)) + 2.2 * (len(e.args) - 1)
    if e.is_Pow or isinstance(e, sp.exp):
        base, exponent = e.as_base_exp()
        return _width(base) + 2 * (not base.is_Atom) + 0.72 * _width(exponent)
    if isinstance(e, sp.Piecewise):
        return 7 + max(_width(value) for value, _ in e.args) + max(_width(condition) for _, condition in e.args)
    return sum(_width(part) + 2 * part.is_Add for part in e.args) + 4 * (not e.is_Mul)


def _split_fraction(e: sp.Basic) -> tuple[sp.Basic, sp.Basic]:
    below = [f for f in sp.Mul.make_args(e) if f.is_Pow and f.exp.is_negative and f.exp.is_Rational] if e.is_Mul else []
    return (sp.Mul(*(f for f in e.args if f not in below)), 1 / sp.Mul(*below)) if below else (e, sp.S.One)


def _tidy(e: sp.Expr) -> sp.Expr:
    if isinstance(e, sp.Piecewise):
        return sp.Piecewise(*((_tidy(value), condition) for value, condition in e.args))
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


def formulas(definition: Definition) -> dict[str, sp.Expr | None]:
    """None for a hazard that is no shorter than f/(1 - F), and for a quantile without a closed form."""
    cdf = conventional(definition.cdf)
    density = _tidy(sp.piecewise_fold(cdf).diff(_X) if isinstance(cdf, sp.Piecewise) else cdf.diff(_X))
    hazard = _tidy(density / _tidy(conventional(definition.sf)))
    is_shorter = len(sp.latex(hazard)) < len(sp.latex(density)) + len(sp.latex(cdf)) / 2
    quantile = closed_quantile(definition)
    found = {"F": cdf, "f": density, "h": hazard if is_shorter else None, "Q": quantile and conventional(quantile)}
    positive = [conventional(s) for s in (*definition.symbols, X) if definition.is_positive(s)]
    return {name: e if e is None else e.xreplace({abs(s): s for s in positive}) for name, e in found.items()}


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """1 - u and 1 + u, as papers write them."""
        terms = super()._as_ordered_terms(expr, order)
        return sorted(terms, key=lambda term: (term.could_extract_minus_sign(), not term.is_Number))

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return self._settings["symbol_names"][expr]


class Typeset(NamedTuple):
    lines: dict[str, list[str]]  # by function: its equation, then those of the abbreviations that it brings
    meanings: list[str]  # of the special functions


def typeset(definition: Definition) -> Typeset:
    found, lines = formulas(definition), dict[str, list[str]]()
    p, t = (next(c for c in choices if c not in definition.parameters) for choices in ("pqugjlmno", "tsrgjlmno"))
    letters = [c for c in _ABBREVIATIONS if c not in (*definition.parameters, p)] or ["U"]
    names = {conventional(s): latex_symbol(s.name) for s in definition.symbols} | {_P: p, _T: t}
    gap = {"mul_symbol": "dot"} if any("mathrm" in name for name in names.values()) else {}  # words would run together
    printer = _Printer({"symbol_names": names, "ln_notation": False, "inv_trig_style": "full"} | gap)
    short: dict[sp.Expr, sp.Symbol] = {}
    for head, e in found.items():
        pending, lines[head] = [(f"{head}({p if head == 'Q' else 'x'})", e)] if e is not None else [], []
        while pending:
            left, right = pending.pop(0)
            right = right.xreplace({part: s for part, s in short.items() if part != right})
            while _width(right) > _WIDEST and len(short) < _MOST_LINES and (part := _to_abbreviate(right)):
                count, letter = divmod(len(short), len(letters))
                short[part] = sp.Symbol(letters[letter] + f"_{count + 1}" * bool(count))
                pending.append((printer.doprint(short[part]), part))
                right = right.xreplace({part: short[part]})
            lines[head].append(f"{left} = {printer.doprint(right)}")
    lines["h"] = lines["h"] or [r"h(x) = \frac{f(x)}{1 - F(x)}"]
    used = {type(call) for e in found.values() if e is not None for call in e.atoms(_Named)}
    return Typeset(lines, sorted({kind.meaning for kind in used}))


def _to_abbreviate(e: sp.Expr) -> sp.Expr | None:
    """The part that saves most, which is one that is repeated if there is any."""
    counts = Counter(
        part for part in sp.preorder_traversal(e) if isinstance(part, sp.Expr) and part != e and not part.has(_T)
    )
    savings = {
        part: count * count * (width - 3) for part, count in counts.items() if 5 < (width := _width(part)) < _WIDEST
    }
    return max(savings, key=savings.__getitem__, default=None)


def latex_of(e: sp.Expr) -> str:
    plain = conventional(e)
    return sp.latex(plain, symbol_names={s: latex_symbol(s.name) for s in plain.free_symbols})
