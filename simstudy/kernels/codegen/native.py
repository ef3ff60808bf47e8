"""What code compiled by numba shares. It runs without numba's runtime, so it allocates nothing."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args

from llvmlite import ir
from numba import cfunc, from_dtype, njit, types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "boundscheck": False}
_TYPES = {int: types.int64, float: types.float64, bool: types.boolean}


def _type_of(hint: Any) -> Any:
    return types.Tuple([_type_of(part) for part in get_args(hint)]) if get_args(hint) else _TYPES[hint]


def compiled(function: F, **by_name: Any) -> F:
    """Compile for the annotated types. Left to infer, numba makes a copy for each literal argument."""
    hints = [(name, hint) for name, hint in function.__annotations__.items() if name != "return"]
    signature = tuple(by_name[name] if hint is Any else _type_of(hint) for name, hint in hints)
    internal: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, njit(signature, **OPTIONS, **internal)(function))


def _viewer(result: Any) -> Any:
    @intrinsic
    def view(context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(result))

        return result(types.int64), generate

    return view


def record_viewer(dtype: Any) -> Any:
    """A function from an address and an index to the record there."""
    record = from_dtype(dtype)

    @intrinsic
    def view(context: Any, address: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            offset = builder.mul(args[1], args[1].type(dtype.itemsize))
            return builder.inttoptr(builder.add(args[0], offset), context.get_value_type(record))

        return record(types.int64, types.int64), generate

    return view


def _call_at(context: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address. An array among the arguments is passed as its data pointer."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], i) for i in range(len(arguments))]
        passed = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(arguments, values, strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(types.int64, arguments), generate


def _fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fma(*args)

    return types.float64(types.float64, types.float64, types.float64), generate


doubles_at = _viewer(types.CPointer(types.float64))
integers_at = _viewer(types.CPointer(types.int64))
call_at: Any = intrinsic(_call_at)
fma: Any = intrinsic(_fma)


def routine_callbacks(**functions: Callable[[Any, Any], None]) -> dict[str, Any]:
    signature = types.void(*[types.CPointer(types.float64)] * 2)
    return {f"simstudy_{name}": cfunc(signature, **OPTIONS)(function) for name, function in functions.items()}
