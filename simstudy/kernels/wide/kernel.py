"""A program that the interpreter runs in wide arithmetic, called like any other kernel."""

import ctypes

import numpy as np

from simstudy.kernels.codegen.kernel import Interface, Kernel, linked_address
from simstudy.kernels.graphs.program import Program
from simstudy.kernels.native.loading import routine_address
from simstudy.kernels.wide.tape import INSTRUCTION, assemble

_POINTER, _INTEGER = ctypes.c_void_p, ctypes.c_int64
_ONE_ROW = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _INTEGER, _POINTER, _POINTER)


class WideKernel(Kernel):
    """A program that has been through `widening`."""

    def __init__(self, program: Program) -> None:
        self._program, self.interface, self.tape = program, Interface.of(program), assemble(program, linked_address)

    @property
    def address(self) -> int:
        return routine_address("kernels.wide.interpreter.run")

    def workspace(self) -> np.ndarray:
        """A copy of the tape, which holds the values too. Its first instruction points to the routines' space."""
        tape = self.tape.copy()
        tape[: INSTRUCTION.itemsize // 8].view(INSTRUCTION)["index"] = super().workspace().ctypes.data
        return tape

    def _run(self, scalars: np.ndarray, scalar_stride: int, repeats: int, *arrays: np.ndarray) -> None:
        (pointers, strides, lengths, results), tape, run = arrays, self.workspace(), _ONE_ROW(self.address)
        for row, length in enumerate(lengths.repeat(repeats).tolist()):
            columns, start = pointers + 8 * (row // repeats) * strides, scalars.ctypes.data + 8 * row * scalar_stride
            run(start, columns.ctypes.data, length, results[row].ctypes.data, tape.ctypes.data)
