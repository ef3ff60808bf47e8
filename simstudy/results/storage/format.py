"""The stored format: its version, and what brings an older file up to it."""

import json

import numpy as np
import xarray as xr

from simstudy.results.designs import design_name
from simstudy.results.settings import stored_config

FORMAT_VERSION = 3
CELL = ("scenario", "n", "estimator")


def migrated(result: xr.Dataset) -> xr.Dataset:
    """With the variables that later formats added. Nothing that was stored changes."""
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
