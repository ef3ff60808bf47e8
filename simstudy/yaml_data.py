"""YAML as plain data that remembers its lines.

PyYAML follows YAML 1.1, where `1e4` is a string, `010` is 8, `10:50` is 650 and a repeated key
silently wins. Only its parser is used here; scalars are read by the rules below.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from simstudy.errors import InputError, Location
from simstudy.text import decode, read_bytes

MAX_BYTES = 2**20
MAX_YAML_VALUES = 100_000
MAX_DEPTH = 30

_DIGITS = r"\d+(?:_\d+)*"
_INTEGER = re.compile(rf"[+-]?{_DIGITS}")
_DECIMAL = rf"[+-]?(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][+-]?\d+)?"
_FRACTION = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INFINITY = re.compile(r"([+-]?)(?:\.?inf|infinity|∞)", re.IGNORECASE)


def read_scalar(text: str) -> Any:
    """The number or truth value that `text` spells, or else the text.

    >>> [read_scalar(text) for text in ("1e4", "10_000", "-.5", "1/2", "010", "10:50")]
    [10000.0, 10000, -0.5, 0.5, 10, '10:50']
    """
    bare = text.strip().replace("\N{MINUS SIGN}", "-")
    if bare.lower() in _WORDS:
        return _WORDS[bare.lower()]
    if len(bare) > 400:
        return text
    if _INTEGER.fullmatch(bare):
        return int(bare)
    if infinity := _INFINITY.fullmatch(bare):
        return -math.inf if infinity[1] == "-" else math.inf
    if (parts := _FRACTION.fullmatch(bare)) and float(parts[2] or 1):
        return float(parts[1]) / float(parts[2] or 1)
    return text


def number(value: object, *location: str | int) -> float:
    """`value` as a float, also when it is quoted."""
    read = read_scalar(value) if isinstance(value, str) else value
    if not isinstance(read, str | bool):
        try:
            if not math.isnan(result := float(read)):  # type: ignore[arg-type]
                return result
        except (TypeError, ValueError, OverflowError):
            pass
    found = "nothing" if value is None else repr(value)[:80]
    raise InputError(f"expected a number such as 0.5, 1e-3 or 1/2, found {found}.", *location)


@dataclass
class YamlData:
    """Data from a YAML file, or from a mapping when `source` is empty."""

    data: Any = None
    source: str = ""
    lines: dict[Location, int] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "YamlData":
        return cls.parse(decode(read_bytes(path, MAX_BYTES), str(path)), str(path))

    @classmethod
    def shipped(cls, path: Path) -> "YamlData":
        """The C parser is far quicker, but its messages say less, and deep nesting can crash it."""
        return cls.parse(path.read_text("utf-8"), str(path), getattr(yaml, "CBaseLoader", yaml.BaseLoader))

    @classmethod
    def parse(cls, text: str, source: str, loader: Any = yaml.BaseLoader) -> "YamlData":
        document = cls(source=source)
        try:
            # A tab after a value is harmless, but PyYAML refuses it.
            text = re.sub(r"(?m)(?<=\S)[ \t]+|^[ \t]+$", lambda m: m[0].replace("\t", " "), text)
            root = yaml.compose(text, Loader=loader)
        except yaml.MarkedYAMLError as error:
            raise InputError(f"{source}, {_syntax_problem(error)}") from None
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{source} is not readable YAML: {str(error).splitlines()[0]}.") from None
        if root is None:
            raise InputError(f"{source} is empty. `simstudy init` writes a config to start from.")
        with document.locating():
            document.data = document._convert(root, (), root.start_mark.line + 1)
        return document

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Put the file, line and key in front of any input error raised in the block."""
        try:
            yield
        except InputError as error:
            known = error.location
            while known and known not in self.lines:
                known = known[:-1]
            place = [
                self.source,
                f"line {self.lines[known]}" if known in self.lines else "",
                ".".join(key for key in error.location if isinstance(key, str)),
            ]
            prefix = ", ".join(filter(None, place))
            raise InputError(f"{prefix}: {error}" if prefix else str(error)) from None

    def _convert(self, node: yaml.Node, location: Location, line: int) -> Any:
        self.lines[location] = line
        if len(self.lines) > MAX_YAML_VALUES or len(location) > MAX_DEPTH:
            limits = f"{MAX_YAML_VALUES:,} values and {MAX_DEPTH} levels"
            raise InputError(f"the file expands past the limits of {limits}.", *location[:1])
        if not re.fullmatch(r"tag:yaml.org,2002:(str|seq|map|int|float|bool)", node.tag):
            raise InputError("YAML tags are not read. Write a plain value.", *location)
        if isinstance(node, yaml.SequenceNode):
            return [
                self._convert(item, (*location, index), item.start_mark.line + 1)
                for index, item in enumerate(node.value)
            ]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location)
        return node.value if node.style else read_scalar(node.value)  # type: ignore[attr-defined]

    def _mapping(self, node: yaml.MappingNode, location: Location) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key_node, value_node in _rejoined(node):
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError("a key must be a plain name.", *location)
            key, line = key_node.value, key_node.start_mark.line + 1
            place = (*location, key)
            if key in mapping:
                first, self.lines[place] = self.lines[place], line
                raise InputError(f"given twice (first on line {first}). Keep one.", *place)
            mapping[key] = self._convert(value_node, place, line)
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise InputError("'<<' merges mappings only.", *location, "<<")
            mapping = mapping | {key: defaults[key] for key in defaults if key not in mapping}
        return mapping


def _rejoined(node: yaml.MappingNode) -> list[tuple[yaml.Node, yaml.Node]]:
    """Between braces, YAML cuts gamma(2, 1) or (5, 0*9) at the commas, and makes keys without values of the rest."""
    pairs: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in node.value:
        last = pairs[-1][1] if pairs and node.flow_style else None
        is_open = isinstance(last, yaml.ScalarNode) and not last.style and last.value.count("(") > last.value.count(")")
        if last and is_open and value.value == "" and isinstance(key, yaml.ScalarNode):
            pairs[-1] = pairs[-1][0], yaml.ScalarNode(last.tag, f"{last.value}, {key.value}", last.start_mark)
        else:
            pairs.append((key, value))
    return pairs


def inline(text: str) -> Any:
    """A value that is given on the command line as it would be in a config."""
    return YamlData.parse(text, f"'{text[:80]}'").data


def _syntax_problem(error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    if "\\t" in str(error.problem):
        return f"line {line}: YAML does not allow tabs for indentation. Use spaces."
    begun = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
    return f"line {line}: {error.problem}{begun}. Check the indentation, brackets and quotes."
