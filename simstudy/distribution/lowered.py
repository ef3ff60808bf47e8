"""A family's symbolic forms as graph nodes."""

from collections.abc import Mapping, Sequence

import sympy as sp

from simstudy.families.definition import Definition
from simstudy.families.formulas.primitives import OFFSETS, P
from simstudy.families.rewriting.forms import Forms, derive
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node
from simstudy.kernels.integration.integrals import IntegratingLowering, first_guess
from simstudy.kernels.line import OUTSIDE, Line, Place
from simstudy.kernels.lowering import Lowering, inputs_at
from simstudy.lazy import cached_property


class _Functions(dict[str, Node]):
    """Each is built when it is asked for."""

    def __init__(self, lowering: Lowering, place: Place, inner_ends: tuple[sp.Expr, sp.Expr]) -> None:
        self.lowering, self.place, self.inner_ends = lowering, place, inner_ends

    def __missing__(self, name: str) -> Node:
        value, (low, high), x = self.lowering[name], self.inner_ends, self.place.x
        below, above = OUTSIDE[name.removeprefix("rough_")]
        value = value if low.is_infinite else g.select(x > self.lowering(low), value, below)
        return value if high.is_infinite else g.select(x < self.lowering(high), value, above)


class Lowered:
    def __init__(self, definition: Definition, theta: Sequence[Node]) -> None:
        self._definition, self._inputs = definition, dict(zip(definition.symbols, theta, strict=True))
        self.constant = IntegratingLowering(self._inputs)
        self.ends = [None if end.is_infinite else self.constant(end) for end in definition.support]

    @cached_property
    def forms(self) -> tuple[Forms, Forms | None]:
        return derive(self._definition)

    def inside(self, place: Place) -> Mapping[str, Node]:
        lowering = IntegratingLowering(self._inputs | inputs_at(place), self.forms[0])
        return _Functions(lowering, place, self._definition.inner_ends)

    def quantile(self, p: Node, q: Node) -> Node:
        inputs = {P: p, OFFSETS[0]: p, OFFSETS[1]: -q}
        return IntegratingLowering(self._inputs | inputs, self.forms[1])["quantile"]

    def tabled_quantile(self, line: Line, log_odds: Node) -> Node | None:
        return first_guess(self._definition.cdf, self.constant, line, log_odds)
