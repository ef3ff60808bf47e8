"""A table, before it has a format."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.report.document.wording import Wording

if TYPE_CHECKING:
    import pandas as pd

UNSTABLE_MARK = "*"
UNRESOLVED_NOTE = "inf: the integral diverges. A dash: the property does not exist, or was not resolved."
_OUT_OF_LINE = 1e4  # times a row's typical value: such a one is written with an exponent


@dataclass(frozen=True)
class Number:
    """`text` is for people and `value` for CSV. A rank is set beside the value."""

    value: float
    text: str
    rank: float = math.nan
    unstable: bool = False

    @property
    def mark(self) -> str:
        return UNSTABLE_MARK if self.unstable else ""

    @property
    def rank_text(self) -> str:
        return "" if math.isnan(self.rank) else f"{self.rank:g}"


class Math(str):
    """LaTeX that simstudy itself made, and never a user's text."""


Cell = str | Number
Columns = dict[str, tuple[str, str]]  # by a frame's column: its heading and number format


@dataclass
class Table:
    """Rows come in groups, which rules separate. The first cell of a group's rows names the group."""

    title: str
    header: list[str]
    groups: list[list[list[Cell]]]
    notes: list[str] = field(default_factory=list)
    wording: Wording | None = None  # if it has names that readers see otherwise

    def for_readers(self) -> Table:
        """In their words, and without columns that are empty."""
        if (wording := self.wording) is None:
            return self

        def cell(value: Cell, heading: str) -> Cell:
            is_plain = isinstance(value, str) and not isinstance(value, Math)
            return wording(str(value), heading in ("parameter", "measure", "scenario")) if is_plain else value

        def is_blank(value: Cell) -> bool:
            return isinstance(value, Number) and math.isnan(value.value)

        kept = [(i, heading) for i, heading in enumerate(self.header) if not all(is_blank(r[i]) for r in self.rows)]
        groups = [[[cell(row[i], heading) for i, heading in kept] for row in group] for group in self.groups]
        header = [wording(heading) for _, heading in kept]
        return Table(wording(self.title), header, groups, list(map(wording, self.notes)))

    @property
    def header_row(self) -> list[Cell]:
        return list(self.header)

    @property
    def rows(self) -> list[list[Cell]]:
        return [row for group in self.groups for row in group]

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(cell, Number) for cell in column) for column in zip(*self.rows, strict=True)]

    @property
    def ranked(self) -> list[int]:
        """The length of each column's longest rank: 0 if it has none."""
        return [
            max(len(c.rank_text) if isinstance(c, Number) else 0 for c in column)
            for column in zip(*self.rows, strict=True)
        ]

    def shown_groups(self) -> list[list[list[Cell]]]:
        """The groups, each named on its first row alone."""
        if len(self.groups) == 1:
            return self.groups
        return [[group[0], *(["", *row[1:]] for row in group[1:])] for group in self.groups]


def number(value: float, form: str = ".6g", rank: float = math.nan, unstable: bool = False) -> Number:
    return Number(float(value), "-" if math.isnan(value) else format(value, form), float(rank), unstable)


def aligned(
    values: Sequence[float] | np.ndarray,
    ranks: Iterable[float] | None = None,
    digits: int = 3,
    unstable: Iterable[Any] | None = None,
) -> list[Number]:
    """Numbers with one count of decimals, enough to show `digits` digits of a typical one.

    Large values are never typical enough to take the digits of small ones.
    """
    marks = [False] * len(values) if unstable is None else list(map(bool, unstable))
    finite = [(abs(value), mark) for value, mark in zip(values, marks, strict=True) if math.isfinite(value) and value]
    sizes = sorted([size for size, mark in finite if not mark] or [size for size, _ in finite]) or [1.0]
    typical = sizes[len(sizes) // 2]
    typical = sizes[0] if typical > 10 * sizes[0] and (typical >= 1 or len(sizes) == 2 or any(marks)) else typical
    exponent, powers = math.floor(math.log10(typical)), f".{digits - 1}e"
    form = f".{max(0, digits - 1 - exponent)}f" if -5 <= exponent <= 5 else powers

    def own_form(size: float) -> str:
        if size >= min(1e7, _OUT_OF_LINE * max(typical, 0.1)) or (0 < size < typical / 100 and any(marks)):
            return powers
        return f".{max(0, digits - 1 - math.floor(math.log10(size)))}f" if size > 100 * typical and size >= 1 else form

    cells = zip(values, [math.nan] * len(values) if ranks is None else ranks, marks, strict=True)
    return [number(value, own_form(abs(value)), rank, mark) for value, rank, mark in cells]


def from_frame(title: str, frame: pd.DataFrame, columns: Columns, notes: Sequence[str] = ()) -> Table:
    """Columns with nothing to show are left out."""
    shown = [name for name in columns if name in frame and frame[name].notna().any()]
    rows = [[_cell(record[name], columns[name][1]) for name in shown] for record in frame.to_dict("records")]
    return Table(title, [columns[name][0] for name in shown], [rows], list(notes))


def _cell(value: Any, form: str) -> Cell:
    if isinstance(value, dict):
        return ", ".join(f"{name}={item:{form or '.6g'}}" for name, item in value.items())
    if not form and value != value:
        return "-"
    return number(value, form) if form else {True: "yes", False: "no"}.get(value, str(value))
