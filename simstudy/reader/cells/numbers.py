"""One cell as people type it: a number, perhaps with a unit, a currency or a mark of censoring."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from simstudy.reader.options import Doubt
from simstudy.text import LOOKALIKES

MISSING = frozenset(
    {"", "-", "--", "---", "\N{EM DASH}", "\N{EN DASH}", ".", "?"}
    | {"na", "n/a", "n.a.", "nan", "nat", "null", "none", "missing", "#n/a", "<na>"}
)
_DIGITS = r"[+-]?(?:[.,]?\d(?:[\d.,'\u2019]| \d{3})*)(?:[eE][+-]?\d+)?"
_NUMBER_LIKE = re.compile(rf"(?:[<>≤≥]=? ?)?{_DIGITS} ?\+?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' \u2019]\d{2,3})*[,' \u2019]\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' \u2019]\d{3})+(?:,\d*)?"),
}
_STORED = re.compile(r"-?\d\.\d{17}e[+-]\d+")  # what `stored` writes
_DOTTED_DATE = re.compile(r"\d+\.\d\d?\.\d+")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

_SIGNS = "$€£¥₹₽₩₺₪₱₫₦฿"
CURRENCY = rf"(?:[A-Z]{{0,2}}[{_SIGNS}]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|BRL|SEK|NOK|DKK|PLN|ZAR|Rs\.?|kr\.?|zł)"
_UNIT = rf"(?:[^\W\d_]|[%‰°{_SIGNS}])[\w%°/^·.{_SIGNS}]*(?: [^\W\d_]+)?(?:-1)?"
_BELOW = r"[<≤]=?|(?i:under|below|less than|up to|unter|moins de|menos de|n\.?d\.? ?[<(]|bdl ?[<(])"
_ABOVE = r"[>≥]=?|(?i:over|above|more than|at least|über|plus de|más de|mais de)"
_SINGLE = re.compile(
    rf"(?:(?P<below>{_BELOW})|(?P<above>{_ABOVE}))? ?(?:(?P<minus>-)?(?P<currency>{CURRENCY}) ?)?(?P<number>{_DIGITS})"
    rf"(?(below)\)?) ?(?P<early_plus>\+ ?)?(?P<unit>{_UNIT})??"
    r" ?(?:(?P<plus>\+|(?i:(?:and|or) (?:over|more|above|up)|y más|et plus|und mehr))"
    r"|(?P<less>(?i:(?:and|or) (?:under|less|below)))"
    r"|(?P<star>[*†]))?"
)
_END = rf"{_DIGITS}|[+-]?(?i:inf|∞)"
_RANGES = (
    re.compile(
        rf"(?P<currency>{CURRENCY})? ?(?P<number>{_DIGITS}) ?(?:(?:-|\u2013|\u2014|~|to|bis|à|a(?= )) ?(?:< ?|under )?)"
        rf"(?:{CURRENCY})? ?(?P<second>{_DIGITS}) ?(?P<unit>{_UNIT})?"
    ),
    re.compile(rf"[(\[\]] ?(?P<number>{_END}) ?; ?(?P<second>{_END}) ?[)\]\[]"),
    re.compile(r"[(\[\]] ?(?P<number>[^,]+?) ?, ?(?P<second>[^,]+?) ?[)\]\[]"),
)
_UNDETECTED = re.compile(
    r"n\.?d\.?|n/d|bdl|blq|bloq|bql|n\.n\.|no[nt][ -]?detect(?:ed)?"
    r"|(?:< ?|(?:below|less than) (?:the )?)(?:(?:detection|reporting|quanti\w+) limit|detection|limit of \w+|l?lo[dqr]"
    r"|m?dl|m?rl|pql|bg|nwg|l[dq])",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[+-]?(?:inf(?:inity)?|∞)|\*", re.IGNORECASE)


class Amount(NamedTuple):
    """What a cell says. The limits are places in its text, or None on an open side; equal for an exact value."""

    lower: slice | None
    upper: slice | None
    unit: str = ""
    is_negative: bool = False  # by a sign before its currency
    is_starred: bool = False

    def texts(self, cell: str) -> list[str]:
        return [cell[place] for place in (self.lower, self.upper) if place]


def clean(cell: Any) -> str:
    """A cell as text, without padding, other scripts' digits, or a spreadsheet's guards."""
    text = "" if cell is None else str(cell).strip()
    if not text.isascii():
        text = "".join(map(_plain_character, text.translate(LOOKALIKES))).strip()
        text = re.sub(r"^\u2013(?=[\d.,])", "-", re.sub(r"^([^\d·]*\d+)·(?=\d+\D*$)", r"\1.", text))
    text = text.replace("\n", " ").replace("\0", " ")
    return text.strip("'=\"") or text if text[:1] in ("'", "=") else text


def _plain_character(c: str) -> str:
    if c.isdecimal():
        return str(int(c))
    return unicodedata.normalize("NFKC", c) if "\uff00" <= c <= "\uff5e" or c.isspace() else c


def stored(value: float) -> str:
    """A true number as a cell, in a form that no decimal mark or grouping applies to."""
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else f"{value:.17e}"


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_infinite(cell: str) -> bool:
    return bool(_INFINITE.fullmatch(cell))


def is_undetected(cell: str) -> bool:
    """A laboratory's word for a value below a limit that the cell does not give."""
    return bool(_UNDETECTED.fullmatch(cell))


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(cell)) and not _DOTTED_DATE.fullmatch(cell)


def read_amount(cell: str) -> Amount | None:
    """Of 12, 12+, <12, $12, 12 h, 12-15 and the like; None for anything else."""
    if (match := _SINGLE.fullmatch(cell)) and not _DOTTED_DATE.match(match["number"]):
        place = slice(*match.span("number"))
        lower = None if match["below"] or match["less"] else place
        upper = None if match["above"] or match["plus"] or match["early_plus"] else place
        unit = " ".join(filter(None, (match["currency"], match["unit"])))
        return Amount(lower, upper, unit, bool(match["minus"]), bool(match["star"])) if lower or upper else None
    if match := next(filter(None, (pattern.fullmatch(cell) for pattern in _RANGES)), None):
        if not all(looks_numeric(match[end]) or is_infinite(match[end]) for end in ("number", "second")):
            return None
        lower, upper = (None if is_infinite(match[end]) else slice(*match.span(end)) for end in ("number", "second"))
        parts = match.groupdict()
        return Amount(lower, upper, parts.get("currency") or parts.get("unit") or "") if lower or upper else None
    return None


def is_currency(unit: str) -> bool:
    return bool(re.fullmatch(CURRENCY, unit))


class Notation(NamedTuple):
    """How a source writes its numbers."""

    source: str
    separator: str | None = None
    decimal: str | None = None  # as the user has said
    shown: str | None = None  # the decimal mark that some number in the table proves


def proven_mark(numbers: Iterable[str]) -> str | None:
    """A repeated mark groups thousands. Otherwise the last one is the decimal mark, unless it could do either."""
    for number in numbers:
        if (marks := re.findall(r"[.,]", number)) and not (_EITHER.fullmatch(number) or _STORED.fullmatch(number)):
            return {".": ",", ",": "."}[marks[0]] if marks.count(marks[-1]) > 1 else marks[-1]
    return None


def decimal_mark(numbers: Sequence[str], unit: str, notation: Notation) -> str:
    """The mark that a column's numbers show. One that could be read two ways is asked about."""
    if mark := notation.decimal or proven_mark(numbers):
        return mark
    ambiguous = {number[-4]: number for number in reversed(numbers) if _EITHER.fullmatch(number)}
    if not ambiguous or (unit in ("$", "US$", "£", "¥", "₹") and "." not in ambiguous):  # these go with a point
        return "."
    # With one mark throughout, and no bare number, three decimals are likelier than thousands. Money seldom has three.
    has_plain, is_european = any(map(str.isdigit, numbers)), notation.separator == ";"
    usual = None if len(ambiguous) > 1 or is_currency(unit) else next(iter(ambiguous))
    if (usual == "," and (has_plain or not is_european)) or (usual == "." and _may_group(numbers, is_european)):
        usual = None
    if len(marks := {usual, notation.shown} - {None}) == 1:
        return str(marks.pop())
    raise Doubt(
        f"{notation.source}: in '{min(ambiguous.values())}' the mark could be a decimal mark or group thousands.",
        [{"decimal": mark} for mark in (",." if notation.shown == "," else ".,")],
    )


def _may_group(numbers: Sequence[str], is_european: bool) -> bool:
    """Whether points before three digits could be thousands: in round numbers, or beside bare hundreds."""
    dotted = {number for number in numbers if _EITHER.fullmatch(number)}
    plain = [int(number) for number in numbers if number.isdigit()]
    if is_european:
        return bool(plain) or (len(dotted) > 2 and all(number.endswith("0") for number in dotted))
    return bool(plain) and max(100, *map(float, dotted)) <= min(plain) <= max(plain) < 1000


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


def kept_characters(number: str, mark: str) -> list[int]:
    """The places in a readable number of all but the marks that group its digits."""
    kept = "0123456789+-eE" + ("." if _STORED.fullmatch(number) else mark)
    return [place for place, character in enumerate(number) if character in kept]
