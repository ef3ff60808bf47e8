"""Logarithms that hold where their argument overflows or underflows, since it is made of exponentials."""

import math
from collections.abc import Callable

from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node

_HUGE = 1e140  # beyond this, and below its inverse, a product of two such values is out of range
_APART = 40.0  # two logarithms, when the smaller term is lost in the larger


def log_of_sum(v: Node, minus_one: Node) -> Node:
    """log(1 + exp(z)) is z for a large z, which a heavy tail reaches. Any other logarithm is left as it is."""
    direct = g.log(v, minus_one)
    return g.select(v > _HUGE, minus_one.args[0], direct, g.SHORTCUT) if minus_one.op == "exp" else direct


def with_far_logarithms() -> Callable[[Node], Node]:
    """Copies a graph. The copy is slower, so this is for integrands, whose tails are followed to the end."""

    def rule(node: Node, copy: Callable[[Node], Node]) -> Node | None:
        if node.op == "select" and node.data == g.SHORTCUT and node.args[2].op == "log":
            return g.select(copy(node.args[0]), copy(node.args[1]), plain(node.args[2]), g.SHORTCUT)
        if node.op != "log" or not node.varying or (far := size_of(node.args[0])) is None:
            return None
        v = copy(node.args[0])
        return g.select((v > _HUGE) | ((v < 1 / _HUGE) & (v > -1 / _HUGE)), far, plain(node), g.SHORTCUT)

    def plain(logarithm: Node) -> Node:
        return g.make("log", *map(copy, logarithm.args))

    def size_of(v: Node) -> Node | None:
        """log|v| where v is out of range; None if it has no exponential that could bring that about."""
        if not v.varying or v.op not in ("exp", "mul", "div", "add", "expm1", "log", "same", "select", "sqrt"):
            return None
        first, last = v.args[0], v.args[-1]
        if v.op == "exp":
            return copy(first)
        if v.op == "expm1":
            return g.select(copy(first) > 1.0, copy(first), anywhere(first))
        if v.op == "log":  # only one that is near 0
            return size_of(last) if len(v.args) > 1 else None
        if v.op == "same":
            return size_of(first)
        parts = v.args[-2:]
        if all(size_of(part) is None for part in parts):
            return None
        a, b = anywhere(parts[0]), anywhere(last)
        if v.op == "add":
            return g.select(a > b + _APART, a, g.select(b > a + _APART, b, math.nan))
        return {"mul": a + b, "div": a - b, "sqrt": a / 2}.get(v.op) or g.select(copy(first), a, b, v.data)

    def anywhere(v: Node) -> Node:
        far, size = size_of(v), abs(copy(v))
        if far is None or v.op in ("exp", "mul", "div", "sqrt"):
            return g.log(size) if far is None else far
        return g.select((size > _HUGE) | (size < 1 / _HUGE), far, g.log(size), g.SHORTCUT)

    copy = g.rewriting(rule)
    return copy
