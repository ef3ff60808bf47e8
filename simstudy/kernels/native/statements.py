"""The statements of one function, as LLVM instructions."""

import ast
from typing import Any

from simstudy.kernels.native.expressions import Expressions
from simstudy.kernels.native.values import INT, Value, is_tuple, lift

RESULT, EXIT = "the result", "exit"  # a variable, and the label at which it is returned


class Statements:
    def __init__(self, code: Expressions, file: str) -> None:
        self.code, self.b, self.file = code, code.b, file
        self._loops: list[tuple[str, str]] = []  # where `continue` and `break` lead

    def run(self, body: list[ast.stmt]) -> None:
        for node in body:
            try:
                self._statement(node)
            except (TypeError, KeyError, AttributeError, ValueError) as error:
                raise SyntaxError(f"{self.file}, line {node.lineno}: {error}") from error

    def _statement(self, node: ast.stmt) -> None:
        code = self.code
        match node:
            case ast.Expr(expression):
                code.value(expression)
            case ast.Assign(targets, expression):
                item = code.value(expression)
                for target in targets:
                    self._assign(target, item)
            case ast.AugAssign(target, op, expression):
                self._assign(target, code.combined(type(op), code.value(target), code.value(expression)))
            case ast.Return(expression):
                if expression:
                    code.write(RESULT, code.value(expression))
                code.jump(EXIT)
            case ast.If(test, body, otherwise):
                second, after = self.b.name(), self.b.name()
                code.unless(code.value(test), second)
                for branch, following in ((body, second), (otherwise, after)):
                    self.run(branch)
                    code.jump(after, following)
            case ast.While() | ast.For():
                ended, after = self.b.name(), self.b.name()
                (self._while if isinstance(node, ast.While) else self._for)(node, ended, after)
                self.run(node.orelse)
                code.jump(after, after)
            case ast.Continue() | ast.Break():
                code.jump(self._loops[-1][isinstance(node, ast.Break)])
            case _:
                raise TypeError(f"{type(node).__name__} cannot be compiled")

    def _assign(self, target: ast.expr, item: Any) -> None:
        match target:
            case ast.Name(name):
                self.code.write(name, item)
            case ast.Tuple(parts) if is_tuple(item):
                for part, own in zip(parts, item, strict=True):
                    self._assign(part, own)
            case ast.Attribute() | ast.Subscript():
                self.b.store(item, self.code.part(target))
            case _:
                raise TypeError("this cannot be assigned to")

    def _pass(self, body: list[ast.stmt], following: str, after: str) -> None:
        """Once through a loop's body."""
        self._loops.append((following, after))
        self.run(body)
        self._loops.pop()

    def _while(self, node: Any, ended: str, after: str) -> None:
        self.code.jump(head := self.b.name(), head)
        self.code.unless(self.code.value(node.test), ended)
        self._pass(node.body, head, after)
        self.code.jump(head, ended)

    def _for(self, node: Any, ended: str, after: str) -> None:
        code, b = self.code, self.b
        if not (isinstance(node.iter, ast.Call) and code.value(node.iter.func) is range):
            if not is_tuple(items := code.value(node.iter)):
                raise TypeError("a loop runs over a range or a tuple")
            for item in items:
                self._assign(node.target, item)
                self._pass(node.body, following := b.name(), after)
                code.jump(following, following)
            code.jump(ended, ended)
            return
        limits = [code.value(argument) for argument in node.iter.args]
        start, stop, step = (*([0, *limits] if len(limits) == 1 else limits), 1)[:3]
        if isinstance(step, Value) or lift(stop).kind != INT:
            raise TypeError("a range has a constant step, and an int to stop at")
        code.write(node, start)
        code.jump(head := b.name(), head)
        index = code.read(node)
        code.unless(b.compare(ast.Lt if step > 0 else ast.Gt, index, stop), ended)
        self._assign(node.target, index)
        code.write(node, b.binary(ast.Add, index, step))
        self._pass(node.body, head, after)
        code.jump(head, ended)
