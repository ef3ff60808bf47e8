"""Tables made to fit a page, by wrapping long text and splitting wide rows. Type is never shrunk."""

import math
from collections.abc import Sequence
from dataclasses import replace

from simstudy.report.document.table import Cell, Math, Table

TEXT_INCHES, TALLEST = 6.69, 8.6  # of a page: 17 cm wide
PAGE = 60.0  # in ems of a table's type: 17 cm at 8 points
_PADDING = 0.55  # between columns
_LEAST_WRAPPED = 11.0
_WIDEST_MATH = 29.0
_KEYS = ("n", "k")  # numbers that name a row


def _cell_width(cell: Cell) -> float:
    if isinstance(cell, Math):
        return min(0.36 * len(cell.replace("\\left", "").replace("\\right", "")), _WIDEST_MATH)
    if isinstance(cell, str):
        return sum(0.76 if c.isupper() or c in "mw=" else 0.33 if c in " il.,:;()tf-" else 0.53 for c in cell)
    narrow = sum(map(cell.text.count, ".,"))
    signs = cell.text.count("-") + cell.text.count("e") + cell.text.count("%")
    return 0.53 * (len(cell.text) + len(cell.mark)) - 0.23 * narrow + 0.3 * signs + 0.43 * len(cell.rank_text)


def natural_widths(table: Table) -> list[float]:
    """A heading of several words may take several lines."""
    headings = [max(map(_cell_width, heading.split() or [""])) for heading in table.header]
    cells = [max(map(_cell_width, column)) for column in zip(*table.rows, strict=True)]
    return [max(pair) + _PADDING for pair in zip(headings, cells, strict=True)]


def _least_width(column: Sequence[Cell], natural: float) -> float:
    """Only plain text wraps."""
    if not all(isinstance(cell, str) for cell in column):
        return natural
    return min(natural, max([_LEAST_WRAPPED, *(_cell_width(c) + _PADDING for c in column if isinstance(c, Math))]))


def column_widths(table: Table) -> list[float]:
    """Where the natural ones are too wide, the longest texts share what is left."""
    widths = natural = natural_widths(table)
    least, cap = list(map(_least_width, zip(*table.rows, strict=True), natural)), max(natural)
    while sum(widths) > PAGE and widths != least:
        cap *= 0.97
        widths = [max(low, min(width, cap)) for low, width in zip(least, natural, strict=True)]
    return widths


def _key_count(table: Table) -> int:
    """The leading columns that name a row, which every part repeats."""
    is_key = [not numeric or heading in _KEYS for heading, numeric in zip(table.header, table.numeric, strict=True)]
    count = next((i for i, key in enumerate(is_key) if not key), 2)
    return max(1, min(count, 3))


def split(table: Table, count: int) -> list[Table]:
    keys = _key_count(table)
    size = math.ceil((len(table.header) - keys) / count)
    if count == 1 or size < 1:
        return [table]
    chosen = [[*range(keys), *range(i, min(i + size, len(table.header)))] for i in range(keys, len(table.header), size)]
    return [
        replace(
            table,
            title=f"{table.title} (part {number} of {len(chosen)})",
            header=[table.header[i] for i in columns],
            groups=[[[row[i] for i in columns] for row in group] for group in table.groups],
            notes=table.notes if number == len(chosen) else [],
        )
        for number, columns in enumerate(chosen, 1)
    ]


def fitted(table: Table) -> list[Table]:
    """In as few parts as fit across the page."""
    for count in range(1, len(table.header)) if table.rows else ():
        if all(sum(column_widths(part)) <= PAGE for part in split(table, count)):
            return split(table, count)
    return [table]
