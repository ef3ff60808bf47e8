"""A long table: its first and last lines show the layout, and pandas' parser reads the rest."""

import io
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.reader.columns import Column, Notation
from simstudy.reader.numbers import MISSING, decimal_mark, read_number
from simstudy.reader.options import Doubt, Options
from simstudy.reader.shapes import EXACT_FLOATS
from simstudy.reader.sheets import Sheet, check_rows, columns_of, is_block, outline
from simstudy.reader.splitting import split_text
from simstudy.text import as_utf8, decode

_HEAD_LINES, _TAIL_LINES = 400, 100
_LONG_FROM = 50_000  # bytes
_SPELLINGS = sorted({form(word) for word in MISSING for form in (str.lower, str.upper, str.title)} | {"NaN"})


def read_long(raw: bytes, source: str, options: Options) -> Sheet | None:
    """None if the table is short or irregular, and must be read line by line."""
    if len(raw) < _LONG_FROM:
        return None
    raw = as_utf8(raw, source)
    breaks = np.flatnonzero(np.frombuffer(raw, np.uint8) == ord("\n"))
    if len(breaks) < 2 * (_HEAD_LINES + _TAIL_LINES):
        return None
    ends = raw[: breaks[_HEAD_LINES - 1] + 1] + raw[breaks[-_TAIL_LINES] + 1 :]
    text, left_out = decode(ends, source), len(breaks) - _HEAD_LINES - _TAIL_LINES + 1
    if text.count("\n") != ends.count(b"\n") or "\\\\" in text or any(line.count('"') % 2 for line in text.split("\n")):
        return None
    rows, separator = split_text(text, source, options)
    found = outline([(number + left_out * (number > _HEAD_LINES), cells) for number, cells in rows], source)
    (first, _), (last, _) = found.body[0], found.body[-1]
    if first > _HEAD_LINES or last <= _HEAD_LINES or (found.header is None and found.width > 1 and is_block(found)):
        return None
    if len(set(named := list(filter(None, found.names)))) < len(named):  # it may be in parts side by side
        return None
    check_rows(found, source)
    lines = text.split("\n")
    head = ((lines[number - 1], cells) for number, cells in found.body if number <= _HEAD_LINES)
    if separator is None and any(
        len(cells) != len(found.names) or line.replace('"', "").split() != cells for line, cells in head
    ):
        return None
    starts = np.concatenate([[0], breaks + 1, [len(raw)]])
    body = raw[starts[first - 1] : starts[last]]
    if b"\0" in body or (b"#" in body and re.search(rb"\n *#(?!N/A)", body)):
        return None
    notation = Notation(source, separator, options.decimal)
    columns = columns_of(found, notation)
    frame = _parsed(body, columns, notation)
    if frame is None:
        return None
    for place, column in enumerate(columns):
        cells = frame[place].to_numpy() if place in frame else np.full(len(frame), np.nan)
        columns[place] = Column(column.name, cells, notation, stated_unit=column.stated_unit)
    return Sheet(columns, _row_numbers(breaks, first, last, len(frame)), notation, found.notes)


def _mark_if_plain(column: Column) -> str | None:
    """The decimal mark, if every cell is a bare number; empty if none has a mark."""
    if not (column.is_numeric and column.is_plain):
        return None
    try:
        mark = column.notation.decimal or decimal_mark(column.sample, column.notation.separator, "", "")
    except Doubt:
        return None
    if not all(read_number(c, mark) is not None and re.fullmatch(rf"[\d{mark}eE+-]+", c) for c in column.sample):
        return None
    return mark if any(mark in cell for cell in column.sample) else ""


def _parsed(body: bytes, columns: list[Column], notation: Notation) -> pd.DataFrame | None:
    """Columns that seem to hold bare numbers are parsed as such. If a cell proves not to, all are kept as text."""
    marks = list(map(_mark_if_plain, columns))
    mark = notation.decimal or next(filter(None, marks), "," if notation.separator == ";" else ".")
    for plain in ([place for place, own in enumerate(marks) if own in ("", mark)], []):
        with suppress(ValueError, InputError):
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=notation.separator or r"\s+",
                header=None,
                decimal=mark,
                dtype={place: float if place in plain else object for place in range(len(columns))},
                na_values=dict.fromkeys(plain, _SPELLINGS),
                keep_default_na=False,
                skipinitialspace=notation.separator != "\t",
                **EXACT_FLOATS,
            )
            return frame if frame.iloc[:, len(columns) :].isna().all(axis=None) else None
    return None


def _row_numbers(breaks: np.ndarray, first: int, last: int, count: int) -> np.ndarray:
    if count < last - first + 1:  # there are blank lines
        lengths = np.diff(breaks, prepend=-1, append=np.inf)[first - 1 : last]
        for ending in (1, 2):
            if len(filled := np.flatnonzero(lengths > ending)) == count:
                return first + filled
    return np.arange(first, first + count)
