"""A graph's value in mpmath: the slowest arithmetic, and the last resort."""

from collections.abc import Mapping, Sequence
from functools import reduce

from simstudy.families.balls import Ball, Balls
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node
from simstudy.kernels.routines import routine


class PreciseRun:
    """One row of a program. Only the branches that are taken are computed."""

    def __init__(
        self, arithmetic: Balls, scalars: Mapping[str, Ball], columns: Mapping[str, Sequence[Ball]], length: int
    ) -> None:
        self.arithmetic, self.scalars, self.columns, self.length = arithmetic, scalars, columns, length
        self._known: dict[tuple[Node, int], Ball] = {}

    def value(self, node: Node, element: int = 0) -> Ball:
        key = node, element if node.varying else 0
        if key not in self._known:
            self._known[key] = self._compute(*key)
        return self._known[key]

    def _holds(self, condition: Node, element: int) -> bool | None:
        if condition.op == "less":
            return self.arithmetic.is_less(*(self.value(side, element) for side in condition.args))
        parts = [self._holds(part, element) for part in condition.args]
        return None if None in parts else all(parts) if condition.op == "and" else any(parts)

    def _compute(self, node: Node, element: int) -> Ball:
        balls = self.arithmetic
        match node.op:
            case "constant":
                return balls.number(node.data)
            case "pi":
                return balls.pi()
            case "scalar":
                return self.scalars[node.data]
            case "column":
                return self.columns[node.data][element]
            case "select":
                holds = node.data != g.SHORTCUT and self._holds(node.args[0], element)
                return balls.unknown if holds is None else self.value(node.args[1 if holds else 2], element)
            case "previous":
                return self.value(node.args[0], element - 1) if element else balls.number(0)
            case "total" | "log_product" | "largest":
                return self._reduced(node)
            case "output":
                precisely = routine(node.args[0].data).precisely
                arguments = [self.value(argument, element) for argument in node.args[0].args]
                return balls.apply(lambda mp, *values: precisely(mp, node.data, *values), *arguments)
        return self._arithmetic(node.op, *(self.value(argument, element) for argument in g.operands(node)))

    def _reduced(self, node: Node) -> Ball:
        balls = self.arithmetic
        terms = [self.value(node.args[0], element) for element in range(self.length)]
        if node.op == "largest":
            return Ball(max((t.value for t in terms), default=balls.mp.zero), max((t.error for t in terms), default=0))
        return reduce(balls.add, map(balls.log, terms) if node.op == "log_product" else terms, balls.number(0))

    def _arithmetic(self, op: str, a: Ball, b: Ball | None = None) -> Ball:
        balls = self.arithmetic
        match op, b:
            case "add", Ball():
                return balls.add(a, b)
            case "mul", Ball():
                return balls.multiply(a, b)
            case "div", Ball():
                return balls.multiply(a, balls.power(b, -1))
            case "log", Ball() if abs(b.value) < 0.25:
                return balls.apply(lambda mp, d: mp.log1p(d), b)
            case "log", _:
                return balls.log(a)
            case "expm1", _ if abs(a.value) < 1:
                return balls.apply(lambda mp, z: mp.expm1(z), a)
            case "expm1", _:
                return balls.add(balls.exp(a), balls.number(-1))
            case "exp", _:
                return balls.exp(a)
            case "sqrt", _:
                return balls.exp(balls.multiply(balls.log(a), balls.number(0.5)))
            case "abs", _:
                return Ball(abs(a.value), a.error)
        return a
