"""The expressions and the variables of one function, as LLVM instructions."""

import ast
import builtins
import math
import operator
from collections.abc import Callable, Hashable, Mapping
from types import FunctionType
from typing import Any, Protocol

import numpy as np

from simstudy.kernels.native.language import Intrinsic
from simstudy.kernels.native.library import FUNCTIONS, INTRINSICS
from simstudy.kernels.native.values import BOOL, Builder, Memory, Value, is_tuple, lift, llvm_type, mapped, wider

_ON_CONSTANTS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: operator.pow,
}


class Linker(Protocol):
    """What lies outside a function."""

    declarations: dict[str, str]
    given: Mapping[str, int]

    def array(self, values: np.ndarray) -> Value: ...
    def call(self, builder: Builder, function: FunctionType, arguments: list[Any]) -> Any: ...


class Expressions:
    """`kinds` are those of the variables. A variable that needs a wider one gets it, and makes this pass `stale`."""

    def __init__(self, linker: Linker, function: FunctionType, kinds: dict[Hashable, Any]) -> None:
        self.linker, self.b, self.kinds, self.stale = linker, Builder(linker.declarations), kinds, False
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        self._outer = (
            vars(builtins) | function.__globals__ | dict(zip(function.__code__.co_freevars, cells, strict=True))
        )
        self.allocations: list[str] = []
        self._slots: dict[Hashable, Any] = {}

    def write(self, variable: Hashable, item: Any) -> None:
        kind = mapped(lambda leaf: lift(leaf).kind, item)
        known = self.kinds.get(variable, kind)
        self.kinds[variable] = mapped(wider, known, kind)
        self.stale |= self.kinds[variable] != known
        if variable not in self._slots or self.stale:
            self._slots[variable] = mapped(self._allocate, self.kinds[variable])
        mapped(
            lambda slot, leaf: self.b.lines.append(f"store {self.b.widened(leaf, slot.kind)}, ptr {slot.text}"),
            self._slots[variable],
            item,
        )

    def read(self, variable: Hashable) -> Any:
        return mapped(
            lambda slot: self.b.put(slot.kind, f"load {llvm_type(slot.kind)}, ptr {slot.text}"), self._slots[variable]
        )

    def _allocate(self, kind: Any) -> Value:
        self.allocations.append(f"%{(name := self.b.name())} = alloca {llvm_type(kind)}")
        return Value(kind, f"%{name}")

    def begin(self, label: str) -> None:
        self.b.lines.append(f"{label}:")

    def jump(self, label: str, then: str | None = None) -> None:
        """Whatever follows needs a block, even if nothing leads there."""
        self.b.lines.append(f"br label %{label}")
        self.begin(then or self.b.name())

    def unless(self, condition: Any, label: str) -> None:
        """Go on here if the condition holds, and else at the label."""
        truth, here = self.b.truth(condition), self.b.name()
        self.b.lines.append(f"br {truth}, label %{here}, label %{label}")
        self.begin(here)

    def value(self, node: ast.expr) -> Any:
        b = self.b
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name):
                return self.read(name) if name in self._slots else self._constant(self._outer[name])
            case ast.Tuple(parts):
                return tuple(map(self.value, parts))
            case ast.Attribute() | ast.Subscript():
                item = self.part(node)
                return b.load(item) if isinstance(item, Value) and isinstance(item.kind, Memory) else item
            case ast.BinOp(left, op, right):
                return self.combined(type(op), self.value(left), self.value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return self.combined(ast.Mult, -1, self.value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return self._negated(self.value(operand))
            case ast.BoolOp() | ast.Compare():
                return self._chain(node)
            case ast.IfExp(test, first, second):
                otherwise, after = b.name(), b.name()
                self.unless(self.value(test), otherwise)
                for branch, following in ((first, otherwise), (second, after)):
                    self.write(node, self.value(branch))
                    self.jump(after, following)
                return self.read(node)
            case ast.NamedExpr(target, assigned):
                self.write(target.id, self.value(assigned))
                return self.read(target.id)
            case ast.Call(function, arguments, []):
                return self._call(self.value(function), [self.value(argument) for argument in arguments])
        raise TypeError(f"{type(node).__name__} cannot be compiled")

    def combined(self, op: type, left: Any, right: Any) -> Any:
        if isinstance(left, Value) or isinstance(right, Value) or op not in _ON_CONSTANTS:
            return self.b.binary(op, left, right)
        return _ON_CONSTANTS[op](left, right)

    def part(self, node: ast.Attribute | ast.Subscript) -> Any:
        """Of a record or an array, its place."""
        whole = self.value(node.value)
        if isinstance(node, ast.Attribute):
            if not isinstance(whole, Value):
                return self._constant(getattr(whole, node.attr))
            field, offset = whole.kind.dtype.fields[node.attr]
            return self.b.moved(whole, Memory(field.base, field.shape), offset, 1)
        index = self.value(node.slice)
        if is_tuple(whole):
            return self._chosen(whole, index) if isinstance(index, Value) else whole[index]
        for one in index if is_tuple(index) else (index,):
            inner = Memory(whole.kind.dtype, whole.kind.shape[1:])
            whole = self.b.moved(whole, inner, one, inner.dtype.itemsize * math.prod(inner.shape))
        return whole

    def _chosen(self, items: tuple[Any, ...], index: Value) -> Value:
        chosen = items[0]
        for place, item in enumerate(items[1:], 1):
            chosen = self.b.select(self.b.compare(ast.Eq, index, place), item, chosen)
        return chosen

    def _constant(self, item: Any) -> Any:
        return self.linker.array(item) if isinstance(item, np.ndarray) else item

    def _negated(self, item: Any) -> Value:
        return self.b.put(BOOL, f"xor {self.b.truth(item)}, true")

    def _chain(self, node: ast.BoolOp | ast.Compare) -> Value:
        """Each link is evaluated only if those before it leave the answer open."""
        if isinstance(node, ast.Compare):
            left = self.value(node.left)
            if len(node.ops) == 1:
                return self.b.compare(type(node.ops[0]), left, self.value(node.comparators[0]))
        after, is_or = self.b.name(), isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or)
        for index, link in enumerate(node.values if isinstance(node, ast.BoolOp) else node.comparators):
            item = self.value(link)
            if isinstance(node, ast.Compare):
                item, left = self.b.compare(type(node.ops[index]), left, item), item
            self.write(node, holds := self.b.truth(item))
            self.unless(self._negated(holds) if is_or else holds, after)
        self.jump(after, after)
        return self.read(node)

    def _call(self, function: Any, arguments: list[Any]) -> Any:
        if isinstance(function, Intrinsic):
            if function.name == "given":
                return self.linker.given[function.data]
            return INTRINSICS[function.name](self.b, function.data, *arguments)
        if function in FUNCTIONS:
            return FUNCTIONS[function](self.b, *arguments)
        if not isinstance(function, FunctionType):
            raise TypeError(f"{function.__name__} cannot be called. Write it out, or add it to library.py")
        return self.linker.call(self.b, function, arguments)
