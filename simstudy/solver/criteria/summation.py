"""One sum of a criterion, compiled in each of the forms that a search may need."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

from simstudy.distribution.model import Model
from simstudy.kernels.checked import Checked, with_floor
from simstudy.kernels.codegen.kernel import Kernel
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.calculus import Derivative, along, jet
from simstudy.kernels.graphs.graph import Node
from simstudy.kernels.graphs.program import Program
from simstudy.kernels.graphs.rounding import error_bound
from simstudy.kernels.wide.kernel import WideKernel
from simstudy.kernels.wide.widening import radius, widening

X, LOG_X = g.column("x"), g.column("log_x")
EXACT = {LOG_X: g.log(X)}  # the column saves a logarithm, but has only a double's digits


def scalar_names(model: Model, extras: Sequence[str] = ()) -> list[str]:
    """The solver's scalars. `barrier` is the first extra of every problem."""
    return [*model.names, *(f"slope{i}" for i in range(model.size)), "step", "barrier", *extras]


def kernel_for(model: Model, key: Hashable, program: Callable[[], Program], wide: bool) -> Kernel:
    if not wide:
        return model.kernel(key, program)
    return model.once(("wide", key), lambda: WideKernel(_widened(program())))


def _widened(program: Program) -> Program:
    return program.with_outputs(g.rewriting(lambda node, _: EXACT.get(node))).with_outputs(widening())


@dataclass(frozen=True)
class Summation:
    """With `implicit` = (t, F), t moves with the parameters to keep F constant.

    The `witness` is a sum whose rounding error shows whether the value can be trusted. It is the value unless given.
    """

    model: Model
    key: Hashable
    value: Callable[[], Node]
    columns: Sequence[str]
    extras: Sequence[str] = ()
    implicit: Callable[[], tuple[Node, Node]] | None = None
    witness: Callable[[], Node] | None = None

    def _program(self, results: Sequence[Node]) -> Program:
        return Program(scalar_names(self.model, self.extras), self.columns, results)

    def _directions(self) -> list[Derivative]:
        seeds = [{theta: g.scalar(f"slope{i}")} for i, theta in enumerate(self.model.theta)]
        if self.implicit:
            t, held = self.implicit()
            seeds = [seed | {t: -along(seed)(held) / along({t: g.ONE})(held)} for seed in seeds]
        return [along(seed) for seed in seeds]

    def jet(self, wide: bool = False) -> Kernel:
        """The value, gradient and Hessian, per `slope` of each parameter."""
        return kernel_for(
            self.model, ("criterion", self.key), lambda: self._program(jet(self.value(), self._directions())), wide
        )

    def third_derivatives(self) -> Kernel:
        """Per `slope` too, for each i <= j <= k. `NotImplementedError` if a special function has only two."""

        def program() -> Program:
            value, triples = self.value(), combinations_with_replacement(self._directions(), 3)
            return self._program([i(j(k(value))) for i, j, k in triples])

        return self.model.kernel(("third", self.key), program)

    def value_only(self, wide: bool = False) -> Kernel:
        return kernel_for(self.model, ("value", self.key), lambda: self._program([self.value()]), wide)

    def error(self, wide: bool = False) -> Kernel:
        """A bound on the witness's rounding error."""

        def program() -> Program:
            bound = (radius if wide else error_bound())((self.witness or self.value)())
            return self._program([bound])

        return kernel_for(self.model, ("error", self.key), program, wide)

    def checked(self, derivatives: bool) -> Checked:
        """The value or the whole jet, right to the tolerance times its size plus the scalar `barrier`."""

        def program() -> Program:
            results = jet(self.value(), self._directions()) if derivatives else [self.value()]
            return self._program([with_floor(result, g.scalar("barrier")) for result in results])

        return self.model.checked(("checked", self.key, derivatives), program, EXACT)

    @property
    def reads_logarithms(self) -> bool:
        return any("log_x" in kernel.interface.columns_read for kernel in (self.jet(), self.error()))
