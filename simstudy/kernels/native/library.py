"""The builtins, the functions of `math` and the intrinsics, as instructions."""

import ast
import math
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir

from simstudy.kernels.codegen.elementary import lanes_of
from simstudy.kernels.native.language import LANES
from simstudy.kernels.native.values import FLOAT, INT, VECTOR, VECTOR_DTYPE, Builder, Memory, Value, is_tuple, lift

_IN_LLVM = ("log2", "sin", "cos", "copysign")
_IN_LIBM = ("expm1", "sinh", "cosh", "tanh", "asin", "asinh", "atan", "hypot", "erf", "erfc", "lgamma")
_PURE = "nounwind willreturn memory(none)"  # errno is never read


def _of_floats(name: str, b: Builder, *arguments: Any) -> Value:
    return b.external(name, FLOAT, *(b.widened(argument, FLOAT) for argument in arguments), attributes=_PURE)


def _elementary(name: str, for_floats: str, b: Builder, value: Any) -> Value:
    if lift(value).kind != VECTOR:
        return _of_floats(for_floats, b, value)
    b.declarations.setdefault("vector functions", _vector_functions())
    return b.put(VECTOR, f"call {VECTOR} @vector_{name}({value})")


@cache
def _vector_functions() -> str:
    """The kernels' own."""
    module, kind = ir.Module(), ir.VectorType(ir.DoubleType(), LANES)
    for name, build in {
        "exp": lambda lanes, v: lanes.exp_and_expm1(v)[0],
        "log": lambda lanes, v: lanes.log(v),
        "log1p": lambda lanes, v: lanes.log(lanes.b.fadd(v, lanes.constant(1.0)), v),
    }.items():
        function = ir.Function(module, ir.FunctionType(kind, [kind]), f"vector_{name}")
        function.attributes.add("alwaysinline")
        function.linkage = "internal"
        builder = ir.IRBuilder(function.append_basic_block())
        builder.ret(build(lanes_of(builder, LANES), function.args[0]))
    return "\n".join(map(str, module.functions))


def _extreme(operator: type, b: Builder, *arguments: Any) -> Value:
    """As Python's: a NaN is passed over unless it comes first."""
    return reduce(lambda best, other: b.select(b.compare(operator, other, best), other, best), arguments)


def _sqrt(b: Builder, value: Any) -> Value:
    is_vector = lift(value).kind == VECTOR
    return b.external(f"llvm.sqrt.v{LANES}f64", VECTOR, value) if is_vector else _of_floats("llvm.sqrt.f64", b, value)


def _abs(b: Builder, value: Value) -> Value:
    if value.kind == VECTOR:
        return b.external(f"llvm.fabs.v{LANES}f64", VECTOR, value)
    if value.kind == FLOAT:
        return b.external("llvm.fabs.f64", FLOAT, value)
    return _extreme(ast.Gt, b, value, b.binary(ast.Sub, 0, value))


def _int(b: Builder, item: Any) -> Value:
    is_float = lift(item).kind == FLOAT
    return b.external("llvm.fptosi.sat.i64.f64", INT, lift(item)) if is_float else b.widened(item, INT)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): partial(_of_floats, f"llvm.{name}.f64") for name in _IN_LLVM},
    **{getattr(math, name): partial(_of_floats, name) for name in _IN_LIBM},
    math.sqrt: _sqrt,
    math.exp: partial(_elementary, "exp", "llvm.exp.f64"),
    math.log: partial(_elementary, "log", "llvm.log.f64"),
    math.log1p: partial(_elementary, "log1p", "log1p"),
    math.floor: lambda b, value: _int(b, _of_floats("llvm.floor.f64", b, value)),
    math.isnan: lambda b, value: b.compare(ast.NotEq, value, value),
    math.isfinite: lambda b, value: b.compare(ast.Lt, _abs(b, value), math.inf),
    min: partial(_extreme, ast.Lt),
    max: partial(_extreme, ast.Gt),
    abs: _abs,
    int: _int,
    float: lambda b, value: b.widened(value, FLOAT),
    len: lambda b, value: len(value) if is_tuple(value) else value.kind.shape[0],
}


def _pointer(b: Builder, kind: Memory, address: Any) -> Value:
    return b.put(kind, f"inttoptr {b.widened(address, INT)} to ptr")


def _record_at(b: Builder, dtype: np.dtype, address: Value, index: Any) -> Value:
    return b.moved(_pointer(b, Memory(dtype), address), Memory(dtype), index, dtype.itemsize)


def _call_at(b: Builder, _: None, address: Value, arguments: tuple[Any, ...]) -> None:
    function = _pointer(b, Memory(np.dtype("i8")), address)
    b.lines.append(f"call void {function.text}({', '.join(str(lift(argument)) for argument in arguments)}) nounwind")


def _over_lanes(b: Builder, combine: Callable[[Value, Value], Value], vector: Value) -> Value:
    """By halves."""
    width, vector = LANES, b.widened(vector, VECTOR)
    while width := width // 2:
        upper = ", ".join(f"i32 {width + i % width}" for i in range(LANES))
        moved = b.put(VECTOR, f"shufflevector {vector}, {VECTOR} poison, <{LANES} x i32> <{upper}>")
        vector = combine(vector, moved)
    return b.put(FLOAT, f"extractelement {vector}, i32 0")


INTRINSICS: dict[str, Callable[..., Any]] = {
    "record_at": _record_at,
    "array_at": lambda b, dtype, address: _pointer(b, Memory(dtype, (0,)), address),
    "call_at": _call_at,
    "fma": lambda b, _, *arguments: _of_floats("llvm.fma.f64", b, *arguments),
    "whole_part": lambda b, _, value: b.put(INT, f"fptosi {value} to i64"),
    "address_of": lambda b, _, place: b.put(INT, f"ptrtoint {place} to i64"),
    "vectors_in": lambda b, _, array: Value(Memory(VECTOR_DTYPE, (0,)), array.text),
    "lane_sum": lambda b, _, vector: _over_lanes(b, partial(b.binary, ast.Add), vector),
    "lane_max": lambda b, _, vector: _over_lanes(b, partial(_extreme, ast.Gt, b), vector),
    "where": lambda b, _, *arguments: b.select(*arguments),
}
