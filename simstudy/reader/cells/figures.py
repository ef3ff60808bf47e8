"""A column's cells as numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.reader.cells import names
from simstudy.reader.cells.numbers import Amount, is_currency, is_infinite, is_missing, is_undetected, read_number
from simstudy.reader.cells.shapes import Shape

# Letters after some of the numbers, where they cannot be a unit: a laboratory's qualifiers, or failed and suspended.
_BELOW_LETTERS, _ABOVE_LETTERS = {"U", "UJ"}, {"S"}
MARK_LETTERS = {*_BELOW_LETTERS, *_ABOVE_LETTERS, "J", "F", ""}

Parsed = Sequence[tuple[Shape, Amount | None]]


class Figures(NamedTuple):
    """Each cell's limits: equal for an exact value, infinite on an open side, and NaN where there is no number."""

    lower: np.ndarray
    upper: np.ndarray
    unit: str = ""
    starred: np.ndarray | bool = False
    undetected: np.ndarray | bool = False  # below a limit that the cell does not give
    fault: tuple[int, str] | None = None  # the first cell that cannot be read, and why


def commonest_unit(parsed: Parsed) -> str:
    """Empty if letters after the numbers mark censoring."""
    sizes: dict[str, int] = {}
    for shape, amount in parsed:
        if amount:
            sizes[amount.unit] = sizes.get(amount.unit, 0) + len(shape.places)
    if len(sizes) > 1 and sizes.keys() <= MARK_LETTERS:
        return ""
    currencies = [unit for unit in sizes if is_currency(unit)]  # of which a ledger signs only the first row
    return max(currencies or sizes, key=sizes.__getitem__, default="")


def read_figures(parsed: Parsed, which: np.ndarray, mark: str) -> Figures:
    """The shapes are those of the distinct cells, and `which` has each row's place among those."""
    size = sum(len(shape.places) for shape, _ in parsed)
    lower, upper = np.full((2, size), np.nan)
    starred, undetected = np.zeros((2, size), dtype=bool)
    unit, faults = commonest_unit(parsed), {}
    for shape, amount in parsed:
        places, cell = shape.places, shape.example
        if is_missing(cell):
            continue
        if is_undetected(cell):
            undetected[places] = True
        elif is_infinite(cell):
            lower[places] = upper[places] = -np.inf if cell[0] == "-" else np.inf
        elif problem := _problem(shape, amount, unit, mark):
            faults[int(places[shape.cells.index(cell)])] = f"'{cell[:40]}' {problem}"
        elif amount:
            lower[places], upper[places] = _limits(shape, amount, unit, mark)
            starred[places] = amount.is_starred
    first = int(np.isin(which, list(faults)).argmax()) if faults else None
    by_row = lower[which]
    return Figures(
        by_row,
        by_row if np.array_equal(lower, upper, equal_nan=True) else upper[which],
        unit,
        starred[which] if starred.any() else False,
        undetected[which] if undetected.any() else False,
        None if first is None else (first, faults[which[first]]),
    )


def _problem(shape: Shape, amount: Amount | None, unit: str, mark: str) -> str:
    if amount is None or (re.search(r"\d", amount.unit) and not all(amount.unit in cell for cell in shape.cells)):
        return "is not a number. Correct or remove it."
    if any(read_number(text, mark) is None for text in amount.texts(shape.example)):
        return f"is not a number with the decimal mark '{mark}'. Correct or remove it."
    is_letter = not unit and amount.unit in MARK_LETTERS
    if is_letter or names.unit_key(amount.unit) == names.unit_key(unit) or (is_currency(unit) and not amount.unit):
        return ""
    if not unit:
        return "is not a number like the others. Correct or remove it."
    return f"is not in {unit}, as other cells are. Give all in one unit."


def _limits(shape: Shape, amount: Amount, unit: str, mark: str) -> tuple[np.ndarray | float, np.ndarray | float]:
    sign, letters = -1 if amount.is_negative else 1, "" if unit else amount.unit
    lower = sign * shape.numbers(amount.lower, mark) if amount.lower else -np.inf
    upper = (
        lower if amount.upper == amount.lower else sign * shape.numbers(amount.upper, mark) if amount.upper else np.inf
    )
    return -np.inf if letters in _BELOW_LETTERS else lower, np.inf if letters in _ABOVE_LETTERS else upper
