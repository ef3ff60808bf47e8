"""A function and all that it calls, as an LLVM module."""

import ast
from collections.abc import Hashable, Mapping
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, get_args

import numpy as np

from simstudy.kernels.native.expressions import Expressions
from simstudy.kernels.native.language import Vector
from simstudy.kernels.native.statements import EXIT, RESULT, Statements
from simstudy.kernels.native.values import BOOL, FLOAT, INT, VECTOR, Builder, Memory, Value, leaves, lift, mapped

_ANNOTATED = {bool: BOOL, int: INT, float: FLOAT, Vector: VECTOR}
_DOUBLES = Memory(np.dtype("f8"), (0,))


def translate(function: Any, name: str, given: Mapping[str, int]) -> str:
    """The function is exported under this name. Each argument is an int, or the address of doubles if it is `Any`."""
    module = _Module(name, given)
    module.define(function, name, tuple(_kind(hint, _DOUBLES) for hint in _hints(function)))
    return "\n".join([*module.declarations.values(), *module.definitions])


def _hints(function: FunctionType) -> list[Any]:
    return [hint for name, hint in function.__annotations__.items() if name != "return"]


def _kind(hint: Any, otherwise: Any = None) -> Any:
    return otherwise if hint is Any else _ANNOTATED.get(hint) or tuple(map(_kind, get_args(hint)))


@cache
def _functions_in(file: str) -> dict[int, ast.FunctionDef]:
    """By their first line."""
    nodes = ast.walk(ast.parse(Path(file).read_bytes()))
    return {node.lineno: node for node in nodes if isinstance(node, ast.FunctionDef)}


class _Defined(NamedTuple):
    name: str
    result: Any  # its kind; the empty tuple for None

    @property
    def returned(self) -> str:
        return f"{{{', '.join(leaves(self.result))}}}" if self.result else "void"


class _Module:
    def __init__(self, export: str, given: Mapping[str, int]) -> None:
        self.export, self.given = export, given
        self.declarations: dict[str, str] = {}
        self.definitions: list[str] = []
        self._defined: dict[Hashable, _Defined] = {}
        self._arrays: dict[int, Value] = {}

    def array(self, values: np.ndarray) -> Value:
        if id(values) not in self._arrays:
            name, items = f"@table{len(self._arrays)}", ", ".join(str(lift(float(item))) for item in values.flat)
            self.definitions.append(f"{name} = internal constant [{values.size} x double] [{items}], align 64")
            self._arrays[id(values)] = Value(Memory(np.dtype("f8"), values.shape), name)
        return self._arrays[id(values)]

    def call(self, builder: Builder, function: FunctionType, arguments: list[Any]) -> Any:
        """An argument that is annotated `Any` keeps its kind, and the function is compiled for that."""
        own = [mapped(lambda leaf: lift(leaf).kind, argument) for argument in arguments]
        kinds = tuple(_kind(*pair) for pair in zip(_hints(function), own, strict=True))
        if (function, kinds) not in self._defined:
            name = f"{function.__name__}_{function.__code__.co_firstlineno}_{len(self._defined)}"
            self._defined[function, kinds] = self.define(function, name, kinds)
        defined = self._defined[function, kinds]
        passed = ", ".join(map(str, leaves(mapped(builder.widened, tuple(arguments), kinds))))
        call = f"call {defined.returned} @{defined.name}({passed})"
        if not defined.result:
            return builder.lines.append(call)
        whole, places = builder.put(defined.returned, call), iter(range(len(leaves(defined.result))))
        return mapped(lambda kind: builder.put(kind, f"extractvalue {whole}, {next(places)}"), defined.result)

    def define(self, function: FunctionType, name: str, parameter_kinds: tuple[Any, ...]) -> _Defined:
        file, defined = function.__code__.co_filename, _Defined(name, _kind(function.__annotations__["return"]))
        node = _functions_in(file)[function.__code__.co_firstlineno]
        kinds: dict[Hashable, Any] = {RESULT: defined.result}
        code = None
        while code is None or code.stale:
            code = Expressions(self, function, kinds)
            b = code.b
            parameters = mapped(lambda kind, b=b: Value(kind, f"%{b.name()}"), parameter_kinds)
            for argument, parameter in zip(node.args.args, parameters, strict=True):
                code.write(argument.arg, parameter)
            Statements(code, file).run(node.body)
        if kinds[RESULT] != defined.result:
            raise SyntaxError(f"{file}: {function.__name__} does not return what its annotation says")
        code.jump(EXIT, EXIT)
        whole = Value(defined.returned, "poison" if defined.result else "")
        for place, leaf in enumerate(leaves(code.read(RESULT)) if defined.result else ()):
            whole = b.put(whole.kind, f"insertvalue {whole}, {leaf}, {place}")
        linkage = "" if name == self.export else "internal "
        head = f"define {linkage}{defined.returned} @{name}({', '.join(map(str, leaves(parameters)))}) nounwind {{"
        self.definitions.append("\n".join([head, *code.allocations, *b.lines, f"ret {whole}", "}"]))
        return defined
