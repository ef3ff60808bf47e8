"""The same family, in parameters that include the ends of its support and its kinks.

A search must put these places on or beside observations, which it can do only along its own axes.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from simstudy.errors import InputError
from simstudy.families.definition import Definition
from simstudy.families.formulas.evaluation import on_grid
from simstudy.families.formulas.parsing import slack_between
from simstudy.families.formulas.solving import solve_for
from simstudy.families.outline import Constraint
from simstudy.families.ranges import NAMED, Range

_PROBES, _PROBE_REACH = 200, 4.0
_ROUND_TRIP = 1e-6  # far above rounding error, and far below a lost sign


@dataclass(frozen=True)
class Chart:
    """`new` has the new parameters in terms of the original ones, and `old` the reverse."""

    original: Definition
    definition: Definition
    new: list[sp.Expr]
    old: list[sp.Expr]

    def forward(self, points: np.ndarray) -> np.ndarray:
        return _evaluated(self.new, self.original, points)

    def back(self, points: np.ndarray) -> np.ndarray:
        return _evaluated(self.old, self.definition, points)


def _evaluated(expressions: list[sp.Expr], definition: Definition, points: np.ndarray) -> np.ndarray:
    return np.stack([on_grid(e, definition.bind(points)) for e in expressions], axis=-1)


def find_chart(original: Definition, keep: Collection[int] = ()) -> Chart | None:
    """None if no parameter needs replacing, or none can be replaced. Those in `keep` stay."""
    chart = Chart(original, original, original.symbols, original.symbols)
    while better := min(_replacements(chart, keep), key=lambda c: len(c.definition.constraints), default=None):
        chart = better
    return None if chart.definition is original else chart


def _replacements(chart: Chart, keep: Collection[int]) -> Iterator[Chart]:
    """The ways to make the first compound place a parameter."""
    definition = chart.definition
    places = [*definition.support, *definition.kinks]
    for place in (place for place in places if not place.is_Symbol):
        found = False
        for index, symbol in enumerate(definition.symbols):
            new = sp.Symbol(f"_place{index}")
            is_free = place.has(symbol) and index not in keep and symbol not in (*places, new)
            if is_free and (formula := solve_for(place, symbol, new)) is not None:
                try:
                    yield _replaced(chart, index, place, new, formula)
                    found = True
                except InputError:  # the new parameters would not reach the whole family
                    continue
        if found:
            return


def _replaced(chart: Chart, index: int, place: sp.Expr, new: sp.Symbol, formula: sp.Expr) -> Chart:
    before = chart.definition
    symbol, allowed = before.symbols[index], before.allowed[index]
    natural = NAMED["positive" if before.is_positive(place) else "real"]
    natural = Range(-math.inf, 0.0, high_open=True) if before.is_positive(-place) else natural
    ranges = [(new.name, natural) if i == index else item for i, item in enumerate(before.ranges.items())]
    after = replace(
        before.substitute({place: new}).substitute({symbol: formula}),
        ranges=dict(ranges),
        bounds={name: bound for name, bound in before.bounds.items() if name != symbol.name},
    )
    # A place that exists for one sign of a parameter, or hides its sign, would cut off the other.
    points = before.unequal_probes(_PROBES)
    moved = np.where(np.arange(points.shape[1]) == index, on_grid(place, before.bind(points))[:, None], points)
    if not np.allclose(on_grid(formula, after.bind(moved)), points[:, index], rtol=_ROUND_TRIP, atol=_ROUND_TRIP):
        raise InputError(f"{place} does not determine {symbol}.")
    # The old range becomes a constraint, unless the order of the ends already implies it.
    values = on_grid(formula, after.bind(after.probes(_PROBES, _PROBE_REACH)))
    for end, sign in ((allowed.low, 1), (allowed.high, -1)):
        if math.isfinite(end) and (symbol.name in before.bounds or not (sign * (values - end) > 0).all()):
            slack = sign * slack_between(sp.Rational(end), formula)
            after = replace(after, constraints=(*after.constraints, Constraint(f"{symbol} in {allowed}", slack)))
    after.probes(1)
    in_original = place.xreplace(dict(zip(before.symbols, chart.new, strict=True)))
    return Chart(
        chart.original,
        after,
        [in_original if i == index else e for i, e in enumerate(chart.new)],
        [e.xreplace({symbol: formula}) for e in chart.old],
    )
