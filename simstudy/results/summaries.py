"""Every measure, for a stored study or for estimates made elsewhere."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError, choose
from simstudy.results.format import CELL
from simstudy.results.loading import require_replications
from simstudy.results.measures import MEASURES

_OF_ESTIMATES = [name for name, measure in MEASURES.items() if measure.source == "estimate"]


def all_measures(result: xr.Dataset) -> xr.Dataset:
    require_replications(result, "summarize")
    return with_measures(result, _OF_ESTIMATES).drop_dims("replication")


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
    return result


def _dimensions(name: str) -> tuple[str, ...]:
    special = {
        "truth": ("scenario", "parameter"),
        "target_truth": ("scenario",),
        "moment_limit": ("scenario",),
        "scenario_seed": ("scenario",),
        "not_applicable": ("estimator",),
        "moment_order": ("estimator",),
    }
    by_parameter = name.removesuffix("_mcse") in (*_OF_ESTIMATES, "estimate", "coverage", "width", "intervals_used")
    return special.get(name, (*CELL, "parameter") if by_parameter else CELL)


def replications_by_cell(result: xr.Dataset, source: str) -> Iterator[tuple[tuple[int, int], np.ndarray, np.ndarray]]:
    """For each scenario and size, values[replication, estimator, ...] and their truth."""
    truths = result["target_truth" if source == "target_estimate" else "truth"].values
    for index in np.ndindex(result.sizes["scenario"], result.sizes["n"]):
        yield (index[0], index[1]), np.moveaxis(result[source].variable[index].values, 1, 0), truths[index[0]]


def with_measures(result: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """The result, with those of the measures that it does not store."""
    result = as_grid(result)
    if not (missing := [name for name in names if name not in result]):
        return result
    if any(name.startswith("target") for name in missing):
        raise InputError("the study has no `targets` to measure.")
    require_replications(result, f"the measure {missing[0]}")
    arrays = {name: np.empty((2, *result["bias"].shape)) for name in missing}
    for index, estimates, truth in replications_by_cell(result, "estimate"):
        for name, array in arrays.items():
            array[(slice(None), *index)] = MEASURES[name].with_error(estimates, truth)
    dims = result["bias"].dims
    return result.assign(
        {
            name + suffix: (dims, part)
            for name, array in arrays.items()
            for suffix, part in zip(("", "_mcse"), array, strict=True)
        }
    )


def summarize_table(table: pd.DataFrame, truth: Mapping[str, float] | None, by: list[str]) -> pd.DataFrame:
    if not isinstance(truth, Mapping) or not truth:
        raise InputError("give each column of estimates its true value, as in truth={'b': 0.5}.")
    columns, by = ([choose("column", name, table.columns) for name in names] for names in (truth, by))
    if text := [name for name in columns if not pd.api.types.is_numeric_dtype(table[name])]:
        raise InputError(f"the column '{text[0]}' is not numeric. Convert it first.")
    rows = {}
    for key, group in table.groupby(by, sort=False, dropna=False) if by else [((), table)]:
        for column, true in zip(columns, truth.values(), strict=True):
            values = group[column].to_numpy(dtype=float, na_value=np.nan)
            row = rows[(*key, column) if by else column] = {"used": float(np.count_nonzero(~np.isnan(values)))}
            for name in _OF_ESTIMATES:
                row[name], row[f"{name}_mcse"] = map(
                    float, MEASURES[name].with_error(values, np.array(true, dtype=float))
                )
    return pd.DataFrame.from_dict(rows, orient="index").astype({"used": int}).rename_axis([*by, "parameter"])
