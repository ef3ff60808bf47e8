"""Columns that say which units failed, and how many units a row stands for."""

import re
from collections.abc import Sequence

import numpy as np

from simstudy.data.numbers import is_missing, read_number
from simstudy.data.sheets import Column
from simstudy.errors import InputError

# Column names, by what a 1 or a yes in them means.
_MEANS_FAILED = {
    "event",
    "events",
    "failed",
    "failure",
    "fail",
    "observed",
    "delta",
    "δ",
    "death",
    "dead",
    "died",
    "uncensored",
}
_MEANS_CENSORED = {"censored", "suspended", "suspension", "survived", "alive", "runout"}
_MEANS_EITHER = {"status", "state", "cens", "censor", "censoring", "indicator", "outcome", "category", "fs"}
_FILLERS = {"is", "was", "right", "flag", "code", "type", "of", "or", "occurred"}
_COUNTS = {"count", "counts", "quantity", "qty", "freq", "frequency", "numberinstate"}

_FAILURE_WORDS = {
    "failed",
    "failure",
    "fail",
    "event",
    "dead",
    "death",
    "died",
    "observed",
    "exact",
    "uncensored",
    "complete",
}
_CENSORED_WORDS = {
    "censored",
    "rightcensored",
    "censor",
    "cens",
    "suspended",
    "suspension",
    "survived",
    "alive",
    "running",
    "runout",
    "right",
}
_FAILURE_LETTERS, _CENSORED_LETTERS = {"f", "d", "e"}, {"c", "s", "r", "rc", "+"}
_YES, _NO = {"1", "true", "yes", "y", "t"}, {"0", "false", "no", "n", "f"}


def _code(cell: str) -> str:
    value = read_number(cell.replace(",", "."), ".")
    return re.sub(r"[\s_-]", "", cell.lower()) if value is None else f"{value:g}"


def _words(name: str) -> set[str]:
    spaced = re.sub(r"\(.*|\[.*", "", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower().replace("/", "")
    return set(re.findall(r"[^\W_]+", spaced)) - _FILLERS


def _codes(column: Column) -> set[str]:
    return {_code(cell) for cell in set(column.present)}


def is_event_column(column: Column) -> bool:
    if not column.present or len(set(column.present)) > 12:
        return False
    codes, words = _codes(column), _words(column.name)
    named = words & (_MEANS_FAILED | _MEANS_CENSORED | _MEANS_EITHER)
    if column.is_numeric:
        return bool(named) and (codes <= {"-1", "0", "1", "2", "3"} or any("cens" in word for word in words))
    known = _FAILURE_WORDS | _CENSORED_WORDS | _FAILURE_LETTERS | _CENSORED_LETTERS | _YES | _NO
    return bool(codes & _CENSORED_WORDS - {"right"}) or codes == {"f", "s"} or (bool(named) and bool(codes & known))


def is_count_column(column: Column) -> bool:
    return column.is_numeric and re.sub(r"[\W_]", "", column.name.lower()) in _COUNTS


def read_failed(column: Column, failure: object, rows: Sequence[int], source: str) -> np.ndarray:
    """True for each failure. `failure` is the code that marks one, if the user has said."""
    codes = _codes(column)
    place = f"{source}, column '{column.name}'"
    for row, cell in zip(rows, column.cells, strict=True):
        if is_missing(cell):
            raise InputError(f"{place}, row {row}: it does not say whether the unit failed. Fill it in.")
    failing = _failure_codes(column.name, codes) if failure is None else {_code(str(failure))}
    if failure is not None and failing and failing <= _YES | _NO:
        failing = (_YES if failing <= _YES else _NO) & codes or failing
    listing = ", ".join(sorted(codes)[:8])
    if failing is None:
        raise InputError(
            f"{place}: which of its codes ({listing}) marks a failure? Say so with --failure CODE (failure= in "
            "Python), "
            "or use --event none if the column is not about censoring."
        )
    if failure is not None and not failing & codes:
        raise InputError(f"{place} has no code '{failure}', only {listing}.")
    meaning = {cell: _code(cell) in failing for cell in set(column.cells)}
    return np.array([meaning[cell] for cell in column.cells], dtype=bool)


def _failure_codes(name: str, codes: set[str]) -> set[str] | None:
    words = _words(name) - {"status", "indicator"}
    if codes <= _YES | _NO and (codes != {"f"} or words & _MEANS_CENSORED):
        if words and words <= _MEANS_FAILED:
            return _YES
        return (
            _NO
            if words and (words <= _MEANS_CENSORED or (codes.isdisjoint("01") and words <= {"cens", "censor"}))
            else None
        )
    failing = _FAILURE_WORDS | _FAILURE_LETTERS
    return failing if codes <= failing | _CENSORED_WORDS | _CENSORED_LETTERS else None
