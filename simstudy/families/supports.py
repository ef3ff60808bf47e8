"""The support of a typed formula: as it is declared, and as the formula's own flat pieces narrow it."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import sympy as sp

from simstudy.errors import InputError
from simstudy.families.definition import Definition
from simstudy.families.formulas.branches import live_pieces
from simstudy.families.formulas.evaluation import on_grid
from simstudy.families.formulas.parsing import parse
from simstudy.families.formulas.primitives import Branch, Log, X
from simstudy.families.formulas.solving import solve_for
from simstudy.yaml_data import read_scalar

Ends = tuple[sp.Expr, sp.Expr]
_INFINITIES = ("inf", "infty", "Inf")
_GRID = np.linspace(-5, 5, 41)  # on the scale of `Definition.position`


def read_support(spec: object, names: Iterable[str]) -> tuple[Ends, Ends]:
    """The support and the inner ends. An end that is infinite for some parameters only is an inner one."""
    if not isinstance(spec, list | tuple) or len(spec) != 2:
        raise InputError("expected [low, high], such as [0, inf] or [mu, inf].")
    infinities = dict.fromkeys(map(sp.Symbol, _INFINITIES), sp.oo)
    given = [read_scalar(end) if isinstance(end, str) else end for end in spec]
    low, high = (
        sp.oo * int(math.copysign(1, end))
        if end in (math.inf, -math.inf)
        else parse(end, [*names, *_INFINITIES]).xreplace(infinities)
        for end in given
    )
    is_inner = [bool(end.free_symbols) and end.has(sp.oo, -sp.oo) for end in (low, high)]
    return (-sp.oo if is_inner[0] else low, sp.oo if is_inner[1] else high), (
        low if is_inner[0] else -sp.oo,
        high if is_inner[1] else sp.oo,
    )


def without_flat_pieces(definition: Definition) -> Definition:
    """`max(0, 1 + xi*z)` or `min(1, x/b)` marks an end of the support, and no kink."""
    for switch, (cdf, sf) in live_pieces(definition.cdf, definition.sf, definition.is_positive):
        if not definition.has_inner_ends and (narrowed := _ended(replace(definition, cdf=cdf, sf=sf), switch)):
            return without_flat_pieces(narrowed)
    return definition


def _ended(definition: Definition, switch: sp.Expr) -> Definition | None:
    """With the support ending where the switch turns negative, if that is at one place which can be solved for."""
    points = definition.probes(40, reach=2.5)
    if switch.is_polynomial(X) and sp.degree(switch, X) == 1:
        slope, constant = sp.Poly(switch, X).all_coeffs()
        end, conditions = -constant / slope, []
    else:
        with np.errstate(invalid="ignore"):
            steps = np.diff(
                on_grid(switch, {X: definition.position(_GRID, points), **definition.bind(points[:, None])})
            )
        if (end := solve_for(switch, X, sp.S.Zero)) is None or (
            (steps > 0).any(axis=1) & (steps < 0).any(axis=1)
        ).any():
            return None
        slope = switch.diff(X).xreplace({X: _inside(definition.support)})
        # 1 + xi*x^b has a root only for xi < 0.
        conditions = [call.args[0] for call in end.atoms(Log) if not definition.is_positive(call.args[0])]
    place, rises = (on_grid(e, definition.bind(points)) for e in (end, slope))
    low, high = definition.ends(points)
    if ((rises > 0) & (place >= low)).all():
        return replace(definition, support=(end, definition.support[1]))
    if ((rises < 0) & (place <= high)).all():
        return replace(definition, support=(definition.support[0], end))
    ends = [Branch(-slope, end, -sp.oo), Branch(slope, end, sp.oo)]
    for side, absent in enumerate((-sp.oo, sp.oo)):
        for condition in sorted(conditions, key=sp.count_ops, reverse=True):
            ends[side] = Branch(-condition, ends[side], absent)
        if conditions and np.isinf(on_grid(ends[side], definition.bind(points))).all():
            ends[side] = absent
    return replace(definition, inner_ends=(ends[0], ends[1]))


def _inside(support: Ends) -> sp.Expr:
    low, high = support
    return (
        (sp.S.Zero if high.is_infinite else high - 1)
        if low.is_infinite
        else low + 1
        if high.is_infinite
        else (low + high) / 2
    )


def cdf_everywhere(definition: Definition, within: Ends) -> sp.Expr:
    """With the pieces that make it 0 and 1 beyond those of its ends that lie inside a wider support."""
    cdf = definition.cdf
    for side, ends in enumerate(zip(definition.support, definition.inner_ends, strict=True)):
        for end in (end for end in ends if not end.is_infinite and end != within[side]):
            cdf = _beyond(end, side, cdf)
    return cdf


def _beyond(end: sp.Expr, side: int, cdf: sp.Expr) -> sp.Expr:
    if isinstance(end, Branch):
        return Branch(end.args[0], *(_beyond(part, side, cdf) for part in end.args[1:]))
    if end.has(sp.oo, -sp.oo):
        return cdf
    return Branch(X - end, cdf, 1) if side else Branch(end - X, cdf, 0)
