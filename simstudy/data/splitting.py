"""Text to rows of cells."""

import csv
import re
from collections.abc import Sequence

from simstudy.data.numbers import clean, looks_numeric
from simstudy.errors import InputError

Row = tuple[int, list[str]]  # the row's number in its source, and its cells
_SAMPLE = 2000
_QUOTED = re.compile(r'"[^"]*"')
_GROUPED_NUMBER = re.compile(r"\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})*,\d+")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(?:,\d+(?:[eE][+-]?\d+)?)?\+?")


def split_text(text: str, source: str, decimal: str | None) -> tuple[list[Row], str | None]:
    """The rows that are not blank or comments, and the separator: None for spaces."""
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    for index, line in enumerate(lines):
        if (index == 0 and declared) or _is_decoration(line):
            lines[index] = ""
    separator = (
        declared[1]
        if declared
        else _find_separator([line.strip(" ") for line in lines[:_SAMPLE] if line.strip()], source, decimal)
    )
    if separator is None:
        return [(number, _split_on_spaces(line)) for number, line in enumerate(lines, 1) if line.strip()], None
    reader, rows = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True), []
    try:
        for cells in reader:
            if any(cleaned := [clean(cell) for cell in cells]):
                rows.append((reader.line_num, cleaned))
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}. Check for an unclosed quote.") from None
    return rows, separator


def _is_decoration(line: str) -> bool:
    bare = line.strip()
    if bare[:1] == "#":  # not a spreadsheet's #N/A, nor a first column called #
        return not re.match(r"#(?:N/A|[A-Z/0]+[!?]|[,;\t])", bare)
    if bare.startswith("```"):
        return True
    return bare[:1] in "-=|+:" and "---" in bare.replace("=", "-") and not bare.strip("-=|+: ")


def _split_on_spaces(line: str) -> list[str]:
    if '"' in line:
        return [clean(cell.strip('"')) for cell in re.findall(r'"[^"]*"|[^\s"]+', line)]
    # A comma beside a space or at the end separates; one between digits belongs to the number.
    return [clean(cell) for cell in re.split(r"\s*,(?:\s+|$)|\s+,|\s+", line.strip()) if cell]


def _find_separator(lines: Sequence[str], source: str, decimal: str | None) -> str | None:
    bare = [_QUOTED.sub("0", line) for line in lines]
    body = [line for line in bare if any(looks_numeric(clean(part)) for part in re.split(r"[\s,;|]+", line))] or bare
    for separator in ";\t|":
        if sum(separator in line.rstrip() for line in body) * 2 >= max(len(body), 1):
            return separator
    if sum("," in line for line in body) * 2 < len(body) and not any(
        re.search(r"\.\d+,|,\d*\.\d", line) for line in body
    ):
        return None
    words = [_split_on_spaces(line) for line in body]
    numeric = [cells for cells in words if looks_numeric(cells[0]) or looks_numeric(cells[-1])]
    numbers = [cell for cells in numeric for cell in cells if "," in cell]
    if not numbers or not all(_COMMA_NUMBER.fullmatch(cell) for cell in numbers) or decimal == ".":
        # Commas cannot be decimal marks here, unless they group thousands in a single column.
        grouped = bool(numbers) and all(_GROUPED_NUMBER.fullmatch(cell) for cell in numbers)
        return None if grouped and _one_column(lines, body) else ","
    if decimal == "," or any(len(cells) > 1 for cells in numeric[-3:]) or _one_column(lines, body):
        return None
    if _header(lines, body) is not None:
        return ","
    if any(re.search(r",0\d", cell) for cell in numbers):
        return None
    raise InputError(
        f"{source}: '{numbers[0]}' could be one number with a decimal comma, or two columns. "
        "Add a header row, or say --decimal , for one number or --decimal . for two (decimal= in Python)."
    )


def _header(lines: Sequence[str], body: Sequence[str]) -> str | None:
    """The last line of words above the numbers."""
    above = [line for line in lines[:50] if not re.fullmatch(r"[\d\s.,+eE-]+", line)]
    first = next((i for i, line in enumerate(lines) if line not in above), len(lines))
    return _QUOTED.sub("x", lines[first - 1]) if first and body else None


def _one_column(lines: Sequence[str], body: Sequence[str]) -> bool:
    header = _header(lines, body)
    return header is not None and "," not in header
