"""Typed formulas to sympy expressions.

The text is parsed with `ast` and rebuilt from a list of what is allowed. Nothing is evaluated.
"""

import ast
import keyword
import re
import unicodedata
import warnings
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise

import sympy as sp

from simstudy.errors import InputError, unknown
from simstudy.families.functions import FUNCTIONS
from simstudy.families.primitives import Exp, GammaP, LogGamma, Select, X, power

MAX_LENGTH = 1000
MAX_DEPTH = 40
MAX_EXPONENT = 100
MAX_CONSTANT_BITS = 1000


_CONSTANTS = {"e": Exp(1), "pi": sp.pi}
_SIGNS = str.maketrans("\u2212\u2013\u00d7\u00b7\u22c5\u2217\u00f7[]{}\n\t", "--****/()()  ")
_SUPERSCRIPTS = re.compile("[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def spell(name: object) -> str:
    """A name with its Greek letters spelled out.

    >>> spell("λ"), spell("θ₁"), spell("Γ")
    ('lambda', 'theta1', 'Gamma')
    """

    def letter(character: str) -> str:
        words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] != ["GREEK"]:
            return character
        return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()

    return "".join(map(letter, unicodedata.normalize("NFKC", str(name).strip())))


def parse(text: object, names: Iterable[str]) -> sp.Expr:
    """The expression that `text` spells, in the given variables."""
    reader = _Reader(text, names)
    return reader.expression(reader.tree)


def parse_condition(text: object, names: Iterable[str]) -> sp.Expr:
    """For inequalities joined by `and` and `or`, a slack below 1 that is negative where they fail."""
    reader = _Reader(text, names)
    return reader.slack(reader.tree)


def slack_between(smaller: sp.Expr, larger: sp.Expr) -> sp.Expr:
    return (larger - smaller) / power(1 + smaller**2 + larger**2, sp.S.Half) / 2


class _Reader:
    def __init__(self, text: object, names: Iterable[str]) -> None:
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise InputError("expected a formula as text. Quote one that starts with a bracket.")
        self.text = str(text).strip()
        if len(self.text) > MAX_LENGTH:
            raise InputError(f"the formula is longer than the limit of {MAX_LENGTH} characters.")
        self.variables = {name: sp.Symbol(name) for name in names}
        self.source = _python_spelling(self.text)
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse(self.source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self.error(_syntax_advice(self.source)) from None
        if _depth(self.tree) > MAX_DEPTH:
            raise self.error(f"it is nested deeper than the limit of {MAX_DEPTH} levels.")

    def error(self, problem: str) -> InputError:
        shown = self.text if len(self.text) <= 120 else self.text[:117] + "..."
        return InputError(f"cannot use '{shown}': {problem}")

    def slack(self, node: ast.expr) -> sp.Expr:
        if isinstance(node, ast.BoolOp):
            parts = [self.slack(value) for value in node.values]
        elif isinstance(node, ast.Compare) and all(
            isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for op in node.ops
        ):
            sides = [self.expression(side) for side in (node.left, *node.comparators)]
            parts = [
                slack_between(a, b) if isinstance(op, ast.Lt | ast.LtE) else slack_between(b, a)
                for op, (a, b) in zip(node.ops, pairwise(sides), strict=True)
            ]
        else:
            raise self.error("a constraint is an inequality, such as delta <= alpha.")
        either = isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or)
        slack = parts[0]
        for part in parts[1:]:
            slack = Select(slack, part, part, slack) if either else Select(slack, part, slack, part)
        return slack

    def expression(self, node: ast.expr) -> sp.Expr:
        result = self._build(node)
        if result.has(sp.zoo, sp.nan, sp.oo):
            raise self.error("it divides by zero.")
        if any(max(abs(r.p), r.q).bit_length() > MAX_CONSTANT_BITS for r in result.atoms(sp.Rational)):
            raise self.error("a constant in it is past the limit of about 1e300.")
        for part in result.atoms(sp.Pow):
            self._check_exponent(part.exp)
        return result

    def _build(self, node: ast.expr) -> sp.Expr:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if abs(value) > 1e300:
                    raise self.error("a constant in it is past the limit of about 1e300.")
                return sp.Rational(Fraction(repr(value)))
            case ast.Name(id=name):
                return self._symbol(name[1:])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
                return self.expression(operand) * (-1 if isinstance(op, ast.USub) else 1)
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                exponent = self.expression(right)
                base = self.expression(left)
                if base == _CONSTANTS["e"]:
                    return Exp(exponent)
                self._check_exponent(exponent)
                return power(base, exponent)
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() as op, right=right):
                a, b = self.expression(left), self.expression(right)
                if isinstance(op, ast.Add | ast.Sub):
                    return a + b if isinstance(op, ast.Add) else a - b
                return a * b if isinstance(op, ast.Mult) else a / b
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name[1:], arguments)
            case ast.Call(func=ast.BinOp() | ast.Constant() | ast.Call()):
                raise self.error("write * between a bracket and what comes before it.")
        raise self.error("only numbers, names, + - * / ^ and mathematical functions are allowed.")

    def _check_exponent(self, exponent: sp.Expr) -> None:
        if exponent.is_Rational and abs(exponent) > MAX_EXPONENT:
            raise self.error(f"a constant exponent in it is past the limit of {MAX_EXPONENT}.")

    def _symbol(self, name: str) -> sp.Expr:
        known = _CONSTANTS | self.variables
        if name not in known:
            advice = " Write products with *, and declare every parameter."
            raise self.error(unknown("symbol", name, [*self.variables, *_CONSTANTS]) + advice)
        return known[name]

    def _call(self, name: str, nodes: list[ast.expr]) -> sp.Expr:
        if name in self.variables:
            gamma = ", or Gamma(...) for the function" if name == "gamma" else ""
            raise self.error(f"'{name}' is a variable here. Write {name}*(...) for a product{gamma}.")
        function = FUNCTIONS.get(name) or FUNCTIONS.get(name.lower())
        if function is None:
            raise self.error(unknown("function", name, FUNCTIONS))
        if len(nodes) != (wanted := len(function.arguments)):
            raise self.error(f"{name} takes {wanted} argument(s), not {len(nodes)}.")
        result = function.build(*map(self.expression, nodes))
        if any(call.args[0].has(X) for call in result.atoms(GammaP, LogGamma)):
            raise self.error(f"the first argument of {name} cannot depend on x.")
        return result


def _python_spelling(text: str) -> str:
    text = _SUPERSCRIPTS.sub(lambda m: f"^({unicodedata.normalize('NFKC', m[0])})", text)
    text = spell(text).translate(_SIGNS)
    for typed, meant in (("^", "**"), ("≤", "<="), ("≥", ">="), ("#", "?")):
        text = text.replace(typed, meant)
    # The prefix lets a parameter be called lambda, or any other Python keyword.
    return _NAME.sub(lambda m: m[0] if m[0] in ("and", "or") else "_" + m[0], text).strip()


def _syntax_advice(source: str) -> str:
    if source.count("(") != source.count(")"):
        return "its brackets do not balance."
    if source.count("(") > MAX_DEPTH and "(" * MAX_DEPTH in source.replace(" ", ""):
        return f"it is nested deeper than the limit of {MAX_DEPTH} levels."
    if re.search(r"(?<![<>=])=", source):
        return "write the right-hand side alone, without '='."
    if any(keyword.iskeyword(name[1:]) and name != "_lambda" for name in _NAME.findall(source)):
        return "only numbers, names, + - * / ^ and mathematical functions are allowed."
    return "it is not arithmetic. Write every product with *, as in 2*alpha*x^2."


def _depth(tree: ast.AST) -> int:
    level, depth = [tree], 0
    while level:
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        depth += 1
    return depth
