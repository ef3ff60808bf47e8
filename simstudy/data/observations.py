"""One observed sample."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simstudy.errors import InputError

MAX_VALUES = 10_000_000


@dataclass(frozen=True, eq=False)
class Data:
    """One observed sample. Make one with `simstudy.read_data`.

    Attributes
    ----------
    values
        The values in their given order.
    failed
        False where a value is right-censored.
    source
        Where they came from, for messages.
    notes
        How they were read.
    rows
        Each value's row in the source.

    Examples
    --------
    >>> import simstudy
    >>> simstudy.read_data("12, 15+, 20").failed.tolist()
    [True, False, True]
    """

    values: np.ndarray
    failed: np.ndarray
    source: str = "the data"
    notes: tuple[str, ...] = ()
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int), repr=False)

    def __len__(self) -> int:
        return len(self.values)


def from_array(
    values: np.ndarray,
    source: str,
    failed: np.ndarray | None = None,
    rows: np.ndarray | None = None,
    notes: Sequence[str] = (),
) -> Data:
    rows = np.arange(1, len(values) + 1) if rows is None else rows
    failed = np.ones(len(values), dtype=bool) if failed is None else failed
    if len(values) > MAX_VALUES:
        raise InputError(f"{source} has more than the limit of {MAX_VALUES:,} values.")
    if np.isinf(values).any():
        raise InputError(f"{source}, row {rows[np.isinf(values)][0]}: the value is infinite. Correct or remove it.")
    if (missing := np.isnan(values)).any():
        count, places = missing.sum(), ", ".join(map(str, rows[missing][:5]))
        text = (
            f"1 missing value was left out (row {places})."
            if count == 1
            else f"{count:,} missing values were left out (rows {places}{', ...' * int(count > 5)})."
        )
        notes = [text, *notes]
    return Data(values[~missing], failed[~missing], source, tuple(notes), rows[~missing])
