"""The support of a typed formula: as it is declared, and as the formula's own flat pieces narrow it."""

import math
from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from simstudy.documents import read_scalar
from simstudy.errors import InputError
from simstudy.families.branches import live_piece
from simstudy.families.definition import Definition
from simstudy.families.formula import parse
from simstudy.families.numeric import on_grid
from simstudy.families.primitives import Branch, X

Ends = tuple[sp.Expr, sp.Expr]
_INFINITIES = ("inf", "infty", "Inf")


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
    while not definition.has_inner_ends and (
        found := live_piece(definition.cdf, definition.sf, definition.is_positive)
    ):
        slope, constant = sp.Poly(found[0], X).all_coeffs()
        end, points = -constant / slope, definition.probes(40, reach=2.5)
        place, rises = (on_grid(e, definition.bind(points)) for e in (end, slope))
        (low, high), changed = definition.ends(points), replace(definition, cdf=found[1][0], sf=found[1][1])
        if ((rises > 0) & (place >= low)).all():
            definition = replace(changed, support=(end, definition.support[1]))
        elif ((rises < 0) & (place <= high)).all():
            definition = replace(changed, support=(definition.support[0], end))
        else:
            definition = replace(changed, inner_ends=(Branch(-slope, end, -sp.oo), Branch(slope, end, sp.oo)))
    return definition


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
