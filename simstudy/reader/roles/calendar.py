"""A column's dates, in the order of day and month that its table shows."""

import re
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.reader.cells.columns import Column, Kind
from simstudy.reader.cells.dates import as_text
from simstudy.reader.options import NONE, Doubt
from simstudy.reader.roles.layout import Layout

# The first days of spreadsheets' and databases' calendars.
_PLACEHOLDERS = np.array(["1900-01-01", "1899-12-30", "1899-12-31", "1753-01-01", "0001-01-01"], "M8[D]").astype(float)
_NEVER = 375_000  # days from 1970 to nearly 3000. Databases write 9999-12-31 for an end that has not come


def rough_days(*columns: Column) -> list[list[np.ndarray]]:
    """The columns' days in each order that they leave open, to judge them by."""
    return [[c.days.get(order, next(iter(c.days.values()))) for c in columns] for order in _best_orders(columns)]


def _best_orders(columns: Sequence[Column]) -> list[str]:
    """Those in which most of the dates exist."""
    open_ones = [column for column in columns if "" not in column.days]
    counts = {
        order: sum(np.count_nonzero(np.isfinite(column.days.get(order, np.nan))) for column in open_ones)
        for order in ("dmy", "mdy", "ymd")
    }
    return [order for order, count in counts.items() if count == max(counts.values())] if open_ones else [""]


def days_of(layout: Layout, column: Column) -> np.ndarray:
    """NaN for a blank, or for words such as `still running`."""
    by_order = column.days
    order = "" if "" in by_order else _order(layout)
    if order not in by_order:
        raise InputError(f"{layout.source}: the dates in '{column.label}' are not in the order {order}. Check --dates.")
    days = by_order[order]
    if not column.is_calendar and (is_faulty := np.isnan(days) & column.by_row(_has_digits(column))).any():
        cell = column.text(int(is_faulty.argmax()))
        raise InputError(f"{layout.place_of(is_faulty)}: '{cell[:40]}' is not a date. Correct it.")
    return np.where((days < _NEVER) & ~_missing(layout, column, days), days, np.nan)


def _missing(layout: Layout, column: Column, days: np.ndarray) -> np.ndarray:
    if layout.options.missing:
        return column.rows_coded(layout.options.missing)
    is_placeholder = np.isin(days, _PLACEHOLDERS) & (not column.is_given)
    if is_placeholder.any():
        cell = column.text(int(is_placeholder.argmax()))
        raise Doubt(
            f"{layout.place_of(is_placeholder)}: {as_text(days[is_placeholder][0])} may stand for an unknown date.",
            [{"missing": [cell]}, {"missing": [NONE]}],
        )
    return is_placeholder


def _has_digits(column: Column) -> np.ndarray:
    found = np.zeros(sum(len(shape.places) for shape in column.shapes), dtype=bool)
    for shape in column.shapes:
        found[shape.places] = bool(re.search(r"\d", shape.example))
    return found


def _order(layout: Layout) -> str:
    """The whole table's dates decide. Dots are written only with the day first."""
    if layout.options.dates:
        return layout.options.dates
    best = _best_orders([c for c in {*layout.sheet.columns, *layout.found.values()} if c.kind is Kind.DATE])
    example = next(c for c in layout.found.values() if c.kind is Kind.DATE and "" not in c.days).sample[0]
    if len(best) == 1 or (best[0] == "dmy" and re.match(r"\d+\.", example)):
        return best[0]
    raise Doubt(
        f"{layout.source}: in dates such as '{example}' the order of the day and the month is not clear.",
        ({"dates": order} for order in best),
    )
