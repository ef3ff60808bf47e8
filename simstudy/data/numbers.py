"""Numbers as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from simstudy.errors import InputError

MISSING = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "null",
        "none",
        "missing",
        "-",
        "--",
        "\N{EM DASH}",
        "\N{EN DASH}",
        ".",
        "?",
        "#n/a",
        "<na>",
    }
)
_NUMBER_LIKE = re.compile(r"(?:[<>≤≥]=? ?)?[+-]?(?:[.,]?\d(?:[\d.,'\u2019]| \d{3})*)(?:[eE][+-]?\d+)? ?\+?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' \u2019]\d{2,3})*[,' \u2019]\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' \u2019]\d{3})+(?:,\d*)?"),
}
_STORED = re.compile(r"-?\d\.\d{17}e[+-]\d+")  # what `stored` writes
_RANGE = re.compile(r"([\d.,]+) ?(?:-|\u2013|to) ?([\d.,]+)|[(\[] ?(-?[\d.]+) ?[,;] ?(-?[\d.]+) ?[)\]]")
_DATE = re.compile(r"\d+\.\d\d?\.\d+")
_EITHER = re.compile(r"(?:[<>≤≥]=? ?)?[+-]?[1-9]\d{0,2}[.,]\d{3} ?\+?")


def clean(cell: Any) -> str:
    """A cell as text, without padding, full-width digits, or a spreadsheet's guards."""
    text = "" if cell is None else str(cell).strip()
    if not text.isascii():
        text = "".join(
            unicodedata.normalize("NFKC", c) if "\uff00" <= c <= "\uff5e" or c.isspace() else c for c in text
        )
        text = re.sub(r"^[\u2013\u2212](?=[\d.,])", "-", text)
    return text.strip("'=\"") if text[:1] in ("'", "=") else text


def stored(value: float) -> str:
    """A true number as a cell, in a form that no decimal mark or grouping applies to."""
    return f"{value:.17e}"


def is_range(cell: str) -> bool:
    lower, upper = (
        _RANGE.fullmatch(cell) and read_limits(cell, "," if "," in cell and cell[0].isdigit() else ".", True)
    ) or (0, 0)
    return lower < upper


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(cell)) and not _DATE.fullmatch(cell)


def decimal_mark(cells: Iterable[str], separator: str | None, place: str) -> str:
    """The mark that the column itself shows. One that could be read two ways is refused."""
    ambiguous: dict[str, str] = {}
    plain = False
    for cell in (cell for cell in cells if looks_numeric(cell) and not _STORED.fullmatch(cell)):
        marks = re.findall(r"[.,]", cell)
        if not marks:
            plain = True
        elif _EITHER.fullmatch(cell):
            ambiguous.setdefault(marks[0], cell)
        else:  # a repeated mark groups thousands; otherwise the last one is the decimal mark
            return {".": ",", ",": "."}[marks[0]] if marks.count(marks[-1]) > 1 else marks[-1]
    doubtful = ambiguous.get(",") if separator != ";" or plain or "." in ambiguous else None
    if doubtful := doubtful or (ambiguous.get(".") if separator == ";" and plain else None):
        raise InputError(
            f"{place}: in '{doubtful}' the mark could be a decimal mark or group thousands. "
            "Say which is the decimal mark, with --decimal , or --decimal . (decimal= in Python)."
        )
    return "," if "," in ambiguous else "."


def read_number(cell: str, mark: str) -> float | None:
    """None if the cell is not a finite number with this decimal mark."""
    if _STORED.fullmatch(cell):
        return float(cell)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{mark}]", "", cell)
    if "_" in cell or (mark == "," and "." in cell):
        return None
    try:
        value = float(cell.replace(mark, "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def read_limits(cell: str, mark: str, may_be_range: bool = False) -> tuple[float, float] | None:
    """Of 12, 12+, >12, <12 or perhaps 12-15; None for anything else."""
    if may_be_range and (match := _RANGE.fullmatch(cell)):
        lower, upper = (read_number(part, mark) for part in match.groups() if part)
        return None if lower is None or upper is None else (lower, upper)
    if (value := read_number(cell.lstrip("<>≤≥= ").removesuffix("+").rstrip(), mark)) is None:
        return None
    return (-math.inf if cell[0] in "<≤" else value), (math.inf if cell[0] in ">≥" or cell[-1] == "+" else value)
