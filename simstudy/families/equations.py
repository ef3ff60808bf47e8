"""A family's cdf, density, hazard and quantile as a paper prints them. A long formula gets abbreviations."""

from collections import Counter
from typing import NamedTuple

import sympy as sp

from simstudy.families.definition import Definition
from simstudy.families.formulas.primitives import X
from simstudy.families.formulas.typesetting import (
    SHOWN_P,
    SHOWN_T,
    SHOWN_X,
    NamedFunction,
    Printer,
    conventional,
    printed_width,
    shortest_form,
)
from simstudy.families.rewriting.forms import closed_quantile
from simstudy.text import latex_symbol

_WIDEST = 62  # characters that fit across a page
_ABBREVIATIONS = "uvwyz"
_MOST_LINES = 12


def printed_formulas(definition: Definition) -> dict[str, sp.Expr | None]:
    """None for a hazard that is no shorter than f/(1 - F), and for a quantile without a closed form."""
    cdf = conventional(definition.cdf)
    density = shortest_form(
        sp.piecewise_fold(cdf).diff(SHOWN_X) if isinstance(cdf, sp.Piecewise) else cdf.diff(SHOWN_X)
    )
    hazard = shortest_form(density / shortest_form(conventional(definition.sf)))
    is_shorter = len(sp.latex(hazard)) < len(sp.latex(density)) + len(sp.latex(cdf)) / 2
    quantile = closed_quantile(definition)
    found = {"F": cdf, "f": density, "h": hazard if is_shorter else None, "Q": quantile and conventional(quantile)}
    positive = [conventional(s) for s in (*definition.symbols, X) if definition.is_positive(s)]
    return {name: e if e is None else e.xreplace({abs(s): s for s in positive}) for name, e in found.items()}


class Typeset(NamedTuple):
    lines: dict[str, list[str]]  # by function: its equation, then those of the abbreviations that it brings
    meanings: list[str]  # of the special functions


def typeset(definition: Definition) -> Typeset:
    found, lines = printed_formulas(definition), dict[str, list[str]]()
    p, t = (next(c for c in choices if c not in definition.parameters) for choices in ("pqugjlmno", "tsrgjlmno"))
    letters = [c for c in _ABBREVIATIONS if c not in (*definition.parameters, p)] or ["U"]
    names = {conventional(s): latex_symbol(s.name) for s in definition.symbols} | {SHOWN_P: p, SHOWN_T: t}
    gap = {"mul_symbol": "dot"} if any("mathrm" in name for name in names.values()) else {}  # words would run together
    printer = Printer({"symbol_names": names, "ln_notation": False, "inv_trig_style": "full"} | gap)
    short: dict[sp.Expr, sp.Symbol] = {}
    for head, e in found.items():
        pending, lines[head] = [(f"{head}({p if head == 'Q' else 'x'})", e)] if e is not None else [], []
        while pending:
            left, right = pending.pop(0)
            right = right.xreplace({part: s for part, s in short.items() if part != right})
            while printed_width(right) > _WIDEST and len(short) < _MOST_LINES and (part := _to_abbreviate(right)):
                count, letter = divmod(len(short), len(letters))
                short[part] = sp.Symbol(f"{letters[letter]}_{count + 1}" if count else letters[letter])
                pending.append((printer.doprint(short[part]), part))
                right = right.xreplace({part: short[part]})
            lines[head].append(f"{left} = {printer.doprint(right)}")
    lines["h"] = lines["h"] or [r"h(x) = \frac{f(x)}{1 - F(x)}"]
    used = {type(call) for e in found.values() if e is not None for call in e.atoms(NamedFunction)}
    return Typeset(lines, sorted({kind.meaning for kind in used}))


def _to_abbreviate(e: sp.Expr) -> sp.Expr | None:
    """The part that saves most, which is one that is repeated if there is any."""
    counts = Counter(
        part for part in sp.preorder_traversal(e) if isinstance(part, sp.Expr) and part != e and not part.has(SHOWN_T)
    )
    savings = {
        part: count * count * (width - 3)
        for part, count in counts.items()
        if 5 < (width := printed_width(part)) < _WIDEST
    }
    return max(savings, key=savings.__getitem__, default=None)
