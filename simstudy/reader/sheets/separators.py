"""What separates a text's cells. A comma may also be a decimal mark, or group thousands."""

import re
from collections.abc import Sequence
from itertools import chain, compress

from simstudy.reader.cells.dates import is_date
from simstudy.reader.cells.numbers import CURRENCY, clean, is_undetected, looks_numeric
from simstudy.reader.options import Doubt, ReadingOptions

_QUOTED = re.compile(r'"[^"]*"')
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_GROUPED_NUMBER = re.compile(rf"{_THOUSANDS.pattern}|\d{{1,3}}(?:\.\d{{3}})*,\d+")
_AROUND_NUMBER = re.compile(rf"(?<!\w){CURRENCY}(?=-?\d)|[<>](?=\d)|(?<=\d)(?: ?[%€]|\+(?![\w.]))")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(?:,\d+(?:[eE][+-]?\d+)?)?\+?")


def split_on_spaces(line: str) -> list[str]:
    if re.fullmatch(r"\s*(?:\([^\W\d][^()]*\)|\(10[^(),]* [^\d(),]+\))\s*", line):  # a unit
        return [clean(line)]
    if '"' in line:
        return [clean(cell.strip('"')) for cell in re.findall(r'"[^"]*"|[^\s"]+', line)]
    # A comma beside a space or at the end separates; one between digits belongs to the number.
    return [clean(cell) for cell in re.split(r"\s*,(?:\s+|$)|\s+,|\s+", line.strip()) if cell]


def is_figure(word: str) -> bool:
    return looks_numeric(_AROUND_NUMBER.sub("", word)) or is_undetected(word) or is_date(word)


def find_separator(lines: Sequence[str], source: str, options: ReadingOptions) -> str | None:
    """None for spaces."""
    quoted = [_QUOTED.sub(lambda match: "0" if re.match(r'"\W{0,3}\d', match[0]) else "x", line) for line in lines]
    bare = [_AROUND_NUMBER.sub("", line) for line in quoted]
    has_figures = [any(is_figure(clean(part)) for part in re.split(r"[\s,;|]+", line)) for line in bare]
    body, header = list(compress(bare, has_figures)) or bare, _header(bare, has_figures)
    for separator in ";\t|":
        if sum(separator in line.rstrip() for line in body) * 2 >= max(len(body), 1):
            return separator
    # Most rows may end before the second column.
    for separator in ";\t," if options.decimal != "," else ";\t":
        has_short_rows = not all(separator in line.rstrip() for line in body)
        counts = [line.count(separator) for line in body]
        if (
            re.search(rf"\S{separator}\S", header or "")
            and has_short_rows
            and 0 < max(counts) <= str(header).count(separator)
        ):
            return separator
    is_beside_point = any(re.search(r"\.\d+,|,\d*\.\d", line) for line in body)
    if sum("," in line for line in body) * 2 < len(body) and not is_beside_point:
        return None
    return "," if body and _commas_separate(header, body, source, options) else None


def _commas_separate(header: str | None, body: Sequence[str], source: str, options: ReadingOptions) -> bool:
    numeric = [
        cells for cells in map(split_on_spaces, body) if cells and any(map(looks_numeric, (cells[0], cells[-1])))
    ]
    numbers = [cell for cells in numeric for cell in cells if "," in cell]
    has_only_numbers, is_one_column = all(map(looks_numeric, chain(*numeric))), header is not None and "," not in header
    if not numbers or (header and not has_only_numbers and re.search(r"\S,\S", header)):
        return True
    if options.decimal == "." or not all(_COMMA_NUMBER.fullmatch(cell) for cell in numbers):
        # Commas are not decimal marks here. Between digits they may still group thousands.
        if not all(_GROUPED_NUMBER.fullmatch(cell) for cell in numbers):
            return True
        if has_only_numbers and any(len(cells) > 1 for cells in numeric) and not re.search(r"\S,\S", header or ""):
            return False
        if header is not None:
            return not is_one_column
        may_group = all(_THOUSANDS.fullmatch(cell) for cell in numbers) and not options.names_position
        return not (may_group and (options.decimal == "." or len(numbers) < len(numeric)))
    if options.decimal == "," or any(len(cells) > 1 for cells in numeric[-3:]) or is_one_column:
        return False
    if header is not None or any(re.search(r",0\d", cell) for cell in numbers):
        return header is not None
    by_position = [] if options.column else [{"decimal": ".", "column": place} for place in ("1", "2")]
    raise Doubt(
        f"{source}: '{numbers[0]}' could be one number with a decimal comma, or two columns.",
        [{"decimal": ","}, {"decimal": "."}, *by_position],
    )


def _header(lines: Sequence[str], has_figures: list[bool]) -> str | None:
    """The last line of words above the numbers."""
    is_data = (
        bool(re.fullmatch(r"[\d\s.,+eE-]+", line)) or (index > 0 and bool(re.match(r"[\d.,]+(?: ?[^\d\s]+)?$", line)))
        for index, line in enumerate(lines[:50])
    )
    first = next((index for index, holds in enumerate(is_data) if holds), [*has_figures, True].index(True))
    return lines[first - 1] if 0 < first < len(lines) else None
