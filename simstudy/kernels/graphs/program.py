"""What a kernel computes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from simstudy.kernels.graphs.graph import Node, operands, walk


@dataclass(frozen=True)
class Program:
    """Scalar results, and values to store in columns, from the named inputs."""

    scalars: Sequence[str]
    columns: Sequence[str]
    results: Sequence[Node] = ()
    stores: Mapping[str, Node] = field(default_factory=dict)

    @property
    def nodes(self) -> list[Node]:
        return walk([*self.results, *self.stores.values()])

    def with_outputs(self, change: Callable[[Node], Node]) -> "Program":
        stores = {name: change(node) for name, node in self.stores.items()}
        return replace(self, results=[change(node) for node in self.results], stores=stores)

    def listing(self) -> str:
        """Text that determines the code."""
        index = {node: i for i, node in enumerate(self.nodes)}
        steps = [(n.op, n.data, [index[a] for a in operands(n)]) for n in index]
        stores = {name: index[node] for name, node in self.stores.items()}
        results = [index[node] for node in self.results]
        return repr((list(self.scalars), list(self.columns), steps, results, stores))
