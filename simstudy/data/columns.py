"""From a sheet's columns, once their roles are known, to a sample."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.data.events import SURVIVAL, Event, read_events
from simstudy.data.numbers import decimal_mark, is_missing, read_limits
from simstudy.data.observations import Data, Records, from_records
from simstudy.data.roles import Choices, RoleFinder
from simstudy.data.sheets import Column, Sheet
from simstudy.errors import InputError

_USES = {
    "column": "The values are in column '{}'.",
    "lower": "The lower limits are in column '{}'.",
    "upper": "The upper limits are in column '{}'.",
    "event": "Censoring is read from column '{}'.",
    "entry": "The ages at entry are in column '{}'.",
    "count": "Each row counts as often as column '{}' says.",
    "withdrawn": "Column '{}' counts the units censored at each time.",
}
_INFINITE = re.compile(r"[+-]?(?:inf(?:inity)?|∞)|\*", re.IGNORECASE)
_PERHAPS_LEFT = (
    "The smallest values are taken as right-censored. If they are non-detects, write them as <x, or call the column "
    "`nondetect` or `detected`."
)
_MOST_LISTED = 12


class Columns:
    def __init__(self, sheet: Sheet, source: str, separator: str | None, decimal: str | None) -> None:
        self.sheet, self.source, self.separator, self.decimal = sheet, source, separator, decimal
        self.rows = np.asarray(sheet.rows)

    def read(self, choices: Choices, failure: Sequence[object]) -> Data:
        finder = RoleFinder(self.sheet, self.source, choices, failure)
        roles = finder.find()
        found = roles.columns
        if failure and "event" not in found:
            raise InputError(
                f"{self.source}: a failure code was given but no event column was found. Name it with --event."
            )
        lower, upper = self._limits(found)
        if flags := found.get("event"):
            present = np.isfinite(lower) | np.isfinite(upper)
            cells = Column(flags.name, [cell for cell, keep in zip(flags.cells, present, strict=True) if keep])
            events = np.full(len(lower), -1)
            events[present] = read_events(cells, failure, self.rows[present].tolist(), self.source, roles.meanings)
            if "lower" in found:
                lower, upper = _pairs_with_events(lower, upper, events, is_survival=roles.meanings is SURVIVAL)
            else:
                if any(_marks_non_detects(column, events) for column in finder.unused):
                    events[events == Event.RIGHT] = Event.LEFT
                lower, upper = self._values_with_events(lower, upper, events)
        counts, entry = (self._plain(found[role]) if role in found else None for role in ("count", "entry"))
        records = Records(lower, upper, self.rows, counts, entry)
        if "withdrawn" in found:
            records = self._with_withdrawn(records, self._plain(found["withdrawn"]))
        notes = [self.sheet.note] if self.sheet.note else []
        if len(self.sheet.columns) > 1:
            notes += [text.format(finder.labels[found[role]]) for role, text in _USES.items() if role in found]
        if "event" in found and _censors_the_smallest(lower, upper):
            notes.append(_PERHAPS_LEFT)
        if unused := [column for column in finder.unused if column.name or not column.is_row_counter]:
            more = f" and {len(unused) - _MOST_LISTED} more" * (len(unused) > _MOST_LISTED)
            notes.append(f"Not used: {finder.listing(unused[:_MOST_LISTED])}{more}.")
        return from_records(records, self.source, notes)

    def _limits(self, found: dict[str, Column]) -> tuple[np.ndarray, np.ndarray]:
        if "lower" not in found:
            return self._numbers(found["column"])
        lower, upper = (self._plain(found[side]) for side in ("lower", "upper"))
        lower, upper = np.where(np.isfinite(lower), lower, -np.inf), np.where(np.isfinite(upper), upper, np.inf)
        if "column" in found:
            values, is_open = self._plain(found["column"]), np.isinf(lower) & np.isinf(upper)
            return np.where(is_open, values, lower), np.where(is_open, values, upper)
        return lower, upper

    def _refuse(self, faulty: np.ndarray, problem: str) -> None:
        if faulty.any():
            raise InputError(f"{self.source}, row {self.rows[faulty][0]}: {problem}")

    def _values_with_events(
        self, lower: np.ndarray, upper: np.ndarray, events: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        is_plain, is_left = lower == upper, lower == -np.inf
        self._refuse((events == Event.FAILED) & (upper == np.inf), "the + and the event column disagree.")
        self._refuse((events == Event.INTERVAL) & is_plain, "an interval needs two limits. Give --lower and --upper.")
        if ((events == Event.RIGHT) & is_left).any():
            self._refuse(
                (events == Event.RIGHT) & is_plain,
                "the unit is marked as censored, but has no < as others do. Write <x, or x+ if it is right-censored.",
            )
        is_ranged = np.isfinite(lower) & np.isfinite(upper) & ~is_plain
        self._refuse((events == Event.RIGHT) & is_ranged, "give one time for a censored unit, and not a range.")
        return np.where(is_plain & (events == Event.LEFT), -np.inf, lower), np.where(
            is_plain & (events == Event.RIGHT), np.inf, upper
        )

    def _with_withdrawn(self, failures: Records, counts: np.ndarray) -> Records:
        """A life table's censored units were last seen at the row's time, or at the end of its interval."""
        last_seen = np.where(np.isfinite(failures.upper), failures.upper, failures.lower)
        censored = failures._replace(lower=last_seen, upper=np.full(len(counts), np.inf), counts=counts)
        pairs: Any = zip(failures, censored, strict=True)
        return Records._make(None if a is None else np.concatenate([a, b]) for a, b in pairs)

    def _plain(self, column: Column) -> np.ndarray:
        """NaN where missing. An infinite limit may be spelled out."""
        is_infinite = [bool(_INFINITE.fullmatch(cell)) for cell in column.cells]
        cells = ["" if infinite else cell for cell, infinite in zip(column.cells, is_infinite, strict=True)]
        lower, upper = self._numbers(Column(column.name, cells))
        self._refuse(lower < upper, f"the column '{column.name}' needs plain numbers here.")
        return np.where([cell.lower().startswith("-inf") for cell in column.cells], -np.inf, lower)

    def _numbers(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's limits; NaN where it is missing."""
        mark = self.decimal or decimal_mark(column.cells, self.separator, self.source)
        limits = {cell: read_limits(cell, mark, column.holds_ranges) for cell in set(column.cells)}
        for index, cell in enumerate(column.cells) if None in limits.values() else ():
            if limits[cell] is None and not is_missing(cell):
                hint = f" with the decimal mark '{mark}'" if re.fullmatch(r"[\d.,+-]+", cell) else ""
                hint += ", nor can it be told from a second header row" if index == 0 and column.name else ""
                fix = (
                    "Write a non-detect with its limit, as <0.5"
                    if re.match("nd|bdl|<", cell.lower())
                    else "Correct or remove it"
                )
                raise InputError(f"{self.source}, row {self.rows[index]}: '{cell[:40]}' is not a number{hint}. {fix}.")
        lower, upper = np.array([limits[cell] or (np.nan, np.nan) for cell in column.cells]).reshape(-1, 2).T
        return lower, upper


def _marks_non_detects(column: Column, events: np.ndarray) -> bool:
    """As a laboratory's original results do, beside their numbers and a column `Censored`."""
    return (events == Event.RIGHT).any() and np.array_equal([c[:1] == "<" for c in column.cells], events == Event.RIGHT)


def _censors_the_smallest(lower: np.ndarray, upper: np.ndarray) -> bool:
    censored, exact = lower[(upper == np.inf) & np.isfinite(lower)], lower[lower == upper]
    return (
        len(censored) > 2
        and len(exact) > 2
        and censored.min() <= exact.min()
        and np.median(censored) < np.median(exact)
    )


def _pairs_with_events(
    lower: np.ndarray, upper: np.ndarray, events: np.ndarray, is_survival: bool
) -> tuple[np.ndarray, np.ndarray]:
    """R's survival uses the second time for intervals alone. Elsewhere a unit was last seen at the later one."""
    earlier, later = np.where(np.isfinite(lower), lower, upper), np.where(np.isfinite(upper), upper, lower)
    if is_survival:
        later = np.where(events == Event.INTERVAL, later, earlier)
    is_exact = (events == Event.FAILED) & (is_survival | np.isinf(upper))
    return (
        np.select([events == Event.RIGHT, events == Event.LEFT, is_exact], [later, -np.inf, earlier], lower),
        np.select([events == Event.RIGHT, events == Event.LEFT, is_exact], [np.inf, later, earlier], upper),
    )
