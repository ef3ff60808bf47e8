"""Each special function as a `Routine`: its code, derivatives, accuracy and values in mpmath."""

from collections.abc import Callable
from functools import partial
from typing import Any

from simstudy.families.formulas.numerics import NUMERICS
from simstudy.families.precise import functions as precise
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node
from simstudy.kernels.graphs.routine import Partial, Routine, jet_partial, routine_of
from simstudy.kernels.native.loading import routine_address


def _roundings(count: float, floor: float = 0.0) -> Callable[[Node], Node]:
    return lambda output: count * (abs(output) + (floor if output.data == 0 else 0.0))


def _next_output(node: Node, index: int) -> Node | None:
    """Outputs come in threes: a value, and two derivatives in the first argument."""
    call = node.args[0]
    return call.data(*call.args, output=node.data + 1) if node.data % 3 < 2 else None


def _gamma_tail_partial(node: Node, index: int) -> Node | None:
    if index == 0 or node.data % 3 == 2:
        return _next_output(node, index)
    (shape, log_ratio), upper = node.args[0].args, node.data // 3
    tail = LOG_GAMMA_TAILS(shape, log_ratio, output=3 * upper)
    excess = g.expm1(log_ratio) - log_ratio
    slope = (1 - 2 * upper) * g.exp(LOG_GAMMA_PEAK(shape) - shape * excess - tail)
    return slope if node is tail else slope * (LOG_GAMMA_PEAK(shape, output=1) - excess - node)


def _with_derivatives(value: Callable[..., Any]) -> Callable[..., Any]:
    """From a function of the context, the number of the three outputs' group, and the arguments."""

    def precisely(mp: Any, output: int, first: Any, *others: Any) -> Any:
        return mp.diff(lambda a: value(mp, output // 3, a, *others), first, output % 3)

    return precisely


def _bessel_partial(sign: int) -> Partial:
    """The slope in z comes from the next order."""

    def derivative(node: Node, index: int) -> Node | None:
        if index == 0 or node.data == 2:
            return _next_output(node, index)
        bessel, (v, z) = routine_of(node), node.args[0].args
        ratio = sign * g.exp(bessel(v + 1, z) - bessel(v, z))
        return ratio + v / z if node.data == 0 else ratio * (bessel(v + 1, z, output=1) - node) + 1 / z

    return derivative


def _beta_tail_partial(node: Node, index: int) -> Node | None:
    upper, entry = divmod(node.data, 6)
    if index < 2 or entry > 2:
        return jet_partial(node, min(index, 1), 2)
    a, b, logit = node.args[0].args
    tail = LOG_BETA_TAILS(a, b, logit, output=6 * upper)
    # log x and log(1 - x), each beside its value at the peak.
    rest = g.exp(-abs(logit))
    logs = [
        g.select(logit * sign < 0.0, logit * sign, 0.0) - g.log(1 + rest, rest) + g.log((a + b) / own)
        for sign, own in ((1, a), (-1, b))
    ]
    peaks = [[LOG_GAMMA_PEAK(shape, output=order) for shape in (a, b, a + b)] for order in (0, 1)]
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


def _compiled(
    name: str,
    module: str,
    precisely: Callable[..., Any],
    derivative: Partial,
    own_error: Callable[[Node], Node],
    outputs: int = 3,
    state: int = 1,
) -> Routine:
    """Its code is the function of this name in this module of the folder."""
    address = partial(routine_address, f"kernels.special.{module}.{name}")
    return Routine(name, address, precisely, derivative, own_error, outputs, state, is_standalone=True)


def of_one_argument(function: Any, derivative: Callable[[Node], Node]) -> Routine:
    """For a sympy function whose `Numerics` have a routine."""
    numerics = NUMERICS[function.__name__]
    if numerics.routine is None:  # a kernel would call the address 0
        raise NotImplementedError(f"{function.__name__} needs a routine in its Numerics, or a line in lowering.py.")
    return _compiled(
        function.__name__,
        "one_argument",
        lambda mp, _, z: numerics.precisely(mp, z),
        lambda node, _: derivative(node.args[0].args[0]),
        _roundings(8, numerics.floor),
        outputs=1,
    )


LOG_GAMMA = _compiled(
    "log_gamma",
    "gamma",
    lambda mp, output, a: mp.psi(output - 1, a) if output else mp.loggamma(a),
    _next_output,
    _roundings(8, 1),
)
LOG_GAMMA_PEAK = _compiled(
    "log_gamma_peak",
    "gamma",
    _with_derivatives(lambda mp, _, a: a * mp.log(a) - a - mp.loggamma(a)),
    _next_output,
    _roundings(64, 1),
)
# A tail near 1 takes its relative error from the absolute error of the other's logarithm.
LOG_GAMMA_TAILS = _compiled(
    "log_gamma_tails",
    "gamma",
    _with_derivatives(lambda mp, upper, a, ratio: precise.log_gamma_tail(mp, a, a * precise.exp(mp, ratio), upper)),
    _gamma_tail_partial,
    _roundings(2000),
    outputs=6,
    state=4,
)
LOG_BETA_TAILS = _compiled(
    "log_beta_tails", "beta", _precise_beta_tail, _beta_tail_partial, _beta_tail_error, outputs=12, state=8
)
LOG_BESSEL_I = _compiled(
    "log_bessel_i",
    "bessel",
    _with_derivatives(lambda mp, _, v, z: precise.log_bessel_i(mp, v, z)),
    _bessel_partial(1),
    _roundings(200, 1),
)
LOG_BESSEL_K = _compiled(
    "log_bessel_k",
    "bessel",
    _with_derivatives(lambda mp, _, v, z: precise.log_bessel_k(mp, v, z)),
    _bessel_partial(-1),
    _roundings(200, 1),
)
