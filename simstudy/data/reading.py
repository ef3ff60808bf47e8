"""One sample, from a file, pasted text, or any array-like."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.data.columns import Columns
from simstudy.data.numbers import clean, stored
from simstudy.data.observations import Data, Records, from_array, from_records
from simstudy.data.roles import Choices, ColumnKey
from simstudy.data.sheets import Column, Sheet, arrange
from simstudy.data.shipped import DATA_SETS, dataset
from simstudy.data.splitting import split_text
from simstudy.data.workbooks import split_workbook
from simstudy.errors import InputError, fold, unknown
from simstudy.text import decode, read_bytes, user_path

if TYPE_CHECKING:
    from scipy.stats import CensoredData

DataLike: TypeAlias = (
    "Data | str | PathLike[str] | IO[str] | IO[bytes] | ArrayLike | Mapping[str, ArrayLike] | CensoredData"
)
Codes = str | float | bool | Sequence[str | float | bool]
DecimalMark = Literal[".", ","]

MAX_BYTES = 200 * 2**20
_SCIPY_PARTS = ("uncensored", "left", "right", "interval")  # scipy offers no public accessor for these


def read_data(
    source: DataLike,
    *,
    column: ColumnKey | None = None,
    event: ColumnKey | None = None,
    failure: Codes | None = None,
    count: ColumnKey | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    lower: ColumnKey | None = None,
    upper: ColumnKey | None = None,
    entry: ColumnKey | None = None,
) -> Data:
    """Read one sample. Where the source can be read two ways, an `InputError` asks.

    Parameters
    ----------
    source
        A path, a shipped data set's name, "-" for stdin, pasted text, an open file, an array-like, a table, or a
        `scipy.stats.CensoredData`.
    column
        The column of values, by name or by position from 1; "all" takes every number.
    event
        The column that marks failures or censoring. It is found by its usual names; "none" turns that off.
    failure
        The event column's code for a failure, or several.
    count
        The column of units per row, found and turned off likewise.
    decimal
        The decimal mark, where the file leaves it open.
    sheet
        The workbook's sheet.
    lower, upper
        The columns of limits between which each unit failed, found and turned off likewise. A blank is an open side.
    entry
        The column of ages from which the units were watched (left truncation), found and turned off likewise.

    Examples
    --------
    >>> import simstudy
    >>> data = simstudy.read_data("12, 15+, 20, NA")
    >>> data.values.tolist(), data.failed.tolist(), data.notes[0]
    ([12.0, 15.0, 20.0], [True, False, True], '1 missing value was left out (row 1).')
    """
    if isinstance(source, Data):
        if any(option is not None for option in (column, event, failure, count, decimal, sheet, lower, upper, entry)):
            raise InputError("these data have been read already. Give the options for reading to read_data.")
        return source
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark is . or , and not '{decimal}'.")
    if isinstance(source, str) and fold(source) in DATA_SETS and not Path(source).is_file():
        values = dataset(source)
        return from_array(
            values.to_numpy(), str(values.name), notes=[f"{values.name}: {'; '.join(values.attrs.values())}."]
        )
    if type(source).__name__ == "CensoredData":
        return _from_scipy(source)
    separator = None
    if isinstance(source, str | PathLike) or hasattr(source, "read"):
        name, raw = _raw(source)
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{name} is in the format of old or encrypted Excel files. Save it as xlsx or CSV.")
        rows, separator = (
            (split_workbook(raw, name, sheet), None)
            if raw.startswith(b"PK\x03\x04")
            else split_text(decode(raw, name), name, decimal)
        )
        table = arrange(rows, name, as_block=fold(column) == "all")
    else:
        name, found = "the data", _in_memory(source, fold(column) == "all")
        if isinstance(found, np.ndarray):
            if any(fold(key) != "none" for key in (event, count, lower, upper, entry) if key is not None):
                raise InputError("the data have one column, so no other can be named. Give a table with them all.")
            return from_array(found, name)
        table = found
    choices = Choices(None if fold(column) == "all" else column, event, count, lower, upper, entry)
    given: Any = () if failure is None else failure
    codes = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return Columns(table, name, separator, decimal).read(choices, codes)


def _raw(source: Any) -> tuple[str, bytes]:
    if source == "-" or hasattr(source, "read"):
        content = (sys.stdin.buffer if source == "-" else source).read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"the input is larger than the limit of {MAX_BYTES // 2**20} MB.")
        return "the input", content.encode() if isinstance(content, str) else content
    if isinstance(source, str) and ("\n" in source or re.match(r"\s*[-+.<>\d]+[\s,;]+[-+.<>\d]+(?:[\s,;]|$)", source)):
        return "the text", source.encode()
    if not user_path(source).exists():
        raise InputError(f"there is no file {source}, and it is an {unknown('data set', source, DATA_SETS)}")
    return str(source), read_bytes(user_path(source), MAX_BYTES)


def _in_memory(source: Any, flatten: bool) -> np.ndarray | Sheet:
    if hasattr(source, "data_vars"):
        source = source.to_dataframe().reset_index(drop=True)
    try:
        if np.ma.isMaskedArray(source):
            source = np.ma.filled(source.astype(float), np.nan)
        if isinstance(source, pd.DataFrame | pd.Series | Mapping):
            frame = pd.DataFrame(source)
        else:
            array = np.asarray(source if hasattr(source, "__array__") else list(source))
            frame = pd.DataFrame(array.reshape(-1) if flatten or max(array.shape, default=1) == array.size else array)
            frame.columns = pd.Index([""] * frame.shape[1])
    except (TypeError, ValueError):
        raise InputError(
            f"cannot read data from this {type(source).__name__}. Give a flat list of numbers or a table."
        ) from None
    if (flatten or frame.shape[1] == 1) and all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return frame.to_numpy(dtype=float, na_value=np.nan).ravel()
    columns = [
        Column(
            str(name),
            [
                "" if pd.isna(v) else stored(v) if isinstance(v, float) and not v.is_integer() else clean(v)
                for v in values.tolist()
            ],
        )
        for name, values in frame.items()
    ]
    return Sheet(columns, range(1, len(frame) + 1))


def _from_scipy(source: Any) -> Data:
    exact, left, right, between = (getattr(source, f"_{name}") for name in _SCIPY_PARTS)
    lower = np.concatenate([exact, right, np.full(len(left), -np.inf), between[:, 0]])
    upper = np.concatenate([exact, np.full(len(right), np.inf), left, between[:, 1]])
    return from_records(Records(lower, upper, np.arange(1, len(lower) + 1)), "the data")
