"""Every measure, for a stored study or for estimates made elsewhere."""

import pkgutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError, choose
from simstudy.results.measures import MEASURES
from simstudy.results.precision import with_marks
from simstudy.results.storage.format import CELL
from simstudy.results.storage.loading import require_replications
from simstudy.status import counted

_FITS_AT_ONCE = 50_000  # a measure needs several arrays of them; a median needs all of one estimator's
_OF_ESTIMATES = [name for name, measure in MEASURES.items() if measure.source == "estimate"]
_BY_PARAMETER = (
    "estimate",
    "limit",
    "runaway_share",
    "error_order",
    "unstable",
    "coverage",
    "width",
    "intervals_used",
    "interval_lower",
    "interval_upper",
)


def all_measures(result: xr.Dataset, more: Sequence[str] = ()) -> xr.Dataset:
    require_replications(result, "summarize")
    return with_marks(with_measures(result, [*_OF_ESTIMATES, *more]).drop_dims("replication"))


def as_grid(result: xr.Dataset) -> xr.Dataset:
    """A result with the dimensions that `sel` may have dropped."""
    for dim in (*CELL, "parameter"):
        if dim in result.coords and dim not in result.dims:
            label = result[dim].item()
            has = {
                name: v.expand_dims({dim: [label]})
                for name, v in result.drop_vars(dim).data_vars.items()
                if dim in _dimensions(str(name))
            }
            result = result.drop_vars(dim).assign(has).transpose(*CELL, "replication", ..., missing_dims="ignore")
    if "design" in result.coords and not result["design"].dims:
        result = result.assign_coords(design=("scenario", [result["design"].item()]))
    return result


def _dimensions(name: str) -> tuple[str, ...]:
    special = {
        "truth": ("scenario", "parameter"),
        "unit_error": ("scenario", "parameter"),
        "target_truth": ("scenario",),
        "moment_limit": ("scenario",),
        "scenario_seed": ("scenario",),
        "design_spec": ("scenario",),
        "remark": ("scenario",),
        "design_rule": ("scenario",),
        "obstacle": ("scenario", "estimator"),
        "caution": ("scenario", "estimator"),
        "not_applicable": ("estimator",),
        "moment_order": ("estimator",),
    }
    by_parameter = name.removesuffix("_mcse") in (*_OF_ESTIMATES, *_BY_PARAMETER)
    return special.get(name, (*CELL, "parameter") if by_parameter else CELL)


def replications_by_cell(
    result: xr.Dataset, variables: Sequence[str], estimators: slice = slice(None)
) -> Iterator[tuple[tuple[int, int], np.ndarray, np.ndarray]]:
    """For each scenario and size, values[replication, estimator, ...] of `Measure.variables`, and their truth."""
    truths = result["target_truth" if variables[0] == "target_estimate" else "truth"].values
    for index in np.ndindex(result.sizes["scenario"], result.sizes["n"]):
        values = result[variables[0]].variable[*index, estimators].values
        for name in variables[1:]:
            if name in result and np.isnan(values).any():
                values = np.where(np.isnan(values), result[name].variable[*index, estimators].values, values)
        yield (index[0], index[1]), np.moveaxis(values, 1, 0), truths[index[0]]


def with_sources(result: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    for measure in (MEASURES[name] for name in names):
        if measure.supplier and measure.source not in result:
            result = result.assign({measure.source: pkgutil.resolve_name(measure.supplier)(result)})
    return result


def with_measures(result: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """The result, with those of the measures that it does not store."""
    result = as_grid(result)
    if not (missing := [name for name in names if name not in result]):
        return result
    if any(name.startswith("target") for name in missing) and "target_truth" not in result:
        raise InputError("the study has no `targets` to measure.")
    require_replications(result, f"the measure {missing[0]}")
    result = with_sources(result, missing)
    added: dict[str, tuple] = {}
    for variables in dict.fromkeys(MEASURES[name].variables for name in missing):
        template = result[variables[0]].isel(replication=0)
        arrays = {name: np.empty((2, *template.shape)) for name in missing if MEASURES[name].variables == variables}
        step = max(1, _FITS_AT_ONCE // result.sizes["replication"])
        for estimators in (slice(start, start + step) for start in range(0, result.sizes["estimator"], step)):
            for index, values, truth in replications_by_cell(result, variables, estimators):
                for name, array in arrays.items():
                    array[:, *index, estimators] = MEASURES[name].with_error(values, truth)
        for name, array in arrays.items():
            added |= {name: (template.dims, array[0]), f"{name}_mcse": (template.dims, array[1])}
    return result.assign(added)


def on_common(result: xr.Dataset) -> xr.Dataset:
    """The measures from just those replications in which every estimator that applies counts."""
    require_replications(result := as_grid(result), "ranking on common replications")
    counts = result["status"].copy(data=counted(result["status"].values))
    common = (counts | (result["obstacle"] != "")).all("estimator")
    stored = [name for name in MEASURES if name in result]
    sources = {name for measure in MEASURES.values() for name in measure.variables if name in result}
    used = (counts & common).sum("replication").transpose(*CELL)
    kept = result.drop_vars([f"{name}{suffix}" for name in stored for suffix in ("", "_mcse")])
    kept = kept.assign({name: result[name].where(common) for name in sources} | {"used": used, "used_cdf": used})
    return with_measures(kept, stored).assign_attrs(replications="common")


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
            for name in _OF_ESTIMATES:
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
