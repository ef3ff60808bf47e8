"""A program as machine code, callable on NumPy arrays."""

import ctypes
import hashlib
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from simstudy.kernels.codegen import machine
from simstudy.kernels.codegen.cache import remembered, source_digest
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.program import Program
from simstudy.kernels.graphs.routine import MAX_ARGUMENTS, Routine
from simstudy.lazy import cached_property

_HERE = Path(__file__).parent
_GENERATOR = ("emit", "stages", "elementary", "vector_routines", "machine", "../graphs/graph", "../graphs/routine")
_OF_THREAD = threading.local()


def rows_of(values: ArrayLike) -> tuple[np.ndarray, int]:
    """Contiguous doubles, and the stride between rows: 0 where one row serves for all."""
    array = np.ascontiguousarray(values, dtype=float)
    return array, array.shape[1] if array.ndim == 2 and len(array) > 1 else 0


class Interface(NamedTuple):
    """All that a caller must know of a program."""

    scalars: Sequence[str]
    columns: Sequence[str]
    stores: Sequence[str]
    result_count: int
    columns_read: frozenset[str]
    workspace: int  # in bytes

    @classmethod
    def of(cls, program: Program) -> Self:
        nodes = program.nodes
        read = frozenset(node.data for node in nodes if node.op == "column")
        workspace = max((node.data.workspace for node in nodes if node.op == "call"), default=0)
        return cls(program.scalars, program.columns, list(program.stores), len(program.results), read, workspace)


class _Plan(NamedTuple):
    interface: Interface
    code: str  # its key in the cache
    routines: dict[str, Callable[[], int]]  # for the address of each symbol
    is_standalone: bool  # or else a routine can be linked only from its graph


@cache
def _generator() -> str:
    return source_digest(*(_HERE / f"{name}.py" for name in _GENERATOR))


@cache
def _rows() -> Callable[..., None]:
    def generate() -> str:
        from simstudy.kernels.codegen.emit import emit_rows

        return emit_rows()

    code = machine.machine_code(f"rows {_generator()}", generate, is_straight=True)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 12)(machine.linked(code, "rows"))


def _planned(program: Program) -> _Plan:
    from simstudy.kernels.codegen.emit import outputs_in_lanes  # a run that finds its code does without
    from simstudy.kernels.codegen.vector_routines import COMPLETE

    nodes, routines = program.nodes, {}
    calls = [node for node in nodes if node.op == "call"]
    for call in (call for call in calls if call.data.name not in COMPLETE):
        routine, in_lanes = call.data, outputs_in_lanes(call, nodes)
        address = routine.address if routine.is_standalone else partial(linked_address, routine, in_lanes)
        routines[routine.symbol(in_lanes)] = address
    spaces = [(call.data.outputs, call.data.state, MAX_ARGUMENTS) for call in calls]
    code = hashlib.sha256(f"{program.listing()}{_generator()}{spaces}".encode()).hexdigest()
    return _Plan(Interface.of(program), code, routines, all(call.data.is_standalone for call in calls))


class Kernel:
    """Vector code in double precision. It is compiled at its first use.

    With a `name` that determines the program, that is built only if no earlier run has compiled it.
    """

    def __init__(self, program: Program | Callable[[], Program], name: str | None = None) -> None:
        def plan() -> _Plan:
            return _planned(self.program)

        self._program = program
        self._plan = remembered(f"kernel {name}", plan, lambda found: found.is_standalone) if name else plan()
        self.interface = self._plan.interface

    @cached_property
    def program(self) -> Program:
        return self._program() if callable(self._program) else self._program

    @cached_property
    def address(self) -> int:
        def generate() -> str:
            from simstudy.kernels.codegen.emit import emit

            return emit(self.program, machine.vector_width())

        code, routines = machine.machine_code(self._plan.code, generate, is_straight=True), self._plan.routines
        with machine.LOCK if routines else nullcontext():
            imports = {symbol: address() for symbol, address in routines.items()}
        return machine.linked(code, "kernel", imports)

    def workspace(self) -> np.ndarray:
        """For calls from this thread."""
        size, known = self.interface.workspace, vars(_OF_THREAD)
        return known[str(size)] if str(size) in known else known.setdefault(str(size), np.zeros(size, np.uint8))

    def _run(self, scalars: np.ndarray, scalar_stride: int, repeats: int, *arrays: np.ndarray) -> None:
        """The arrays are the columns' addresses and strides, the lengths and the results."""
        counts = len(arrays[-2]), repeats, scalar_stride, len(arrays[0]), self.interface.result_count
        arrays = scalars, *arrays, self.workspace()
        _rows()(self.address, *counts, *(array.ctypes.data for array in arrays))

    def __call__(
        self, scalars: ArrayLike, columns: Mapping[str, np.ndarray], lengths: np.ndarray | None = None, repeats: int = 1
    ) -> dict[str, np.ndarray]:
        """Run once per row, without the GIL. Gives the stored columns, and "results" by row.

        Scalars and columns have one row for all, or one each. `lengths` may shorten the rows. Without stores, a row may
        have several `repeats`, each with scalars and results of its own.
        """
        interface = self.interface
        scalars, scalar_stride = rows_of(scalars)
        inputs = {name: rows_of(columns[name]) for name in interface.columns if name in columns}
        shapes = [array.shape for array, _ in inputs.values()]
        count, length = np.broadcast_shapes((1, 1), (*(size // repeats for size in scalars.shape[:-1]), 1), *shapes)
        if (
            scalars.shape[-1] != len(interface.scalars)
            or (repeats > 1 and len(scalars) != count * repeats)
            or any(shape[-1] != length for shape in shapes)
            or set(interface.columns) - {*inputs, *interface.stores}
            or (lengths is not None and lengths.max(initial=0) > length)
        ):
            raise ValueError("the arrays do not fit the kernel")
        outputs = {name: np.empty((count, length)) for name in interface.stores}
        for name in outputs.keys() & inputs.keys():
            outputs[name][:] = inputs[name][0]
        inputs |= {name: (array, length) for name, array in outputs.items()}
        pointers = np.array([inputs[name][0].ctypes.data for name in interface.columns], dtype=np.int64)
        strides = np.array([inputs[name][1] for name in interface.columns], dtype=np.int64)
        used = np.full(count, length if lengths is None else lengths, dtype=np.int64)
        results = np.empty((count * repeats, interface.result_count))
        self._run(scalars, scalar_stride, repeats, pointers, strides, used, results)
        return {**outputs, "results": results}


def elementwise(name: Literal["log", "exp"], values: np.ndarray) -> np.ndarray:
    """Of rows. Without AVX-512, NumPy takes them one at a time."""
    return _elementwise(name)([], {"x": values})["out"]


@cache
def _elementwise(name: str) -> Kernel:
    return Kernel(Program([], ["x", "out"], stores={"out": getattr(g, name)(g.column("x"))}), f"elementwise {name}")


@cache
def linked_address(routine: Routine, in_lanes: tuple[int, ...] = ()) -> int:
    with machine.LOCK:
        return routine.lanes_address(in_lanes) if in_lanes and routine.lanes_address else routine.address()
