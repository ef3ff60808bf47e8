"""Split a loop's work at its exponentials and logarithms.

One long chain of dependent instructions leaves the CPU waiting. Several short loops over the same
few elements let it overlap their iterations.
"""

from collections.abc import Sequence

from simstudy.kernels.graphs.graph import REDUCTIONS, Node, operands

_SLOW = ("exp", "expm1", "log", "sqrt", "output")


def assign_stages(nodes: Sequence[Node]) -> dict[Node, int]:
    """A stage for each node that is computed in the loop. `nodes` has arguments before their users."""
    looping = [node for node in nodes if (node.varying and node.op != "column") or node.op in REDUCTIONS]
    earliest: dict[Node, int] = {}
    for node in looping:
        earliest[node] = max((earliest[a] + (a.op in _SLOW) for a in operands(node) if a in earliest), default=0)
    last = max(earliest.values(), default=0)
    # Cheap nodes wait until they are needed, so that fewer values pass through memory.
    needed = dict.fromkeys(looping, last)
    for node in reversed(looping):
        if node.op in (*_SLOW, "call"):
            needed[node] = earliest[node]
        for argument in operands(node):
            if argument in needed:
                needed[argument] = min(needed[argument], needed[node])
    return needed
