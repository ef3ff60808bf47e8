"""The integral of a typed density or hazard, as a routine that calls the integrand's own kernel."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import sympy as sp

from simstudy.families.definition import is_positive
from simstudy.families.formulas.branches import kinks
from simstudy.families.formulas.integrals import LOWER, UPPER, WHOLE, Area, Integrand, LogArea
from simstudy.families.formulas.primitives import Exp, X
from simstudy.families.precise.bounded import arithmetic_with
from simstudy.families.rewriting.forms import Forms, log_form
from simstudy.kernels.codegen import machine
from simstudy.kernels.codegen.kernel import Kernel
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.calculus import along, jet
from simstudy.kernels.graphs.far_logarithms import with_far_logarithms
from simstudy.kernels.graphs.graph import Node
from simstudy.kernels.graphs.program import Program
from simstudy.kernels.graphs.rounding import EPSILON, error_bound
from simstudy.kernels.graphs.routine import Routine, jet_partial, jet_size
from simstudy.kernels.integration import layout
from simstudy.kernels.line import Line
from simstudy.kernels.lowering import Lowering, inputs_at
from simstudy.kernels.native.loading import compiled_address
from simstudy.kernels.precise import PreciseRun
from simstudy.lazy import cached_property

_T = g.column("t")
_CONSTANT_BITS = 1200  # its terms can cancel from the size of the largest double


class IntegratingLowering(Lowering):
    """For expressions that may hold the integral of a typed density or hazard."""

    def _call(self, e: sp.Expr, arguments: list[Node]) -> Node:
        if not isinstance(e, Area):
            return super()._call(e, arguments)
        with machine.LOCK:
            integral = _compiled(e.integrand)
        if isinstance(e, LogArea):
            return integral.output(arguments, e.part)
        t = integral.line(arguments[:-1]).coordinate(arguments[-1])
        return g.exp(integral.output([*arguments[:-1], t], LOWER))


def first_guess(cdf: sp.Expr, constant: Lowering, line: Line, log_odds: Node) -> Node | None:
    """The t of a quantile or NaN, if the cdf is nothing but an integral. It has no derivatives and no error bound."""
    for call in cdf.atoms(Area):
        *parameters, z = call.args
        if (slope := z.diff(X)).has(X) or cdf != (1 - Exp(-call) if call.integrand.is_hazard else call):
            continue
        with machine.LOCK:
            integral, theta = _compiled(call.integrand), [constant(parameter) for parameter in parameters]
        t = integral.inverse(*theta, log_odds)
        if z == X:
            return t
        place = integral.line(theta).position(t)[0].x
        return line.coordinate((place - constant(z.xreplace({X: sp.S.Zero}))) / constant(slope))
    return None


@cache
def _compiled(integrand: Integrand) -> "_Integral":
    return _Integral(integrand, log_form(integrand))


def _varying_and_fixed(total: Node) -> tuple[Node, Node]:
    if not total.varying:
        return g.ZERO, total
    if total.op != "add":
        return total, g.ZERO
    first, second = map(_varying_and_fixed, total.args)
    return first[0] + second[0], first[1] + second[1]


class _Integral:
    """The routine takes the parameters and t. It gives a jet for each part, and then each part's error."""

    def __init__(self, integrand: Integrand, forms: Forms) -> None:
        self.integrand, self.forms, self.count = integrand, forms, len(integrand.symbols)
        self.size = jet_size(self.count)
        self.theta = [g.scalar(f"integrand{i}") for i in range(self.count)]
        self.routine = Routine(
            integrand.name,
            partial(self._address, 1, layout.JETS),
            self._precisely,
            self._partial,
            self._own_error,
            3 * self.size + 3,
            workspace=layout.SIZE,
            lanes_address=self._address_for,
        )
        self.inverse = replace(
            self.routine,
            name=f"{integrand.name}_inverse",
            address=partial(self._address, 1, layout.PLACE),
            outputs=1,
            lanes_address=lambda _: self._address(machine.vector_width(), layout.PLACE),
        )

    def output(self, arguments: Sequence[Node], part: int, entry: int = 0) -> Node:
        return self.routine(*arguments, output=part * self.size + entry)

    def line(self, theta: Sequence[Node]) -> Line:
        constant = Lowering(dict(zip(self.integrand.symbols, theta, strict=True)))
        return Line(*(None if end.is_infinite else constant(end) for end in self.integrand.support))

    @cached_property
    def _log_terms(self) -> tuple[Node, Node]:
        """Of the integrand's logarithm along the line: what is integrated, and a constant that is left out.

        A density's tails are shares of the whole, so they need no constant. Near a limit it often loses its digits.
        """
        place, log_slope = self.line(self.theta).log_position(_T)
        inputs = dict(zip(self.integrand.symbols, self.theta, strict=True)) | inputs_at(place)
        value = with_far_logarithms()(Lowering(inputs, self.forms)["log"] + log_slope)
        return (value, g.ZERO) if self.integrand.is_hazard or self.integrand.normalise else _varying_and_fixed(value)

    def _log_height(self) -> list[Node]:
        """With its derivatives in the parameters."""
        return jet(self._log_terms[0], [along({theta: g.ONE}) for theta in self.theta])

    def _partial(self, node: Node, index: int) -> Node | None:
        (part, entry), arguments = divmod(node.data, self.size), node.args[0].args
        if part > WHOLE or entry > self.count:
            return None
        if index < self.count:
            return jet_partial(node, index, self.count)
        if part == WHOLE:
            return g.ZERO
        given = dict(zip([*self.theta, _T], arguments, strict=True))
        at: Callable[[Node], Node] = g.rewriting(lambda inner, _: given.get(inner))
        heights = self._log_height()
        slope = g.exp(at(heights[0]) - self.output(arguments, WHOLE) - self.output(arguments, part))
        slope = -slope if part == UPPER else slope
        return slope * (at(heights[entry]) - self.output(arguments, WHOLE, entry) - node) if entry else slope

    def _own_error(self, output: Node) -> Node:
        part, entry = divmod(output.data, self.size)
        error = self.output(output.args[0].args, WHOLE + 1, part) / EPSILON
        return error * (1 + abs(output)) if entry else error

    def _precisely(self, mp: Any, output: int, *arguments: Any) -> Any:
        part, entry = divmod(output, self.size)
        if entry or part > WHOLE:
            raise ValueError("only the values can be had")
        *values, t = map(float, arguments)
        area, arithmetic = mp.mpf(self.integrand.log_area(tuple(values), t, part)), arithmetic_with(_CONSTANT_BITS)
        scalars = {theta.data: arithmetic.number(value) for theta, value in zip(self.theta, values, strict=True)}
        return area - PreciseRun(arithmetic, scalars, {}, 0).value(self._log_terms[1]).value if part == WHOLE else area

    def _address_for(self, outputs: Sequence[int]) -> int:
        has_derivatives = any(output % self.size for output in outputs if output < 3 * self.size)
        return self._address(machine.vector_width(), layout.JETS if has_derivatives else layout.VALUES)

    def _address(self, lanes: int, task: int) -> int:
        return machine.bind(compiled_address("kernels.integration.tails.tails"), lanes, task, *self._settings)

    @cached_property
    def _settings(self) -> tuple[int, ...]:
        (value, *derivatives), names = self._log_height(), [theta.data for theta in self.theta]
        gradient, pairs = derivatives[: self.count], [(i, j) for i in range(self.count) for j in range(i + 1)]
        bends = [
            bend + gradient[i] * gradient[j] for bend, (i, j) in zip(derivatives[self.count :], pairs, strict=True)
        ]
        constant = Lowering(dict(zip(self.integrand.symbols, self.theta, strict=True)))
        places = kinks(self.integrand.expression, partial(is_positive, symbols=self.integrand.positive))
        breaks = [self.line(self.theta).coordinate(constant(place)) for place in places[: layout.MOST_BREAKS]]

        def address(columns: Sequence[Node], results: Sequence[Node] = ()) -> int:
            stores = {f"out{i}": node for i, node in enumerate(columns)}
            return Kernel(Program(names, ["t", *stores], results, stores)).address

        kernels = address([value, *gradient, *bends]), address([value, error_bound()(value)], breaks)
        return *kernels, self.count, len(breaks), int(self.integrand.is_hazard)
