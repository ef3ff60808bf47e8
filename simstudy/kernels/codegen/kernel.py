"""A program as machine code, callable on NumPy arrays."""

import ctypes
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import ArrayLike

from simstudy.kernels.codegen import machine
from simstudy.kernels.codegen.cache import source_digest
from simstudy.kernels.codegen.emit import emit, outputs_in_lanes, symbol_of
from simstudy.kernels.codegen.vector_routines import COMPLETE
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.program import Program
from simstudy.kernels.graphs.routine import MAX_ARGUMENTS, Routine

_HERE = Path(__file__).parent
_GENERATOR = ("emit", "stages", "elementary", "vector_routines", "machine", "../graphs/graph")
_POINTER, _INTEGER = ctypes.c_void_p, ctypes.c_int64
_ROWS = ctypes.CFUNCTYPE(None, _INTEGER, _POINTER, _INTEGER, *[_POINTER] * 5)
_OF_THREAD = threading.local()


def rows_of(values: ArrayLike) -> tuple[np.ndarray, int]:
    """Contiguous doubles, and the stride between rows: 0 where one row serves for all."""
    array = np.ascontiguousarray(values, dtype=float)
    return array, array.shape[1] if array.ndim == 2 and len(array) > 1 else 0


class Kernel:
    """Vector code in double precision."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.columns_read = {node.data for node in program.nodes if node.op == "column"}
        self.calls = [node for node in program.nodes if node.op == "call"]
        self.address = self._load()

    def workspace(self) -> np.ndarray:
        """For calls from this thread."""
        size, known = max((call.data.workspace for call in self.calls), default=0), vars(_OF_THREAD)
        return known[str(size)] if str(size) in known else known.setdefault(str(size), np.zeros(size, np.uint8))

    def _load(self) -> int:
        program, width = self.program, machine.vector_width()
        for call in self.calls:
            if call.data.name not in COMPLETE:
                linked_address(call.data, outputs_in_lanes(call, program.nodes))
        spaces = [(call.data.outputs, call.data.state, MAX_ARGUMENTS) for call in self.calls]
        generator = source_digest(*(_HERE / f"{name}.py" for name in _GENERATOR)) + str(spaces)
        addresses = machine.load(
            f"{program.listing()}{width}{generator}", lambda: emit(program, width), ("kernel", "rows"), is_straight=True
        )
        self._rows = _ROWS(addresses["rows"])
        return addresses["kernel"]

    def _run(self, scalars: np.ndarray, scalar_stride: int, *arrays: np.ndarray) -> None:
        """The arrays are the columns' addresses and strides, the lengths and the results."""
        self._rows(
            len(arrays[-1]),
            scalars.ctypes.data,
            scalar_stride,
            *(array.ctypes.data for array in (*arrays, self.workspace())),
        )

    def __call__(
        self, scalars: ArrayLike, columns: Mapping[str, np.ndarray], lengths: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """Run once per row, without the GIL. Gives the stored columns, and "results" by row.

        Scalars and columns have one row for all, or one each. `lengths` may shorten the rows.
        """
        program = self.program
        scalars, scalar_stride = rows_of(scalars)
        inputs = {name: rows_of(columns[name]) for name in program.columns if name in columns}
        shapes = [array.shape for array, _ in inputs.values()]
        count, length = np.broadcast_shapes((1, 1), (*scalars.shape[:-1], 1), *shapes)
        if (
            scalars.shape[-1] != len(program.scalars)
            or any(shape[-1] != length for shape in shapes)
            or set(program.columns) - {*inputs, *program.stores}
            or (lengths is not None and lengths.max(initial=0) > length)
        ):
            raise ValueError("the arrays do not fit the kernel")
        outputs = {name: np.empty((count, length)) for name in program.stores}
        for name in outputs.keys() & inputs.keys():
            outputs[name][:] = inputs[name][0]
        inputs |= {name: (array, length) for name, array in outputs.items()}
        pointers = np.array([inputs[name][0].ctypes.data for name in program.columns], dtype=np.int64)
        strides = np.array([inputs[name][1] for name in program.columns], dtype=np.int64)
        used = np.full(count, length if lengths is None else lengths, dtype=np.int64)
        results = np.empty((count, len(program.results)))
        self._run(scalars, scalar_stride, pointers, strides, used, results)
        return {**outputs, "results": results}


def logarithms(values: np.ndarray) -> np.ndarray:
    """Of rows. Without AVX-512, NumPy takes them one at a time."""
    return _logarithm()([], {"x": values})["log"]


@cache
def _logarithm() -> Kernel:
    return Kernel(Program([], ["x", "log"], stores={"log": g.log(g.column("x"))}))


@cache
def linked_address(routine: Routine, in_lanes: tuple[int, ...] = ()) -> int:
    """From then on, code that is loaded can call it by name."""
    with machine.LOCK:
        address = routine.lanes_address(in_lanes) if in_lanes and routine.lanes_address else routine.address()
        llvm.add_symbol(symbol_of(routine, in_lanes), address)
    return address
