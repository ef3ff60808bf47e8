"""Which of a sheet's columns hold what. One that may matter is used or asked about, and never passed over."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from itertools import permutations

from simstudy.data import events, names
from simstudy.data.sheets import Column, Sheet
from simstudy.errors import InputError, choose, fold

ColumnKey = str | int


@dataclass(frozen=True)
class Choices:
    """The columns that the user has named. "none" says that there is no such column."""

    column: ColumnKey | None = None
    event: ColumnKey | None = None
    count: ColumnKey | None = None
    lower: ColumnKey | None = None
    upper: ColumnKey | None = None
    entry: ColumnKey | None = None


@dataclass
class Roles:
    """`column` has the values. With `withdrawn`, `count` has the failures at each time and that the units censored."""

    columns: dict[str, Column] = field(default_factory=dict)
    meanings: events.Meanings | None = None  # of the event codes, where the layout is a known tool's


class RoleFinder:
    def __init__(self, sheet: Sheet, source: str, choices: Choices, failure: Sequence[object]) -> None:
        self.failure = failure
        self.sheet, self.source, self.roles = sheet, source, Roles()
        self.labels = {column: column.name or str(i) for i, column in enumerate(sheet.columns, 1)}
        self.told = {item.name: key for item in fields(choices) if (key := getattr(choices, item.name)) is not None}
        self.found = self.roles.columns
        for role, key in self.told.items():
            if fold(key) != "none" or role == "column":
                if (column := self._named(key)) in self.found.values():
                    raise InputError(f"{source}: the column '{self.labels[column]}' is given two roles. Keep one.")
                self.found[role] = column

    def _named(self, key: ColumnKey) -> Column:
        labels = list(self.labels.values())
        if labels.count(str(key)) > 1:
            raise InputError(f"{self.source} has several columns called '{key}'. Choose one by its position.")
        if str(key) not in labels and str(key).isdigit() and 1 <= int(key) <= len(labels):
            return self.sheet.columns[int(key) - 1]
        return self.sheet.columns[labels.index(choose("column", key, labels))]

    def listing(self, columns: Sequence[Column]) -> str:
        return ", ".join(self.labels[column] for column in columns)

    @property
    def unused(self) -> list[Column]:
        return [column for column in self.sheet.columns if column not in self.found.values() and column.present]

    @property
    def _numeric(self) -> list[Column]:
        numeric = [column for column in self.unused if column.is_numeric or column.holds_ranges]
        has_names = any(column.name for column in self.sheet.columns)
        row_labels = r"|Unnamed: 0|rownames"
        return [
            c for c in numeric if not (has_names and re.fullmatch(row_labels, c.name) and c.is_row_counter)
        ] or numeric

    def find(self) -> Roles:
        if len(self.labels) > 1:
            self._tool_layouts()
            self._recognise("event", lambda c: events.is_event_column(c) and not names.is_count(c.name))
            if self.failure:
                self._recognise("event", lambda c: events.has_codes(c, self.failure) and not names.is_count(c.name))
            self._limits()
            for role, is_named in (("entry", names.is_entry), ("count", names.is_count)):
                if len(self._numeric) > 1 or self.found.keys() & {"column", "lower"}:
                    self._recognise(role, lambda c: c.is_numeric and is_named(c.name) and not c.is_numbering)  # noqa: B023
        if "lower" not in self.found and "column" not in self.found:
            self.found["column"] = self._only_numeric()
        self._ask_about_the_rest()
        return self.roles

    def _is_open(self, *roles: str) -> bool:
        return not any(role in self.told or role in self.found for role in roles)

    def _recognise(self, role: str, fits: Callable[[Column], bool]) -> None:
        if len(found := list(filter(fits, self.unused)) if self._is_open(role) else []) > 1:
            raise InputError(
                f"{self.source}: several columns could be the {role} column: {self.listing(found)}. "
                f"Choose with --{role}."
            )
        self.found |= dict.fromkeys([role] * len(found), *found)

    def _tool_layouts(self) -> None:
        by_name = {column.name: column for column in self.unused}
        present = {column.name for column in self.sheet.columns}
        if "c" in by_name and present & {"x", "xl"} and self._is_open("event"):
            codes = events.codes_of(by_name["c"])
            if codes and codes <= events.SURPYVAL.keys() and (present & {"n", "xl", "tl", "tr"} or "-1" in codes):
                self.found["event"], self.roles.meanings = by_name["c"], events.SURPYVAL
        whole = [column for column in self.unused if column.is_whole]
        failures, withdrawn = (
            [column for column in whole if names.counts_units(column.name, meanings)]
            for meanings in (names.MEANS_FAILED, names.MEANS_CENSORED)
        )
        if len(failures) == len(withdrawn) == 1 and self._is_open("event", "count"):
            self.found |= {"count": failures[0], "withdrawn": withdrawn[0]}

    def _limits(self) -> None:
        if ("lower" in self.found) != ("upper" in self.found):
            if "column" not in self.found:
                raise InputError(
                    f"{self.source}: intervals need both --lower and --upper (lower= and upper= in Python)."
                )
            self.found["upper" if "lower" in self.found else "lower"] = self.found.pop("column")
        if "lower" in self.found and "column" in self.found:
            raise InputError(f"{self.source}: give either --column, or --lower and --upper.")
        if not self._is_open("lower", "upper"):
            return
        column, event = self.found.get("column"), self.found.get("event")
        candidates = [
            c
            for c in self.sheet.columns
            if (c.is_numeric or not c.present) and (c is column or c not in self.found.values())
        ]
        for first, second in permutations(candidates, 2):
            is_span = names.are_a_span(first.name, second.name)
            codes = events.codes_of(event) if event else set()
            if is_span and event and not (first.name.startswith("time") and codes & {"2", "3"}):
                if self._is_open("entry") and column in (None, second):
                    self.found |= {"entry": first, "column": second}
                    return
            elif column is None and (is_span or names.are_limits(first.name, second.name)):
                self.found |= {"lower": first, "upper": second}
                self.roles.meanings = events.SURVIVAL if is_span and event else self.roles.meanings
                # SurPyval keeps exact and one-sided values in x, beside the intervals' limits.
                for values in (c for c in self.unused if c.name == "x" and first.name == "xl"):
                    self.found["column"] = values
                return
            elif column in (first, second) and (is_span or names.are_limits(first.name, second.name)):
                raise InputError(
                    f"{self.source}: the columns {self.listing([first, second])} look like the limits of intervals. "
                    "Use --lower and --upper in place of --column, or add --lower none."
                )

    def _only_numeric(self) -> Column:
        candidates = self._numeric
        if len(candidates) > 1 and len(candidates) - sum(map(events.may_be_events, candidates)) == 1:
            candidates = [column for column in candidates if not events.may_be_events(column)]
        if len(candidates) > 1:
            raise InputError(
                f"{self.source} has several numeric columns: {self.listing(candidates)}. Choose one with --column "
                "(column= in Python), or use --column all if they are one sample."
            )
        clocks = [column for column in self.unused if column.holds_clock_times]
        if clocks and all(
            column.is_row_counter or column.is_numbering or names.is_identifier(column.name) for column in candidates
        ):
            raise InputError(
                f"{self.source}: the column '{self.labels[clocks[0]]}' holds dates or durations such as "
                f"'{clocks[0].present[0]}'. Turn them into numbers in one unit, such as hours."
            )
        if not candidates and len(self.labels) != 1:
            raise InputError(f"{self.source} has no column of numbers among: {', '.join(self.labels.values())}.")
        return candidates[0] if candidates else self.sheet.columns[0]

    def _ask_about_the_rest(self) -> None:
        values = self.found.get("column") or self.found["lower"]
        for column in self.unused:
            label = self.labels[column]
            if column.name == "tr" and column.is_numeric and "tl" in self.labels.values():
                raise InputError(f"{self.source}: the column 'tr' has right truncation, which cannot be fitted.")
            if events.may_be_events(column) and self._is_open("event", "withdrawn", "lower"):
                doubt, fix = "failures and censoring", f"--event {label} --failure CODE, or --event none"
            elif self._is_open("count") and column.is_whole and self._may_count(column, values):
                doubt, fix = "counts of units", f"--count {label}, or --count none"
            elif column.is_numeric and names.may_be_limit(column.name) and self._is_open("lower", "upper", "entry"):
                doubt, fix = (
                    "limits or entry times",
                    "--lower and --upper, or --entry; or --lower none. Write a non-detect as <0.5",
                )
            else:
                continue
            raise InputError(
                f"{self.source}: the column '{label}' may hold {doubt}. Say whether it does, with {fix} "
                "(the same names are arguments in Python)."
            )

    def _may_count(self, column: Column, values: Column) -> bool:
        if (
            column.is_numbering
            or (column.is_row_counter and not names.may_be_count(column.name))
            or set(column.present) == {"1"}
            or events.may_be_events(column)
        ):
            return False
        is_frequency_table = len(self._numeric) == 1 and values.is_ascending and not names.is_identifier(column.name)
        return names.may_be_count(column.name) or is_frequency_table
