"""Raw memory access for the compiled solver, which runs without numba's runtime."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, njit, types
from numba.extending import intrinsic

from simstudy.solver.records import AXIS, DIMENSION, JOB, OPTIMUM

OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_TYPES = {
    "job": from_dtype(JOB),
    "optimum": from_dtype(OPTIMUM),
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile for the annotated types. Left to infer, numba makes a copy for each literal argument."""
    hints = [(name, hint) for name, hint in function.__annotations__.items() if name != "return"]
    signature = tuple(_TYPES[name if hint is Any else hint] for name, hint in hints)
    internal: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(signature, **OPTIONS, **internal)(function)


def _viewer(result: Any) -> Any:
    @intrinsic
    def view(context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(result))

        return result(types.int64), generate

    return view


def _record_viewer(dtype: np.dtype) -> Any:
    record = from_dtype(dtype)

    @intrinsic
    def view(context: Any, address: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            offset = builder.mul(args[1], args[1].type(dtype.itemsize))
            return builder.inttoptr(builder.add(args[0], offset), context.get_value_type(record))

        return record(types.int64, types.int64), generate

    return view


doubles_at = _viewer(types.CPointer(types.float64))
integers_at = _viewer(types.CPointer(types.int64))
job_at, axis_at, optimum_at = (_record_viewer(dtype) for dtype in (JOB, AXIS, OPTIMUM))


def _call_kernel(context: Any, address: Any, scalars: Any, columns: Any, length: Any, results: Any) -> Any:
    """Call the kernel at an address, with the data pointers of three arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        passed = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args[1:], args[1:], strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(types.int64, scalars, columns, types.int64, results), generate


def _dimension(context: Any) -> Any:
    """The number of parameters. It is filled in after numba's work, so that short loops unroll."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        symbol = builder.module.globals.get(DIMENSION) or ir.GlobalVariable(builder.module, ir.IntType(64), DIMENSION)
        # LLVM assumes nothing of a weak symbol's value, and a later definition replaces it.
        symbol.global_constant, symbol.linkage, symbol.initializer = True, "weak", ir.IntType(64)(0)
        return builder.load(symbol)

    return types.int64(), generate


call_kernel: Any = intrinsic(_call_kernel)
dimension: Any = intrinsic(_dimension)
