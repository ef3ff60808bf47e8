"""A column that says how each unit's time is to be taken."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from simstudy.data import names
from simstudy.data.numbers import is_missing, read_number
from simstudy.data.sheets import Column
from simstudy.errors import InputError


class Event(IntEnum):
    """In the numbers of R's survival package."""

    RIGHT = 0
    FAILED = 1
    LEFT = 2
    INTERVAL = 3


Meanings = dict[str, Event]
SURVIVAL = {str(event.value): event for event in Event}
SURPYVAL = {"0": Event.FAILED, "1": Event.RIGHT, "-1": Event.LEFT, "2": Event.INTERVAL}

_FAILURE_WORDS = names.word_set("failed failure fail event dead death died observed exact uncensored complete detected")
_CENSORED_WORDS = names.word_set(
    "censored rightcensored censor cens suspended suspension survived alive running runout"
)
_WORDS = (
    dict.fromkeys([*_FAILURE_WORDS, *"fde"], Event.FAILED)
    | dict.fromkeys([*_CENSORED_WORDS, *"csr+>", "rc", "right"], Event.RIGHT)
    | dict.fromkeys([*names.MEANS_UNDETECTED, "left", "lc", "<"], Event.LEFT)
    | dict.fromkeys(["interval", "intervalcensored", "ic"], Event.INTERVAL)
)
_YES, _NO = names.word_set("1 true yes y t"), {"0", "false", "no", "n", "f"}
_MOST_CODES = 12


def _code(cell: str) -> str:
    value = read_number(cell.replace(",", "."), ".")
    return re.sub(r"[\s_-]", "", cell.lower()) if value is None else f"{value:g}"


def codes_of(column: Column) -> set[str]:
    """Empty if there are too many to be codes."""
    cells = set(column.present)
    return {_code(cell) for cell in cells} if len(cells) <= _MOST_CODES else set()


def _is_qualifier(codes: set[str]) -> bool:
    """Laboratories put < beside a non-detect, and nothing beside the rest."""
    return bool(codes) and codes <= {"<", ">", "nd"}


def is_event_column(column: Column) -> bool:
    codes, words = codes_of(column), names.words(column.name)
    is_named = bool(words & (names.MEANS_FAILED | names.MEANS_CENSORED | names.MEANS_EITHER))
    if (
        codes
        and codes <= _YES | _NO
        and names.squeezed(column.name) in {"e", *names.MEANS_UNDETECTED, *names.MEANS_DETECTED}
    ):
        return True
    if _is_qualifier(codes) or not codes:
        return bool(codes)
    if column.is_numeric:
        return is_named and (codes <= {"-1", "0", "1", "2", "3"} or any("cens" in word for word in words))
    is_telling = bool(codes & (_CENSORED_WORDS | {"leftcensored", "intervalcensored"})) or codes == {"f", "s"}
    return is_telling or (is_named and bool(codes & {*_WORDS, *_YES, *_NO}))


def has_codes(column: Column, given: Sequence[object]) -> bool:
    """Whether a column of a few repeated codes holds all of these."""
    codes = codes_of(column)
    return (
        len(codes) < len(column.present) and {_code(part) for code in given for part in str(code).split(",")} <= codes
    )


def may_be_events(column: Column) -> bool:
    codes = codes_of(column)
    return len(codes) == 2 and (bool(codes & _YES and codes & _NO) or codes == {"f", "c"})


def read_events(
    column: Column, failure: Sequence[object], rows: Sequence[int], source: str, known: Meanings | None = None
) -> np.ndarray:
    """Each cell's `Event`. `failure` has the codes that the user gave, and `known` those of a tool's layout."""
    place, codes = f"{source}, column '{column.name}'", {_code(cell) for cell in set(column.present)}
    if _is_qualifier(codes):
        return np.array([Event.FAILED if is_missing(cell) else _WORDS[_code(cell)] for cell in column.cells])
    for row, cell in zip(rows, column.cells, strict=True):
        if is_missing(cell):
            raise InputError(f"{place}, row {row}: it does not say whether the unit failed. Fill it in.")
    listing = ", ".join(sorted(codes)[:8])
    if failure:
        meanings: Meanings | None = _as_told(
            column.name, codes, failure, f"{place} has no code '{{}}', only {listing}."
        )
    else:
        meanings = known if known and codes <= known.keys() else _evident(column.name, codes)
    if meanings is None:
        raise InputError(
            f"{place}: which of its codes ({listing}) marks a failure? Say so with --failure CODE (failure= in "
            "Python), or use --event none if the column is not about censoring."
        )
    by_cell = {cell: meanings[_code(cell)] for cell in set(column.cells)}
    return np.array([by_cell[cell] for cell in column.cells])


def _other_side(name: str) -> Event:
    is_left = names.squeezed(name) in names.MEANS_UNDETECTED | names.MEANS_DETECTED or "left" in names.words(name)
    return Event.LEFT if is_left else Event.RIGHT


def _as_told(name: str, codes: set[str], failure: Sequence[object], absent: str) -> Meanings:
    failing = set()
    for given in failure:
        parts = [str(given)] if _code(str(given)) in codes else str(given).split(",")
        for code in map(_code, parts):
            spellings = {code} & codes or next((group for group in (_YES, _NO) if code in group), set()) & codes
            if not spellings:
                raise InputError(absent.replace("{}", code, 1))
            failing |= spellings
    if failing == {"0"} and {"-1", "1"} <= codes <= SURPYVAL.keys():
        return SURPYVAL
    # A failure from another cause ends the watch, as censoring does.
    others = {code: _WORDS[code] if _WORDS.get(code, 0) > Event.FAILED else _other_side(name) for code in codes}
    return others | dict.fromkeys(failing, Event.FAILED)


def _evident(name: str, codes: set[str]) -> Meanings | None:
    words = names.words(name) - {"status", "indicator"}
    if not (codes <= _YES | _NO and (codes != {"f"} or words & names.MEANS_CENSORED)):
        return _WORDS if codes <= _WORDS.keys() else None
    is_censoring = words - {"left"} <= names.MEANS_CENSORED or (codes.isdisjoint("01") and words <= {"cens", "censor"})
    if words and words <= {"e", *names.MEANS_FAILED, *names.MEANS_DETECTED}:
        failing = _YES
    elif (words and is_censoring) or names.squeezed(name) in names.MEANS_UNDETECTED:
        failing = _NO
    else:
        return None
    return dict.fromkeys(codes, _other_side(name)) | dict.fromkeys(failing, Event.FAILED)
