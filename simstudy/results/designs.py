"""The designs of a result's scenarios, by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.errors import choose
from simstudy.results.settings import settings_of
from simstudy.text import runs

if TYPE_CHECKING:
    import xarray as xr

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
    pairs = zip(*(result.variables[name].values.reshape(-1).tolist() for name in ("scenario", "design")), strict=True)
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
