"""A family's functions as graph nodes and as compiled kernels."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from simstudy.families.definition import Definition
from simstudy.families.formulas.primitives import OFFSETS, P, X
from simstudy.families.rewriting.forms import Forms, derive
from simstudy.kernels.checked import Checked, with_floor
from simstudy.kernels.codegen.kernel import Kernel
from simstudy.kernels.codegen.machine import LOCK
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node
from simstudy.kernels.graphs.program import Program
from simstudy.kernels.integration.integrals import IntegratingLowering
from simstudy.kernels.line import Line, Place
from simstudy.kernels.lowering import Lowering

T = TypeVar("T")

# Each function's value below and above the support.
OUTSIDE = {
    "cdf": (0.0, 1.0),
    "sf": (1.0, 0.0),
    "pdf": (0.0, 0.0),
    "logcdf": (-math.inf, 0.0),
    "logsf": (0.0, -math.inf),
    "logpdf": (-math.inf, -math.inf),
}
_EVER_LATER = np.append(10.0 ** np.arange(-12, 24), [1e50, 1e100, 1e300])
_ROUNDED_TO_ONE = 1e-14
_LOG_DENSITY_FLOOR = 0.01  # log f passes through 0, where only its absolute error can be small


class _Functions(dict[str, Node]):
    """Each is built when it is asked for."""

    def __init__(self, lowering: Lowering, place: Place, inner_ends: tuple[sp.Expr, sp.Expr]) -> None:
        self.lowering, self.place, self.inner_ends = lowering, place, inner_ends

    def __missing__(self, name: str) -> Node:
        value, (low, high), x = self.lowering[name], self.inner_ends, self.place.x
        below, above = OUTSIDE[name.removeprefix("rough_")]
        value = value if low.is_infinite else g.select(x > self.lowering(low), value, below)
        return value if high.is_infinite else g.select(x < self.lowering(high), value, above)


class Model(Line):
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.size = len(definition.parameters)
        self.names = [f"theta{i}" for i in range(self.size)]
        self.theta = [g.scalar(name) for name in self.names]
        self._inputs = dict(zip(definition.symbols, self.theta, strict=True))
        self.constant = IntegratingLowering(self._inputs)
        super().__init__(*(None if end.is_infinite else self.constant(end) for end in definition.support))
        self._memory: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.definition,)  # machine code does not travel

    @property
    def _forms(self) -> tuple[Forms, Forms | None]:
        return self.once("forms", lambda: derive(self.definition))

    @property
    def has_closed_quantile(self) -> bool:
        return self._forms[1] is not None

    @property
    def kinks(self) -> list[Node]:
        return [self.constant(place) for place in self.definition.breaks]

    def once(self, key: Hashable, build: Callable[[], T]) -> T:
        """Something derived from the family, built on first use and shared between threads."""
        if key not in self._memory:
            with LOCK:
                if key not in self._memory:
                    self._memory[key] = build()
        return self._memory[key]

    def kernel(self, key: Hashable, program: Callable[[], Program]) -> Kernel:
        return self.once(key, lambda: Kernel(program()))

    def checked(self, key: Hashable, program: Callable[[], Program]) -> Checked:
        return self.once(key, lambda: Checked(program()))

    def inside(self, place: Place) -> Mapping[str, Node]:
        """The functions by name, for a place known to be between `low` and `high`."""
        return _Functions(
            IntegratingLowering(self._inputs | place.inputs, self._forms[0]), place, self.definition.inner_ends
        )

    def anywhere(self, name: str, place: Place) -> Node:
        """A function that also holds outside the support."""
        value, (below, above) = self.inside(place)[name], OUTSIDE[name.removeprefix("rough_")]
        if self.low is not None:
            value = g.select(place.from_low > 0.0, value, below)
        return value if self.high is None else g.select(place.from_high < 0.0, value, above)

    def closed_quantile(self, p: Node, q: Node) -> Node:
        """The quantile at p = 1 - q, if `has_closed_quantile`."""
        inputs = {P: p, OFFSETS[0]: p, OFFSETS[1]: -q}
        return IntegratingLowering(self._inputs | inputs, self._forms[1])["quantile"]

    def map(
        self,
        key: Hashable,
        build: Callable[..., Sequence[Node]],
        points: np.ndarray,
        *inputs: np.ndarray,
        quick: bool = False,
    ) -> list[np.ndarray]:
        """Columns computed from columns, with a row for each parameter vector. A value is right or NaN.

        `quick` tries double precision alone.
        """
        names = [f"in{i}" for i in range(len(inputs))]

        def program() -> Program:
            stores = {f"out{i}": node for i, node in enumerate(build(*map(g.column, names)))}
            return Program(self.names, [*names, *stores], stores=stores)

        checked = self.checked(key, program)
        computed = (checked.fast if quick else checked)(points, dict(zip(names, inputs, strict=True)))
        return [computed[name] for name in checked.program.stores]

    def evaluate(self, name: str, x: np.ndarray, points: np.ndarray, quick: bool = False) -> np.ndarray:
        """One of the functions in `OUTSIDE`, as [row, element]."""
        return self.map(name, lambda x: [floored(name, self.anywhere(name, self.place(x)))], points, x, quick=quick)[0]

    def probabilities(self, x: np.ndarray, points: np.ndarray, quick: bool = False) -> np.ndarray:
        """The cdf where only its absolute error counts, which doubles can nearly always keep small."""
        return self.map(
            "probabilities", lambda x: [with_floor(self.anywhere("cdf", self.place(x)), 1)], points, x, quick=quick
        )[0]

    def log_ratio(self, above: str, below: str, x: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The difference of two of the logarithms. Far out they are huge, and doubles lose it."""

        def build(x: Node) -> list[Node]:
            return [with_floor(self.anywhere(above, self.place(x)) - self.anywhere(below, self.place(x)), 1)]

        return self.map((above, below), build, points, x)[0]

    def failing_share(self, points: np.ndarray) -> np.ndarray:
        """Where the cdf ends, as a column: below 1 if some units never fail."""
        points = np.atleast_2d(points)
        if not self.definition.is_defective:
            return np.ones((len(points), 1))
        # Far out some formulas overflow, and the cdf has long since settled.
        tops = self.probabilities(_EVER_LATER, points, quick=True)
        tops = np.fmax.reduce(tops, axis=1, keepdims=True)
        return np.where(tops > 1 - _ROUNDED_TO_ONE, 1.0, tops)

    @property
    def kink_parameters(self) -> list[int]:
        """Those that are themselves the place of a kink."""
        return [self.definition.symbols.index(place) for place in self.definition.kinks if place.is_Symbol]

    def is_positive(self) -> bool:
        return self.definition.is_positive(X)

    def edge(self, side: int) -> int | None:
        """The parameter that is itself the low (0) or high (1) end of the support."""
        end: sp.Expr = self.definition.support[side]
        return self.definition.symbols.index(end) if end.is_Symbol else None


def floored(name: str, value: Node) -> Node:
    return with_floor(value, _LOG_DENSITY_FLOOR) if name == "logpdf" else value
