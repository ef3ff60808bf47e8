"""The functions that kernels call one value at a time: their accuracy, derivatives and values in mpmath.

A routine takes up to three doubles and writes up to `MAX_OUTPUTS`. Its code is in `special.py`, or in the `Numerics` of
a function of one argument.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from simstudy.families import precise_functions as precise
from simstudy.families import primitives
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node
from simstudy.kernels.lower import Lowering

MAX_OUTPUTS = 6
SCRATCH = MAX_OUTPUTS + 4  # the rest is kept between calls, and starts from 0
T = TypeVar("T")


@dataclass(frozen=True)
class Routine:
    """An output's error is at most `ulps` roundings of its size plus `floor`."""

    precisely: Callable[..., Any]  # from an mpmath context, the output's number and the arguments
    partial: Callable[[Node, int], Node | None]  # of an output, in one argument; None where it is not computed
    ulps: float = 4.0
    floor: float = 0.0


def padded(arguments: Sequence[T]) -> list[T]:
    return [*arguments, *[arguments[-1]] * (3 - len(arguments))]


def _next_output(node: Node, index: int) -> Node | None:
    """Outputs come in threes: a value, and two derivatives in the first argument."""
    call = node.args[0]
    return g.special(call.data, *call.args, output=node.data + 1) if node.data % 3 < 2 else None


def _gamma_tail_partial(node: Node, index: int) -> Node | None:
    if index == 0 or node.data % 3 == 2:
        return _next_output(node, index)
    (shape, log_ratio), upper = node.args[0].args, node.data // 3
    tail = g.special("log_gamma_tails", shape, log_ratio, output=3 * upper)
    excess = g.expm1(log_ratio) - log_ratio
    slope = (1 - 2 * upper) * g.exp(g.special("log_gamma_peak", shape) - shape * excess - tail)
    return slope if node is tail else slope * (g.special("log_gamma_peak", shape, output=1) - excess - node)


def _with_derivatives(value: Callable[..., Any]) -> Callable[..., Any]:
    """From a function of the context, the number of the three outputs' group, and the arguments."""

    def precisely(mp: Any, output: int, first: Any, *others: Any) -> Any:
        return mp.diff(lambda a: value(mp, output // 3, a, *others), first, output % 3, relative=True)

    return precisely


_ROUTINES = {
    "log_gamma": Routine(
        lambda mp, output, a: mp.psi(output - 1, a) if output else mp.loggamma(a), _next_output, ulps=8, floor=1
    ),
    "log_gamma_peak": Routine(
        _with_derivatives(lambda mp, _, a: a * mp.log(a) - a - mp.loggamma(a)), _next_output, ulps=64, floor=1
    ),
    # A tail near 1 takes its relative error from the absolute error of the other's logarithm.
    "log_gamma_tails": Routine(
        _with_derivatives(lambda mp, upper, a, ratio: precise.log_gamma_tail(mp, a, a * precise.exp(mp, ratio), upper)),
        _gamma_tail_partial,
        ulps=2000,
    ),
}


def routine(name: str) -> Routine:
    if name in _ROUTINES:
        return _ROUTINES[name]
    function = primitives.routines()[name][0]
    return Routine(
        lambda mp, _, z: primitives.NUMERICS[function].precisely(mp, z),
        lambda node, _: Lowering({primitives.X: node.args[0].args[0]})(function(primitives.X).fdiff()),
    )


def own_error(output: Node) -> Node:
    """What the routine adds, in roundings."""
    known = routine(output.args[0].data)
    return known.ulps * (abs(output) + (known.floor if output.data == 0 else 0.0))


def inherited_error(output: Node, error_of: Callable[[Node], Node]) -> Node:
    """What the arguments' errors do, to first order."""
    call, error = output.args[0], g.ZERO
    for index, argument in enumerate(call.args):
        if (partial := routine(call.data).partial(output, index)) is not None:
            error += abs(partial) * error_of(argument)
    return error
