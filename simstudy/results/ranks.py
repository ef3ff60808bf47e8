"""Ranks of the estimators, as in Dey, Raheem and Mukherjee (2017)."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr

from simstudy.errors import InputError, check_level, choose
from simstudy.results.designs import design_names
from simstudy.results.measures import DEFAULT_RANKED, measure_names
from simstudy.results.resampling import resampled
from simstudy.results.settings import settings_of
from simstudy.results.storage.format import CELL
from simstudy.results.storage.loading import ResultLike, as_result
from simstudy.results.summaries import on_common, with_measures

Ties = Literal["lowest", "average"]
_SOLVER_ERROR = 1e-5  # relative to the spread of the replications


def rank(
    result: ResultLike,
    *,
    by: str | Sequence[str] | None = None,
    ties: Ties | None = None,
    common: bool = False,
    resamples: int = 0,
    level: float = 0.95,
    seed: int = 0,
) -> xr.Dataset:
    """Rank the estimators, as Dey, Raheem and Mukherjee (2017) do.

    Each measure is ranked by its size. The ranks are summed per scenario and n, and the sums ranked: the partial rank.
    The partial ranks are summed and ranked: the overall rank.

    Parameters
    ----------
    result
        A study's result, or the path of one.
    by
        The measures to rank; the config's unless given.
    ties
        The rank that ties take; the config's unless given.
    common
        Use only the replications in which every estimator counts.
    resamples
        How often to resample the replications, for the ranks' uncertainty.
    level
        The intervals' level.
    seed
        The resampling's seed.

    Returns
    -------
    Dataset
        `<measure>_rank`, `rank_sum`, `partial_rank`, `overall_sum` and `overall_rank`. With `resamples` also
        `partial_rank_lower`, `partial_rank_upper` and `partial_chance_first`, and the same overall. With several
        designs also `design_sum` and `design_rank`.

    Examples
    --------
    >>> import simstudy
    >>> study = {"distribution": "exponential", "parameters": {"theta": 2}, "sample_sizes": [10]}
    >>> result = simstudy.run(study | {"estimators": ["MLE", "LSE"]})
    >>> simstudy.rank(result, by="rmse")["overall_rank"].values.tolist()
    [1.0, 2.0]
    """
    result = on_common(as_result(result)) if common else as_result(result)
    settings = settings_of(result)
    names = measure_names(by or settings.rank_by) or list(DEFAULT_RANKED)
    rule = choose("tie rule", ties or settings.ties, ("lowest", "average"))
    result = with_measures(result, names)
    if not (names := [name for name in names if result[name].notnull().any() or result["dabs"].isnull().all()]):
        raise InputError(
            "none of these measures exists in this study. With a different `fit` family, rank by dabs and dmax."
        )
    applicable = (
        result["obstacle"] == ""
        if "obstacle" in result
        else result[names[0]].notnull().any(("scenario", "n")).expand_dims(scenario=result["scenario"].values)
    )
    twins = {name: _twins(result, name) for name in names}
    ranks = _rank_measures({name: result[name] for name in names}, twins, applicable, rule)
    if resamples:
        check_level(level)
        drawn = _rank_measures(resampled(result, names, resamples, seed), twins, applicable, rule)
        for kind in ("partial", "overall"):
            ranked = drawn[f"{kind}_rank"]
            for end, tail, method in (("lower", (1 - level) / 2, "lower"), ("upper", (1 + level) / 2, "higher")):
                ranks[f"{kind}_rank_{end}"] = ranked.reduce(np.quantile, "resample", q=tail, method=method)
            first = ranked == ranked.min("estimator")
            ranks[f"{kind}_chance_first"] = (
                (first / first.sum("estimator")).mean("resample").where(ranked.notnull().any("resample"))
            )
        ranks.attrs |= {"resamples": resamples, "level": level}
    if len(design_names(result)) > 1:
        by_design = [
            ranks["partial_rank"].where(result["design"] == name).sum(("scenario", "n"), min_count=1)
            for name in design_names(result)
        ]
        ranks["design_sum"] = xr.concat(by_design, "design_name").assign_coords(design_name=design_names(result))
        ranks["design_rank"] = order(ranks["design_sum"], rule)
    return ranks.assign_attrs(by=", ".join(names), ties=rule)


def _twins(result: xr.Dataset, name: str) -> xr.Variable:
    """For each estimator, the position of the first that differs from it only by the solver's error.

    The exponential's MLE and MME are one estimator, and must not be ranked by their ninth digit.
    Chance alone does not make both a measure and its standard error agree.
    """

    def agree(values: xr.DataArray, scale: xr.DataArray) -> xr.DataArray:
        return abs(values - values.rename(estimator="other")) <= _SOLVER_ERROR * scale

    error = result.get(f"{name}_mcse", np.nan * result[name])
    same = agree(result[name], error * np.sqrt(result.get("used", 1))) & agree(error, error)
    same = (same & np.isfinite(error)) | (same["estimator"] == same["other"])
    return same.variable.reduce(np.argmax, "other")


def _rank_measures(
    measures: Mapping[str, xr.DataArray], twins: Mapping[str, xr.Variable], applicable: xr.DataArray, ties: str
) -> xr.Dataset:
    ranks = {}
    for name, measured in measures.items():
        twin = twins[name]
        index = {dim: xr.Variable(dim, np.arange(size)) for dim, size in twin.sizes.items()} | {"estimator": twin}
        values = measured.copy(data=measured.variable[index].transpose(*measured.dims).values)
        # An estimator that gave no estimate in a cell comes last there, if any other gave one.
        sizes = abs(values).fillna(np.inf).where(values.notnull().any("estimator") & applicable)
        ranks[f"{name}_rank"] = order(sizes, ties)
    sums = (r.sum([dim for dim in r.dims if dim not in (*CELL, "resample")]) for r in ranks.values())
    rank_sum = xr.concat(list(sums), "measure").sum("measure")
    found = xr.Dataset(ranks).merge(rank_sums(rank_sum.where(rank_sum > 0), ties))
    if (applicable != (everywhere := applicable.all("scenario"))).any():
        # The overall rank is among those that every design has, as if the others had not been run.
        shared = _rank_measures(measures, twins, applicable & everywhere, ties)
        return found.assign(shared[["overall_sum", "overall_rank"]])
    return found


def rank_sums(rank_sum: xr.DataArray, ties: str = "lowest") -> xr.Dataset:
    partial = order(rank_sum, ties)
    overall = partial.sum(("scenario", "n"), min_count=1)
    return xr.Dataset(
        {"rank_sum": rank_sum, "partial_rank": partial, "overall_sum": overall, "overall_rank": order(overall, ties)}
    )


def order(values: xr.DataArray, ties: str) -> xr.DataArray:
    """Ranks among the estimators, 1 for the smallest. NaN stays NaN."""
    mine = values.transpose("estimator", ...)
    sizes = mine.values
    below, equal = np.zeros(sizes.shape), np.zeros(sizes.shape)
    for other in sizes:
        below += other < sizes
        equal += other == sizes
    ranks = 1 + below + ((equal - 1) / 2 if ties == "average" else 0)
    return mine.copy(data=np.where(np.isnan(sizes), np.nan, ranks)).transpose(*values.dims)
