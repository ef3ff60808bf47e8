"""The solver's records and its dimension, as compiled code sees them."""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import from_dtype, types
from numba.extending import intrinsic

from simstudy.kernels.codegen import native
from simstudy.solver.descent.machine_code import DIMENSION
from simstudy.solver.descent.records import AXIS, JOB, OPTIMUM

F = TypeVar("F", bound=Callable[..., Any])
job_at, axis_at, optimum_at = (native.record_viewer(dtype) for dtype in (JOB, AXIS, OPTIMUM))


def compiled(function: F) -> F:
    return native.compiled(function, job=from_dtype(JOB), optimum=from_dtype(OPTIMUM))


def _dimension(context: Any) -> Any:
    """The number of parameters. It is filled in after numba's work, so that short loops unroll."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        symbol = builder.module.globals.get(DIMENSION) or ir.GlobalVariable(builder.module, ir.IntType(64), DIMENSION)
        # LLVM assumes nothing of a weak symbol's value, and a later definition replaces it.
        symbol.global_constant, symbol.linkage, symbol.initializer = True, "weak", ir.IntType(64)(0)
        return builder.load(symbol)

    return types.int64(), generate


dimension: Any = intrinsic(_dimension)
