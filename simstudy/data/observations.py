"""One observed sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.data.samples import Samples
from simstudy.errors import InputError
from simstudy.text import listed

MAX_VALUES = 10_000_000
MAX_UNITS = 10**15  # counts are doubles
_WORTH_MERGING = 2  # rows for each distinct one


class Records(NamedTuple):
    """A row of the source each. The limits are equal for an exact value, and infinite on an open side."""

    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    counts: np.ndarray | None = None
    entry: np.ndarray | None = None

    def chosen(self, keep: np.ndarray) -> "Records":
        return Records._make(None if part is None else part[keep] for part in self)

    @property
    def weights(self) -> np.ndarray:
        return np.ones(len(self.rows)) if self.counts is None else self.counts


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """One observed sample. Make one with `simstudy.read_data`. Its length is the number of units.

    Attributes
    ----------
    source
        Where it came from, for messages.
    notes
        How it was read.

    Examples
    --------
    >>> import simstudy
    >>> simstudy.read_data("12, 15+, 20, <3")
    <Data: 4 values: 2 exact, 1 right-censored and 1 left-censored>
    """

    _records: Records
    source: str = "the data"
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return round(self._records.weights.sum())

    def __repr__(self) -> str:
        return f"<Data: {composition(self)}>"

    def _by_unit(self, values: np.ndarray) -> np.ndarray:
        if len(self) > MAX_VALUES:
            raise InputError(f"{self.source} has more than {MAX_VALUES:,} units, which only MLE and MPS can take.")
        return values if self._records.counts is None else values.repeat(self._records.counts.astype(int))

    @cached_property
    def lower(self) -> np.ndarray:
        """Each unit's lower limit, in the given order: -inf if it is left-censored."""
        return self._by_unit(self._records.lower)

    @cached_property
    def upper(self) -> np.ndarray:
        """Each unit's upper limit: inf if it is right-censored."""
        return self._by_unit(self._records.upper)

    @cached_property
    def values(self) -> np.ndarray:
        """Each unit's value; for a censored one the limit, or the lower of two."""
        return np.where(np.isinf(self.lower), self.upper, self.lower)

    @cached_property
    def failed(self) -> np.ndarray:
        """False where a unit is right-censored."""
        return self.upper < np.inf


def records_of(data: Data) -> Records:
    """For the other modules. It is no attribute, since those of `Data` are public."""
    return data._records  # noqa: SLF001


def unit_counts(data: Data) -> dict[str, int]:
    lower, upper, _, _, entry = records = records_of(data)
    kinds = {
        "exact": lower == upper,
        "right-censored": upper == np.inf,
        "left-censored": lower == -np.inf,
        "interval-censored": (lower < upper) & np.isfinite(upper - lower),
        "entered late": np.zeros(len(lower), dtype=bool) if entry is None else np.isfinite(entry) & (entry != 0),
    }
    return {kind: round(records.weights[chosen].sum()) for kind, chosen in kinds.items()}


def composition(data: Data) -> str:
    counts = unit_counts(data)
    late = f"; {number:,} entered late" if (number := counts.pop("entered late")) else ""
    kinds = listed([f"{count:,} {kind}" for kind, count in counts.items() if count] or [""])
    return f"{len(data):,} values{'' if counts['exact'] == len(data) else f': {kinds}'}{late}"


def as_samples(data: Data) -> Samples:
    """One row. Where many records are equal they are merged, so that a fit's time goes by the distinct ones."""
    lower, upper, _, counts, entry = records = records_of(data)
    keys = [
        lower,
        *[upper] * (upper is not lower and bool((upper != lower).any())),
        *([] if entry is None else [entry]),
    ]
    order = np.lexsort(keys[::-1]) if len(keys) > 1 or counts is not None else None
    keys = [np.sort(lower)] if order is None else [key[order] for key in keys]
    is_first = np.concatenate([[True], np.any([key[1:] != key[:-1] for key in keys], axis=0)])
    if counts is not None or _WORTH_MERGING * is_first.sum() <= len(lower):
        order = np.argsort(lower) if order is None else order
        counts = np.add.reduceat(records.weights[order], np.flatnonzero(is_first))
        lower, upper, _, _, entry = records.chosen(order[is_first])
    more = {name: part[None] for name, part in (("counts", counts), ("entry", entry)) if part is not None}
    return Samples.between(lower[None], upper[None], **more)


def from_array(values: np.ndarray, source: str, notes: Sequence[str] = ()) -> Data:
    rows = np.arange(1, len(values) + 1)
    if np.isinf(values).any():
        raise InputError(f"{source}, row {rows[np.isinf(values)][0]}: the value is infinite. Correct or remove it.")
    return from_records(Records(values, values, rows), source, notes)


def from_records(records: Records, source: str, notes: Sequence[str] = ()) -> Data:
    """Rows without a limit are missing values."""

    def refuse(faulty: np.ndarray, problem: str) -> None:
        if faulty.any():
            raise InputError(f"{source}, row {records.rows[faulty][0]}: {problem}")

    if len(records.rows) > MAX_VALUES:
        raise InputError(f"{source} has more than the limit of {MAX_VALUES:,} values.")
    if (missing := ~(np.isfinite(records.lower) | np.isfinite(records.upper))).any():
        count, places = missing.sum(), ", ".join(map(str, records.rows[missing][:5]))
        text = (
            f"1 missing value was left out (row {places})."
            if count == 1
            else f"{count:,} missing values were left out (rows {places}{', ...' * int(count > 5)})."
        )
        notes, records = [text, *notes], records.chosen(~missing)
    refuse(records.lower > records.upper, "the lower limit is above the upper one. Correct it.")
    if (counts := records.counts) is not None:
        refuse(~((counts >= 0) & (counts == np.round(counts))), "a count must be a whole number, 0 or more.")
        if counts.sum() > MAX_UNITS:
            raise InputError(f"{source}: the counts add up to more than the limit of {MAX_UNITS:.0e}.")
        records = records.chosen(counts > 0)
    if (entry := records.entry) is not None:
        refuse(np.isnan(entry), "the entry time is missing. Write 0 for a unit that was watched from the start.")
        # A left-censored unit failed after it entered.
        lower = np.where(np.isinf(records.lower) & (entry != 0), entry, records.lower)
        refuse(
            (entry > lower) & np.isfinite(lower) | (entry > records.upper),
            "the unit enters after its own time. Correct it.",
        )
        records = records._replace(lower=lower)
    return Data(records, source, tuple(notes))
