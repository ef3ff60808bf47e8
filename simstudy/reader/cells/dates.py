"""Calendar dates, as days since 1970."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.reader.cells.names import plain_letters
from simstudy.reader.cells.shapes import Shape

# English, German, French, Spanish, Portuguese, Italian and Dutch. A month's name or abbreviation begins one of these.
_MONTHS = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_TIME = (
    r"(?:(?:T|,? +|:)(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d)(?:\.(?P<f>\d{1,9}))?)? ?(?P<p>[AaPp][Mm])?"
    r" ?(?:(?P<z>[+-]\d\d:?\d\d)|Z|UTC|GMT)?)?"
)
_YEAR = r"(?P<Y>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _TIME)
    for form in (
        r"(?P<Y>\d{4}) ?[-/.年년] ?(?P<m>\d\d?) ?[-/.月월] ?(?P<d>\d\d?)[日일.]?",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_YEAR}",
        rf"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?(?: de |[-/ ])?{_NAME}(?: de |,? |[-/])?{_YEAR}",
        rf"(?:[A-Z][a-z]+day, )?{_NAME}[- ](?P<d>\d\d?)(?:st|nd|rd|th)?(?:,? |[-,]){_YEAR}",
        rf"(?P<Y>\d{{4}})[-/ ]{_NAME}[-/ ](?P<d>\d\d?)",
        rf"{_NAME}[-/ ](?P<Y>\d{{4}})",
        rf"{_NAME}-(?P<Y>\d\d)",
        r"(?P<Y>(?:19|20)\d\d)[-/](?P<m>0[1-9]|1[0-2])",
        r"(?P<m>0?[1-9]|1[0-2])/(?P<Y>(?:19|20)\d\d)",
        r"(?P<Y>(?:19|20)\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)",
    )
]
_ORDERS = {"dmy": ("d", "m", "Y"), "mdy": ("m", "d", "Y"), "ymd": ("Y", "m", "d")}


class _Form(NamedTuple):
    match: re.Match[str]
    month: int  # where it is named

    @property
    def orders(self) -> list[str]:
        """Those that its spelling allows, if it leaves the order open."""
        if not (mark := self.match.groupdict().get("mark")):
            return list(_ORDERS)
        may_open_with_year = mark == "-" and len(self.match["Y"]) == len(self.match["first"]) == 2
        return ["dmy", "mdy", "ymd"] if may_open_with_year else ["dmy", "mdy"]

    def pattern(self, order: str) -> str:
        """For `strptime`."""
        match, parts, done = self.match, [], 0
        codes = (
            dict(zip(("first", "second", "Y"), _ORDERS[order], strict=True)) if "mark" in match.re.groupindex else {}
        )
        for group in (name for name, text in match.groupdict().items() if text and name not in ("mark", "name")):
            code = codes.get(group, group)
            code = "y" if code == "Y" and len(match[group]) == 2 else "I" if code == "H" and match["p"] else code
            parts += [match.string[done : match.start(group)], f"%{code}"]
            done = match.end(group)
        return "".join([*parts, match.string[done:]])


def _form_of(cell: str) -> _Form | None:
    if not (match := next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)):
        return None
    if not (name := plain_letters(match.groupdict().get("name") or "")):
        return _Form(match, 0)
    months = [i for i, names in enumerate(_MONTHS, 1) if any(known.startswith(name) for known in names.split())]
    return _Form(match, months[0]) if len(months) == 1 else None


def is_date(cell: str) -> bool:
    return _form_of(cell) is not None


def read_days(shapes: Sequence[Shape], order: str) -> np.ndarray:
    """NaN for a cell that is no date in this order."""
    days = np.full(sum(len(shape.places) for shape in shapes), np.nan)
    for shape in shapes:
        if (form := _form_of(shape.example)) and order in form.orders:
            cells, pattern = np.array(shape.cells, dtype=object), form.pattern(order)
            if form.month:  # the shape's name of the month stays as it is, and its number goes in front
                cells, pattern = f"{form.month}|" + cells, f"%m|{pattern}"
            times = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True, cache=False)
            if "%y" in pattern:  # which `strptime` would put as late as 2068
                times = times.where(~(times.year > date.today().year + 1), times - pd.DateOffset(years=100))
            days[shape.places] = days_since_1970(times)
    return days


def days_since_1970(times: pd.DatetimeIndex) -> np.ndarray:
    times = times.tz_convert(None) if times.tz else times
    return (times.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def open_orders(cells: Iterable[str]) -> list[str]:
    """The orders of day, month and year that these cells' spelling allows. Empty text stands for any."""
    forms = [form for form in map(_form_of, cells) if form and "mark" in form.match.re.groupindex]
    return [order for order in _ORDERS if all(order in form.orders for form in forms)] if forms else [""]


def as_text(days: float) -> str:
    return str(np.datetime64(round(days * 86_400), "s")).removesuffix("T00:00:00")
