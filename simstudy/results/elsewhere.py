"""The measures of estimates that were made elsewhere, from a table of them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, choose
from simstudy.results.measures import MEASURES, OF_ESTIMATES


def summarize_table(table: pd.DataFrame, truth: Mapping[str, float | str] | None, by: list[Any]) -> pd.DataFrame:
    if not isinstance(truth, Mapping) or not truth:
        raise InputError("give each column of estimates its true value, as in truth={'b': 0.5}, or a column of them.")
    if table.empty:
        raise InputError("the table has no rows.")
    labels = {str(label): label for label in table.columns}
    columns, by = ([labels[choose("column", str(name), labels)] for name in names] for names in (truth, by))
    rows = {}
    for key, group in table.groupby(by, sort=False, dropna=False) if by else [((), table)]:
        for column, given in zip(columns, truth.values(), strict=True):
            values, true = _numbers(group, column), _true_values(group, given)
            row = rows[(*key, column) if by else column] = {"used": float(np.count_nonzero(~np.isnan(values)))}
            for name in OF_ESTIMATES:
                # Where the truth varies, the estimates' own spread would be mostly that of the truth.
                shifted = values - true if name == "empse" and np.ptp(true) > 0 else values
                row[name], row[f"{name}_mcse"] = map(float, MEASURES[name].with_error(shifted, true))
    return pd.DataFrame.from_dict(rows, orient="index").astype({"used": int}).rename_axis([*by, "parameter"])


def _numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(table[column]):
        raise InputError(f"the column '{column}' is not numeric. Convert it first.")
    return table[column].to_numpy(dtype=float, na_value=np.nan)


def _true_values(group: pd.DataFrame, given: Any) -> np.ndarray:
    """From a number, or from the name of a column that has each row's."""
    if not (isinstance(given, str) and given in group.columns):
        with suppress(TypeError, ValueError):
            return np.array(float(given))
    if not isinstance(given, str):
        raise InputError(f"a true value is a number or a column's name, and not a {type(given).__name__}.")
    values = _numbers(group, column := choose("column", given, map(str, group.columns)))
    if np.isnan(values).any():
        raise InputError(f"the true value '{column}' is missing at the index {group.index[np.isnan(values)][0]}.")
    return values
