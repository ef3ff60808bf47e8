"""The stored format: its version, and what brings an older file up to it."""

import json

import xarray as xr

FORMAT_VERSION = 2
CELL = ("scenario", "n", "estimator")


def migrated(result: xr.Dataset) -> xr.Dataset:
    """With the variables that later formats added. Nothing that was stored changes."""
    if "moment_order" not in result:
        size = result["parameter"].size
        orders = {"MME": size, "MMM": size, "LME": 1}  # all that format 1 knew
        methods = {spec["name"]: spec.get("method", "") for spec in json.loads(result.attrs["config"])["estimators"]}
        result["moment_order"] = (
            "estimator",
            [orders.get(methods.get(name, ""), 0) for name in result["estimator"].values],
        )
    if "used_cdf" not in result:  # format 1 left a limit out of every measure
        result["used_cdf"] = result["used"].copy()
    return result
