"""Text to rows of cells."""

import csv
import re

from simstudy.errors import InputError
from simstudy.reader.cells.dates import is_date
from simstudy.reader.cells.names import is_unit
from simstudy.reader.cells.numbers import clean, looks_numeric, read_amount
from simstudy.reader.options import ReadingOptions
from simstudy.reader.sheets.separators import find_separator, is_figure, split_on_spaces

Row = tuple[int, list[str]]  # the row's number in its source, and its cells
_SAMPLE = 2000
_SIGN_APART = re.compile(r"(?<!\S)([<>≤≥$€£]=?) +(?=[\d.])")
_PARTS_APART = re.compile(r"(?<=\d) (?:-|\u2013|to) (?=\d)|(?<=\d) [^\d\s,]+(?!\S)|(?<=\d) (?=\d\d?:\d\d)")
_LIMITS = r" ?[\w.+-]+ ?, ?[\w.+-]+ ?"
# With like brackets it could be a list of two values.
_HALF_OPEN = re.compile(rf'"[^"]*"|(?<![^\s,;|])(\({_LIMITS}\]|\[{_LIMITS}\))(?![^\s,;|])')


def has_figure(cell: str) -> bool:
    return bool(read_amount(cell)) or is_date(cell)


def split_text(text: str, source: str, options: ReadingOptions) -> tuple[list[Row], str | None]:
    """The rows that are not blank or comments, and the separator: None for spaces."""
    if "]" in text or "[" in text:  # the comma of an interval separates no cells
        text = _HALF_OPEN.sub(lambda match: f'"{match[1]}"' if match[1] else match[0], text)
    lines = (text if "," in text else text.replace("，", ", ")).split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    for index, line in enumerate(lines):
        if (index == 0 and declared) or _is_decoration(line):
            lines[index] = ""
    sample = [line.strip(" ") for line in lines[:_SAMPLE] if line.strip()]
    separator = declared[1] if declared else find_separator(sample, source, options)
    if separator is None:
        return _spaced_rows(lines), None
    reader, rows = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True), []
    try:
        for cells in reader:
            if any(cleaned := [clean(cell) for cell in cells]):
                rows.append((reader.line_num, cleaned))
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}. Check for an unclosed quote.") from None
    if rows and rows[-1][0] > len(lines) - text.endswith("\n") - 1 and _is_unclosed(lines, rows):
        raise InputError(f"{source}, row {rows[-2][0] + 1 if len(rows) > 1 else 1}: a quote is never closed. Close it.")
    return rows, separator


def _is_unclosed(lines: list[str], rows: list[Row]) -> bool:
    """The last row would then have swallowed all the lines below its quote."""
    last = [line for line in lines[rows[-2][0] if len(rows) > 1 else 0 :] if line.strip()]
    return len(last) > 1 and "".join(last).count('"') % 2 == 1


def _is_decoration(line: str) -> bool:
    bare = line.strip()
    if bare[:1] == "#":  # not a spreadsheet's #N/A, nor a first column called #
        return not re.match(r"#(?:N/A|[A-Z/0]+[!?]|[,;\t])", bare)
    if bare.startswith("```"):
        return True
    return bare[:1] in "-=|+:" and "---" in bare.replace("=", "-") and not bare.strip("-=|+: ")


def _spaced_rows(lines: list[str]) -> list[Row]:
    """Spaces may also stand within a cell, as in `< 0.5` or `12 h`. The header tells, by its number of names."""
    rows = [(number, cells) for number, line in enumerate(lines, 1) if any(cells := split_on_spaces(line))]
    first = next((index for index, (_, cells) in enumerate(rows) if any(map(is_figure, cells))), 0)
    room, body = len(rows[first - 1][1]) if first else 0, rows[first:]
    if room == 1 and len(body) > 2 and _are_thousands([lines[number - 1].strip() for number, _ in body]):
        return rows[:first] + [(number, [clean(lines[number - 1])]) for number, _ in body]
    if (
        body
        and max(len(cells) for _, cells in body) > room
        and re.search(r"[^\d\s.,eE+-]| - ", "".join(lines[body[0][0] - 1 :]))
    ):
        joined = [(number, _with_parts_joined(lines[number - 1], room > 0)) for number, _ in body]
        if not room or max(len(cells) for _, cells in joined) <= room:
            rows = rows[:first] + joined
    return _aligned(rows, lines)


def _are_thousands(lines: list[str]) -> bool:
    """Under one name: as 13 400 is, and 412 655 need not be."""
    is_grouped = all(re.fullmatch(r"[1-9]\d{0,2}(?: \d{3}){0,2}(?:[.,]\d+)?", line) for line in lines)
    firsts = [line.split()[0] for line in lines]
    is_numbered = firsts == [str(number) for number in range(1, len(lines) + 1)]
    return is_grouped and not is_numbered and any(re.match(r"\d\d? ", line) for line in lines)


def _with_parts_joined(line: str, has_header: bool) -> list[str]:
    """Without a header a word after a number is taken for its unit only if it is known as one."""

    def joined(match: re.Match[str]) -> str:
        word = match[0].strip()
        is_part = has_header or word == "to" or (is_unit(word) and not re.fullmatch("[A-Zsd]", word))
        return match[0].replace(" ", "\0") if is_part else match[0]

    cells = split_on_spaces(_PARTS_APART.sub(joined, _SIGN_APART.sub(r"\1", line)))
    return [cell.replace("\0", " ") for cell in cells]


def _aligned(rows: list[Row], lines: list[str]) -> list[Row]:
    """In a table set out with spaces, only its place on the line tells which of a row's cells is blank."""
    body = {number: cells for number, cells in rows if any(map(looks_numeric, cells))}
    if (
        not body
        or len({len(cells) for _, cells in rows}) == 1
        or any(re.search(r'"|, |,$', lines[n - 1]) for n in body)
    ):
        return rows
    inked = {place for number in body for place, character in enumerate(lines[number - 1]) if character != " "}
    starts = sorted(place for place in inked if place - 1 not in inked)
    fields = list(map(slice, starts, [*starts[1:], None]))
    placed = {
        number: [clean(lines[number - 1][f]) for f in fields if lines[number - 1][f.start :].strip()] for number in body
    }
    if any(list(filter(None, placed[number])) != cells for number, cells in body.items()):
        return rows
    # A name of several words has single spaces, and wider ones stand between the names.
    for number, cells in [row for row in rows if row[0] < min(body)][-2:]:
        for header in (re.split(" {2,}", lines[number - 1].strip()), cells):
            placed |= {number: header} if len(header) == len(fields) > 1 else {}
    is_sure = len(placed) > len(body) or len(fields) == max(map(len, body.values()))
    return [(number, placed.get(number, cells)) for number, cells in rows] if is_sure else rows
