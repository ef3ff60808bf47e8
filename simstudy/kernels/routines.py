"""The functions that kernels call one value at a time: their accuracy, derivatives and values in mpmath.

A routine is `void f(double *arguments, double *outputs)`. What follows its outputs is kept between calls, and begins
with 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simstudy.families import precise_functions as precise
from simstudy.families import primitives
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node
from simstudy.kernels.lower import Lowering

MAX_ARGUMENTS = 9
Partial = Callable[[Node, int], Node | None]


def _roundings(count: float, floor: float = 0.0) -> Callable[[Node], Node]:
    return lambda output: count * (abs(output) + (floor if output.data == 0 else 0.0))


@dataclass(frozen=True)
class Routine:
    precisely: Callable[..., Any]  # from an mpmath context, the output's number and the arguments
    partial: Partial  # of an output, in one argument; None where it is not computed
    own_error: Callable[[Node], Node]  # of an output, in roundings
    outputs: int = 3
    state: int = 1
    address: Callable[[], int] | None = None  # if its code is not simply numba's
    module: str = "gamma_routines"  # whose `callbacks` have its code

    @property
    def space(self) -> int:
        return self.outputs + self.state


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
        return mp.diff(lambda a: value(mp, output // 3, a, *others), first, output % 3)

    return precisely


def _bessel_partial(sign: int) -> Partial:
    """The slope in z comes from the next order."""

    def partial(node: Node, index: int) -> Node | None:
        if index == 0 or node.data == 2:
            return _next_output(node, index)
        name, (v, z) = node.args[0].data, node.args[0].args
        ratio = sign * g.exp(g.special(name, v + 1, z) - g.special(name, v, z))
        return ratio + v / z if node.data == 0 else ratio * (g.special(name, v + 1, z, output=1) - node) + 1 / z

    return partial


def jet_size(count: int) -> int:
    return 1 + count + count * (count + 1) // 2


def jet_partial(node: Node, index: int, count: int) -> Node | None:
    """Where outputs come in groups of a value, its gradient in `count` arguments, and the Hessian's lower triangle."""
    call, (group, entry) = node.args[0], divmod(node.data, jet_size(count))
    if entry > count:
        return None
    i, j = max(entry - 1, index), min(entry - 1, index)
    entry = 1 + index if entry == 0 else 1 + count + i * (i + 1) // 2 + j
    return g.special(call.data, *call.args, output=group * jet_size(count) + entry)


def _beta_tail_partial(node: Node, index: int) -> Node | None:
    upper, entry = divmod(node.data, 6)
    if index < 2 or entry > 2:
        return jet_partial(node, min(index, 1), 2)
    a, b, logit = node.args[0].args
    tail = g.special("log_beta_tails", a, b, logit, output=6 * upper)
    # log x and log(1 - x), each beside its value at the peak.
    rest = g.exp(-abs(logit))
    logs = [
        g.select(logit * sign < 0.0, logit * sign, 0.0) - g.log(1 + rest, rest) + g.log((a + b) / own)
        for sign, own in ((1, a), (-1, b))
    ]
    peaks = [[g.special("log_gamma_peak", shape, output=order) for shape in (a, b, a + b)] for order in (0, 1)]
    slope = (1 - 2 * upper) * g.exp(a * logs[0] + b * logs[1] + peaks[0][0] + peaks[0][1] - peaks[0][2] - tail)
    return slope if entry == 0 else slope * (logs[entry - 1] + peaks[1][entry - 1] - peaks[1][2] - node)


def _beta_tail_error(output: Node) -> Node:
    """With a small shape one tail is small everywhere, and with large ones terms of their roots' size cancel."""
    a, b, logit = output.args[0].args
    root = g.sqrt(a * b / (a + b))
    if a is b and output.data % 6 == 0:  # as for Student's t: the peak is exactly at 0, and near it a series is used
        root = g.select(abs(logit) * root < 6.0, g.clip(root, 0.0, 1e3), root)
    return (2000 + 50 / a + 50 / b + 100 * root) * abs(output)


def _precise_beta_tail(mp: Any, output: int, a: Any, b: Any, logit: Any) -> Any:
    orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)][output % 6]
    return mp.diff(lambda a, b: precise.log_beta_tail(mp, a, b, logit, output // 6), (a, b), orders)


ROUTINES = {
    "log_gamma": Routine(
        lambda mp, output, a: mp.psi(output - 1, a) if output else mp.loggamma(a), _next_output, _roundings(8, 1)
    ),
    "log_gamma_peak": Routine(
        _with_derivatives(lambda mp, _, a: a * mp.log(a) - a - mp.loggamma(a)), _next_output, _roundings(64, 1)
    ),
    # A tail near 1 takes its relative error from the absolute error of the other's logarithm.
    "log_gamma_tails": Routine(
        _with_derivatives(lambda mp, upper, a, ratio: precise.log_gamma_tail(mp, a, a * precise.exp(mp, ratio), upper)),
        _gamma_tail_partial,
        _roundings(2000),
        outputs=6,
        state=4,
    ),
    "log_beta_tails": Routine(
        _precise_beta_tail, _beta_tail_partial, _beta_tail_error, outputs=12, state=8, module="beta_routine"
    ),
    "log_bessel_i": Routine(
        _with_derivatives(lambda mp, _, v, z: precise.log_bessel_i(mp, v, z)),
        _bessel_partial(1),
        _roundings(200, 1),
        module="bessel_routines",
    ),
    "log_bessel_k": Routine(
        _with_derivatives(lambda mp, _, v, z: precise.log_bessel_k(mp, v, z)),
        _bessel_partial(-1),
        _roundings(200, 1),
        module="bessel_routines",
    ),
}


def routine(name: str) -> Routine:
    if name in ROUTINES:
        return ROUTINES[name]
    function = primitives.routines()[name][0]
    return Routine(
        lambda mp, _, z: primitives.NUMERICS[function].precisely(mp, z),
        lambda node, _: Lowering({primitives.X: node.args[0].args[0]})(function(primitives.X).fdiff()),
        _roundings(8, primitives.NUMERICS[function].floor),
        outputs=1,
        module="special",
    )


def own_error(output: Node) -> Node:
    """What the routine adds, in roundings."""
    return routine(output.args[0].data).own_error(output)


def inherited_error(output: Node, error_of: Callable[[Node], Node]) -> Node:
    """What the arguments' errors do, to first order."""
    call, error = output.args[0], g.ZERO
    for index, argument in enumerate(call.args):
        if (partial := routine(call.data).partial(output, index)) is not None:
            error += abs(partial) * error_of(argument)
    return error
