"""The stored format: its version, its variables as a Dataset, and what brings an older file up to it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.results.designs import design_name
from simstudy.results.settings import stored_config

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 3


def everywhere(obstacles: np.ndarray) -> np.ndarray:
    """From [scenario, estimator], the reason if an estimator applies in none."""
    return np.where((obstacles != "").all(axis=0), obstacles[0], "")


def as_dataset(
    variables: Mapping[str, tuple[tuple[str, ...], Any]],
    attributes: Mapping[str, Any],
    variable_attributes: Mapping[str, Mapping[str, Any]],
) -> xr.Dataset:
    """From arrays with their dimensions. Text becomes NumPy's."""
    import xarray as xr

    made = {}
    for name, (dimensions, values) in variables.items():
        # Without `fastpath`, xarray imports Dask and with it half of SciPy, only to see that these are not its arrays.
        data = values.astype(str) if values.dtype == object else values
        made[name] = xr.Variable(dimensions, data, variable_attributes.get(name), fastpath=True)
    return xr.Dataset(made, attrs=attributes).set_coords(made.keys() & {"design"})


def migrated(result: xr.Dataset) -> xr.Dataset:
    """With the variables that later formats added. Nothing that was stored changes."""
    import xarray as xr

    if "moment_order" not in result:
        size = result["parameter"].size
        orders = {"MME": size, "MMM": size, "LME": 1}  # all that format 1 knew
        methods = {spec["name"]: spec.get("method", "") for spec in stored_config(result)["estimators"]}
        result["moment_order"] = (
            "estimator",
            [orders.get(methods.get(name, ""), 0) for name in result["estimator"].values],
        )
    if "used_cdf" not in result:  # format 1 left a limit out of every measure
        result["used_cdf"] = result["used"].copy()
    if "design" not in result.coords:  # format 1 had one design, and no estimator that needs a caution
        config, count = stored_config(result), result.sizes["scenario"]
        spec = {key: config[key] for key in ("censoring",) if key in config}
        result.coords["design"] = "scenario", np.full(count, design_name(spec), dtype=object)
        result["design_spec"] = "scenario", np.full(count, json.dumps(spec), dtype=object)
        result["design_rule"] = "scenario", np.full(count, "", dtype=object)
        result["obstacle"] = ("scenario", "estimator"), np.tile(result["not_applicable"].values, (count, 1))
        result["caution"] = xr.full_like(result["obstacle"], "")
    if "remark" not in result:  # format 2 had not looked for twins, or for moments of the error that do not exist
        result["remark"] = xr.full_like(result["design_spec"], "", dtype=object)
        for prefix in (prefix for prefix in ("", "target_") if f"{prefix}rmse" in result):
            result[f"{prefix}error_order"] = xr.full_like(result[f"{prefix}rmse"], np.nan)
    return result
