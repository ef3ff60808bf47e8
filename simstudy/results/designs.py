"""The designs of a result's scenarios: their names, and what each gains over another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from simstudy.errors import choose
from simstudy.results.settings import settings_of
from simstudy.text import runs

COMPLETE = "complete"
_JOINT = "; "


def in_words(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(
            in_words(item) if key == "parameters" else f"{key} {in_words(item)}" for key, item in value.items()
        )
    if isinstance(value, list) and value and all(type(item) is int for item in value):
        return runs(value)
    if isinstance(value, list):
        return f"({', '.join(map(in_words, value))})"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def design_name(spec: Mapping[str, Any]) -> str:
    """From a config's `censoring` or `sampling`, with one design."""
    if not (design := dict(spec.get("censoring") or spec.get("sampling") or {})):
        return COMPLETE
    kind = design.pop("type")
    title = f"type {kind}" if kind in ("I", "II") else kind
    return design.get("name") or f"{title}: {in_words(design)}"


def scenario_label(values: str, design: str) -> str:
    """Where a study has several designs."""
    return values + _JOINT + design


def values_labels(result: xr.Dataset) -> list[str]:
    """The scenarios without their designs."""
    pairs = zip(
        result["scenario"].values.reshape(-1).tolist(), result["design"].values.reshape(-1).tolist(), strict=True
    )
    return [label.removesuffix(_JOINT + design) for label, design in pairs]


def design_names(result: xr.Dataset) -> list[str]:
    return list(dict.fromkeys(result["design"].values.reshape(-1).tolist())) if "design" in result.coords else []


def with_designs_in_labels(result: xr.Dataset) -> xr.Dataset:
    labels = list(map(scenario_label, values_labels(result), result["design"].values.tolist()))
    return result.assign_coords(scenario=np.array(labels, dtype=object))


def baseline_name(result: xr.Dataset, baseline: str | int | None = None) -> str:
    """By its name, its type or its place from 1; the config's or the first unless given."""
    names = design_names(result)
    return names[choose_design(baseline or settings_of(result).baseline, names)]


def choose_design(wanted: str | int, names: list[str]) -> int:
    kinds = [name.partition(":")[0].removeprefix("type ") for name in names]
    wanted = COMPLETE if wanted in ("none", "simple") else str(wanted)
    if wanted.isdigit() and wanted not in names and 0 < int(wanted) <= len(names):
        return int(wanted) - 1
    return kinds.index(wanted) if kinds.count(wanted) == 1 else names.index(choose("design", wanted, names))


def efficiency(result: xr.Dataset, baseline: str) -> xr.Dataset:
    """The baseline's MSE over each design's, at the same true values, n and estimator.

    Its standard error allows for shared random numbers, and so needs the replications.
    """
    labels, designs = values_labels(result), result["design"].values.tolist()
    places = {label: i for i, (label, design) in enumerate(zip(labels, designs, strict=True)) if design == baseline}
    ratio, error = xr.full_like(result["rmse"], np.nan), xr.full_like(result["rmse"], np.nan)
    for index, label in enumerate(labels):
        if label not in places:
            continue
        with np.errstate(all="ignore"):
            ratio[index] = (result["rmse"][places[label]].values / result["rmse"][index].values) ** 2
            if "estimate" in result:
                theirs, mine = (_influence(result, i) for i in (places[label], index))
                error[index] = ratio[index] * np.sqrt(((theirs - mine) ** 2).sum(axis=2))
    return xr.Dataset({"efficiency": ratio, "efficiency_mcse": error})


def _influence(result: xr.Dataset, index: int) -> np.ndarray:
    """Of each replication on the log of the MSE."""
    squares = (result["estimate"][index].values - result["truth"][index].values) ** 2
    shares = squares / np.nansum(squares, axis=2, keepdims=True)
    return np.nan_to_num(shares - 1 / np.isfinite(squares).sum(axis=2, keepdims=True))
