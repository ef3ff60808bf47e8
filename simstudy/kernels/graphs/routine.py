"""A function that a kernel calls one value at a time, with all that a graph must know of it.

Its code is `void f(double *arguments, double *outputs, int64 workspace)`. What follows the outputs is kept between a
kernel's calls, and begins with 0. The workspace is the thread's, and is kept between kernels too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.kernels.graphs.graph import ZERO, Node, make

MAX_ARGUMENTS = 9

Partial = Callable[[Node, int], Node | None]


@dataclass(frozen=True, eq=False, repr=False)
class Routine:
    name: str
    address: Callable[[], int]  # of its code, which is compiled when it is first asked for
    precisely: Callable[..., Any]  # from an mpmath context, the output's number and the arguments
    partial: Partial  # of an output, in one argument; None where it is not computed
    own_error: Callable[[Node], Node]  # of an output, in roundings
    outputs: int = 3
    state: int = 1
    workspace: int = 0  # its size in bytes, if it needs one
    # Of code that takes a vector as its last argument, and gives vectors for at least these outputs.
    lanes_address: Callable[[Sequence[int]], int] | None = None
    is_standalone: bool = False  # its code needs no graph, and so its `address` can be pickled

    def __call__(self, *arguments: Node, output: int = 0) -> Node:
        return make("output", make("call", *arguments, data=self), data=output)

    def __repr__(self) -> str:
        """A node's order and a kernel's cache key are made from this."""
        return repr(self.name)

    def symbol(self, in_lanes: Sequence[int] = ()) -> str:
        """By which kernels call it."""
        return "_".join(map(str, ["simstudy", self.name, *in_lanes]))

    @property
    def space(self) -> int:
        return self.outputs + self.state


def routine_of(output: Node) -> Routine:
    return output.args[0].data


def own_error(output: Node) -> Node:
    """What the routine adds, in roundings."""
    return routine_of(output).own_error(output)


def inherited_error(output: Node, error_of: Callable[[Node], Node]) -> Node:
    """What the arguments' errors do, to first order."""
    call, error = output.args[0], ZERO
    for index, argument in enumerate(call.args):
        if (partial := call.data.partial(output, index)) is not None:
            error += abs(partial) * error_of(argument)
    return error


def jet_size(count: int) -> int:
    return 1 + count + count * (count + 1) // 2


def jet_partial(node: Node, index: int, count: int) -> Node | None:
    """Where outputs come in groups of a value, its gradient in `count` arguments, and the Hessian's lower triangle."""
    call, (group, entry) = node.args[0], divmod(node.data, jet_size(count))
    if entry > count:
        return None
    i, j = max(entry - 1, index), min(entry - 1, index)
    entry = 1 + index if entry == 0 else 1 + count + i * (i + 1) // 2 + j
    return call.data(*call.args, output=group * jet_size(count) + entry)
