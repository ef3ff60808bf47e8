"""Typed values, and the LLVM instructions that convert and combine them."""

import ast
import struct
from typing import Any, NamedTuple

import numpy as np

from simstudy.kernels.native.language import LANES

BOOL, INT, FLOAT, VECTOR = NUMBERS = ("i1", "i64", "double", f"<{LANES} x double>")  # each holds those before it
MASK = f"<{LANES} x i1>"  # a comparison of vectors
_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div"}
_BITWISE = {ast.BitOr: "or", ast.BitAnd: "and", ast.LShift: "shl"}
_COMPARISONS: dict[type, tuple[str, str]] = {
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
}


class Memory(NamedTuple):
    """The kind of an array, or without a shape of one record or number. A length that is not known is 0."""

    dtype: np.dtype
    shape: tuple[int, ...] = ()


Kind = str | Memory


class Value(NamedTuple):
    """A Python tuple of these is a tuple, and any other object is a constant."""

    kind: Any
    text: str

    def __str__(self) -> str:
        return f"{llvm_type(self.kind)} {self.text}"


def is_tuple(item: object) -> bool:
    return type(item) is tuple


def llvm_type(kind: Kind) -> str:
    return "ptr" if isinstance(kind, Memory) else kind


def leaves(tree: Any) -> list[Any]:
    return [leaf for part in tree for leaf in leaves(part)] if is_tuple(tree) else [tree]


def mapped(function: Any, tree: Any, *others: Any) -> Any:
    if is_tuple(tree):
        return tuple(mapped(function, *parts) for parts in zip(tree, *others, strict=True))
    return function(tree, *others)


def lift(item: Any) -> Value:
    if isinstance(item, Value):
        return item
    if isinstance(item, bool):
        return Value(BOOL, str(item).lower())
    if isinstance(item, int | np.integer):
        return Value(INT, str(int(item)))
    if isinstance(item, float):
        return Value(FLOAT, f"0x{struct.pack('>d', item).hex()}")
    raise TypeError(f"{item!r} is no number")


def wider(first: Kind, second: Kind) -> Kind:
    if first != second and not (first in NUMBERS and second in NUMBERS):
        raise TypeError("a name holds values of two kinds")
    return first if first == second else max(first, second, key=NUMBERS.index)  # type: ignore[arg-type]


class Builder:
    """The instructions of one function."""

    def __init__(self, declarations: dict[str, str]) -> None:
        self.declarations, self.lines, self._count = declarations, list[str](), 0

    def name(self) -> str:
        self._count += 1
        return f"v{self._count}"

    def put(self, kind: Kind, instruction: str) -> Value:
        self.lines.append(f"%{(name := self.name())} = {instruction}")
        return Value(kind, f"%{name}")

    def external(self, name: str, kind: str, *arguments: Value, attributes: str = "") -> Value:
        self.declarations[name] = f"declare {kind} @{name}({', '.join(a.kind for a in arguments)}) {attributes}"
        return self.put(kind, f"call {kind} @{name}({', '.join(map(str, arguments))})")

    def widened(self, item: Any, kind: Kind) -> Value:
        value = lift(item)
        if wider(value.kind, kind) != kind:
            raise TypeError(f"{value.kind} does not fit in {kind}")
        if value.kind == BOOL != kind:
            value = self.put(INT, f"zext {value} to i64")
        if value.kind == INT != kind:
            value = self.put(FLOAT, f"sitofp {value} to double")
        if value.kind == FLOAT != kind:
            first = self.put(VECTOR, f"insertelement {VECTOR} poison, {value}, i32 0")
            value = self.put(VECTOR, f"shufflevector {first}, {VECTOR} poison, <{LANES} x i32> zeroinitializer")
        return value

    def alike(self, first: Any, second: Any, least: str = INT) -> tuple[Value, Value]:
        kind = wider(wider(lift(first).kind, lift(second).kind), least)
        return self.widened(first, kind), self.widened(second, kind)

    def truth(self, item: Any) -> Value:
        return lift(item) if lift(item).kind == BOOL else self.compare(ast.NotEq, item, 0)

    def compare(self, operator: type, first: Any, second: Any) -> Value:
        (a, b), (signed, ordered) = self.alike(first, second), _COMPARISONS[operator]
        test = f"icmp {signed}" if a.kind == INT else f"fcmp {ordered}"
        return self.put(MASK if a.kind == VECTOR else BOOL, f"{test} {a}, {b.text}")

    def select(self, condition: Value, first: Any, second: Any) -> Value:
        a, b = self.alike(first, second, VECTOR if condition.kind == MASK else BOOL)
        return self.put(a.kind, f"select {condition}, {a}, {b}")

    def binary(self, operator: type, first: Any, second: Any) -> Value:
        a, b = self.alike(first, second, FLOAT if operator in (ast.Div, ast.Pow) else INT)
        if operator in _ARITHMETIC:
            name = _ARITHMETIC[operator]
            # Only vectors fuse a product and a sum: wide arithmetic counts on each rounding of its floats.
            form = {INT: f"{name} nsw", FLOAT: f"f{name}", VECTOR: f"f{name} contract"}[a.kind]
            return self.put(a.kind, f"{form} {a}, {b.text}")
        if operator in _BITWISE:
            return self.put(INT, f"{_BITWISE[operator]} {a}, {b.text}")
        if operator is ast.Pow:
            return self.external("llvm.pow.f64", FLOAT, a, b)
        if operator is ast.Mod:
            return self.binary(ast.Sub, a, self.binary(ast.Mult, b, self.binary(ast.FloorDiv, a, second)))
        if operator is not ast.FloorDiv:
            raise TypeError(f"there is no {operator.__name__}")
        if a.kind == FLOAT:
            return self.external("llvm.floor.f64", FLOAT, self.binary(ast.Div, a, b))
        if not (isinstance(second, int) and second > 0 and second.bit_count() == 1):
            raise TypeError("an int is divided by a power of two only")
        return self.put(INT, f"ashr {a}, {second.bit_length() - 1}")

    def moved(self, place: Value, kind: Memory, count: Any, size: int) -> Value:
        """So many times `size` bytes further on."""
        return self.put(kind, f"getelementptr inbounds [{size} x i8], {place}, {self.widened(count, INT)}")

    def load(self, place: Value) -> Value:
        """The number there. An array or a record stays a place."""
        kind = number_in(place.kind)
        return self.put(kind, f"load {kind}, {place}, align 8") if kind else place

    def store(self, item: Any, place: Value) -> None:
        if not (kind := number_in(place.kind)):
            raise TypeError("only a number can be stored")
        self.lines.append(f"store {self.widened(item, kind)}, {place}, align 8")


VECTOR_DTYPE = np.dtype(f"V{8 * LANES}")
_STORED = {np.dtype("i8"): INT, np.dtype("f8"): FLOAT, VECTOR_DTYPE: VECTOR}


def number_in(kind: Memory) -> str | None:
    return None if kind.shape else _STORED.get(kind.dtype)
