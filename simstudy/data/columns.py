"""From a sheet's columns to a sample: which hold the values, the events and the counts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.data import events
from simstudy.data.numbers import decimal_mark, is_missing, read_number
from simstudy.data.observations import MAX_VALUES, Data, from_array
from simstudy.data.sheets import Column, Sheet
from simstudy.errors import InputError, choose, fold


class Columns:
    def __init__(self, sheet: Sheet, source: str, separator: str | None) -> None:
        self.sheet, self.source, self.separator = sheet, source, separator
        self.labels = [column.name or str(i) for i, column in enumerate(sheet.columns, 1)]

    def named(self, key: str | int) -> Column:
        if self.labels.count(str(key)) > 1:
            raise InputError(f"{self.source} has several columns called '{key}'. Choose one by its position.")
        if str(key) not in self.labels and str(key).isdigit() and 1 <= int(key) <= len(self.labels):
            return self.sheet.columns[int(key) - 1]
        return self.sheet.columns[self.labels.index(choose("column", key, self.labels))]

    def listing(self, columns: Sequence[Column]) -> str:
        return ", ".join(
            label for label, c in zip(self.labels, self.sheet.columns, strict=True) if any(c is d for d in columns)
        )

    def role(self, key: str | int | None, recognise: Any, taken: Sequence[Column | None], option: str) -> Column | None:
        if key is not None:
            return None if fold(key) == "none" else self.named(key)
        found = (
            [c for c in self.sheet.columns if not any(c is t for t in taken) and recognise(c)]
            if len(self.labels) > 1
            else []
        )
        if len(found) > 1:
            raise InputError(
                f"{self.source}: several columns could be the {option} column: {self.listing(found)}. "
                f"Choose with --{option}."
            )
        return found[0] if found else None

    def read(
        self,
        column: str | int | None,
        event: str | int | None,
        failure: object,
        count: str | int | None,
        decimal: str | None,
    ) -> Data:
        times = None if column is None else self.named(column)
        flags = self.role(event, events.is_event_column, [times], "event")
        numeric = [c for c in self.sheet.columns if c.is_numeric and c is not flags]
        numeric = [
            c
            for c in numeric
            if not (
                re.fullmatch(r"|Unnamed: 0", c.name)
                and c.is_row_counter
                and any(self.sheet.columns[i].name for i in range(len(self.labels)))
            )
        ] or numeric
        counts = self.role(count, lambda c: len(numeric) > 1 and events.is_count_column(c), [times, flags], "count")
        times = times or self.only_numeric([c for c in numeric if c is not counts])
        if failure is not None and flags is None:
            raise InputError(
                f"{self.source}: a failure code was given but no event column was found. Name it with --event."
            )

        values, failed = self.numbers(times, decimal)
        rows, present = np.asarray(self.sheet.rows), ~np.isnan(values)
        notes = [self.sheet.note] if self.sheet.note else []
        if len(self.labels) > 1:
            notes.append(f"The values are in column '{self.listing([times])}'.")
        if flags:
            cells = [cell for cell, keep in zip(flags.cells, present, strict=True) if keep]
            marked = events.read_failed(Column(flags.name, cells), failure, rows[present].tolist(), self.source)
            if (marked & ~failed[present]).any():
                raise InputError(
                    f"{self.source}, row {rows[present][marked & ~failed[present]][0]}: "
                    "the + and the event column disagree."
                )
            failed[present] = marked
            notes.append(f"Censoring is read from column '{self.listing([flags])}'.")
        if counts:
            repeats = np.where(present, self.numbers(counts, decimal)[0], 1)
            if (bad := ~((repeats >= 0) & (repeats == np.round(repeats)))).any():
                raise InputError(f"{self.source}, row {rows[bad][0]}: a count must be a whole number, 0 or more.")
            if repeats.sum() > MAX_VALUES:
                raise InputError(f"{self.source}: the counts add up to more than the limit of {MAX_VALUES:,} values.")
            values, failed, rows = (np.repeat(array, repeats.astype(int)) for array in (values, failed, rows))
            notes.append(f"Each row counts as often as column '{self.listing([counts])}' says.")
        return from_array(values, self.source, failed, rows, notes)

    def only_numeric(self, candidates: Sequence[Column]) -> Column:
        if len(candidates) > 1:
            raise InputError(
                f"{self.source} has several numeric columns: {self.listing(candidates)}. Choose one with --column "
                "(column= in Python), or use --column all if they are one sample."
            )
        if not candidates and len(self.labels) != 1:
            raise InputError(f"{self.source} has no column of numbers among: {', '.join(self.labels)}.")
        return candidates[0] if candidates else self.sheet.columns[0]

    def numbers(self, column: Column, decimal: str | None) -> tuple[np.ndarray, np.ndarray]:
        """The values, NaN where missing, and whether each lacks the + that marks censoring."""
        mark = decimal or decimal_mark(column.cells, self.separator, self.source)
        values = np.full(len(column.cells), np.nan)
        for index, cell in enumerate(column.cells):
            if (value := read_number(cell.removesuffix("+").rstrip(), mark)) is not None:
                values[index] = value
            elif not is_missing(cell):
                hint = f" with the decimal mark '{mark}'" if re.fullmatch(r"[\d.,+-]+", cell) else ""
                hint += ", nor can it be told from a second header row" if index == 0 and column.name else ""
                raise InputError(
                    f"{self.source}, row {self.sheet.rows[index]}: '{cell[:40]}' is not a number{hint}. "
                    "Correct or remove it."
                )
        return values, np.array([not cell.endswith("+") for cell in column.cells], dtype=bool)
