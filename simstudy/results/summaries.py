"""A result with the measures that it does not store."""

import math
import pkgutil
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.progress import stage
from simstudy.results.arrays import estimator_groups, replications, require_replications
from simstudy.results.measures import MEASURES, OF_ESTIMATES
from simstudy.results.plain import CELL, AnyLabelled, PlainResult
from simstudy.results.storage.reading import one_sitting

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


def as_grid(given: AnyLabelled) -> AnyLabelled:
    """A result with the dimensions that `sel` may have dropped."""
    if isinstance(given, PlainResult):
        return given
    result: Any = given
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
    by_parameter = name.removesuffix("_mcse") in (*OF_ESTIMATES, *_BY_PARAMETER)
    return special.get(name, (*CELL, "parameter") if by_parameter else CELL)


def with_sources(result: AnyLabelled, names: Iterable[str]) -> AnyLabelled:
    for measure in (MEASURES[name] for name in names):
        if measure.supplier and measure.source not in result:
            with stage(f"Drawing the samples again for the {measure.label}"):
                result = result.assign({measure.source: pkgutil.resolve_name(measure.supplier)(result)})
    return result


def with_measures(result: AnyLabelled, names: Iterable[str]) -> AnyLabelled:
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
        source = result.variables[variables[0]]
        dims, shape = (*source.dims[:3], *source.dims[4:]), (*source.shape[:3], *source.shape[4:])
        arrays = {name: np.empty((2, *shape)) for name in missing if MEASURES[name].variables == variables}
        with one_sitting(), stage("Computing measures", math.prod(source.shape[:4]), "fits") as measuring:
            for cell, estimators in product(np.ndindex(shape[:2]), estimator_groups(result)):
                values, truth = replications(result, variables, cell, estimators)
                for name, array in arrays.items():
                    array[:, *cell, estimators] = MEASURES[name].with_error(values, truth)
                measuring.done += math.prod(values.shape[:2])
        for name, array in arrays.items():
            added |= {name: (dims, array[0]), f"{name}_mcse": (dims, array[1])}
    return result.assign(added)
