"""Every measure of a study, with the Cramér-Rao bound that needs its family."""

from collections.abc import Mapping, Sequence
from typing import overload

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.distribution.family import Family, family, model_of
from simstudy.results.designs import baseline_name, design_names, efficiency, values_labels
from simstudy.results.loading import ResultLike, as_result, config_of
from simstudy.results.summaries import all_measures, as_grid, summarize_table
from simstudy.study.replay import fitted_family

_SINGULAR = 1e10  # the condition number at which the scaled information's inverse is quadrature error


@overload
def summarize(
    estimates: pd.DataFrame, truth: Mapping[str, float | str], *, by: str | Sequence[str] = ()
) -> pd.DataFrame: ...
@overload
def summarize(estimates: ResultLike, *, baseline: str | int | None = None) -> xr.Dataset: ...
def summarize(
    estimates: ResultLike | pd.DataFrame,
    truth: Mapping[str, float | str] | None = None,
    *,
    by: str | Sequence[str] = (),
    baseline: str | int | None = None,
) -> xr.Dataset | pd.DataFrame:
    """All measures, each with its Monte Carlo standard error (Morris, White and Crowther 2019).

    Parameters
    ----------
    estimates
        A study's result or its path; or a table of estimates made elsewhere, with a row for each replication.
    truth
        For a table, each column of estimates with its true value, or with the name of a column that has each row's.
    by
        For a table, the columns to group by.
    baseline
        For a study of several designs, the one that `efficiency` is relative to: its name, type or place from 1.

    Returns
    -------
    Dataset or DataFrame
        Each measure, and `<measure>_mcse`. A study also gets `rmse_over_bound`, the RMSE over the Cramér-Rao bound.

    Examples
    --------
    >>> import simstudy
    >>> import pandas as pd
    >>> float(simstudy.summarize(pd.DataFrame({"b": [0.4, 0.7, 0.7]}), {"b": 0.5}).loc["b", "bias"].round(9))
    0.1
    """
    if isinstance(estimates, pd.DataFrame):
        return summarize_table(estimates, truth, list(by) if pd.api.types.is_list_like(by) else [by])
    return study_measures(as_result(estimates), ["asae"], baseline)


def study_measures(result: xr.Dataset, more: Sequence[str] = (), baseline: str | int | None = None) -> xr.Dataset:
    result = as_grid(result)
    is_whole = list(fitted_family(result).parameters) == result["parameter"].values.tolist()
    measures = all_measures(
        result, more if is_whole and result.sizes.get("replication") == config_of(result)["replications"] else ()
    )
    if len(design_names(result)) > 1 or baseline:
        measures = measures.assign(efficiency(result, baseline_name(result, baseline)))
    bound = _cramer_rao(measures)
    return measures.assign(rmse_over_bound=measures["rmse"] / bound, rmse_over_bound_mcse=measures["rmse_mcse"] / bound)


def _cramer_rao(result: xr.Dataset) -> xr.DataArray:
    """The bound on the standard deviation, and NaN where the model is not regular or not the true one."""
    config, bound = config_of(result), xr.full_like(result["truth"], np.nan)
    if not config.keys() & {"contamination", "fit"}:
        whole, labels = model_of(family(config["distribution"])).definition, np.array(values_labels(result))
        for values in config["parameters"]:
            rows = (labels == whole.label(whole.read_point(values))) & (result["design_spec"].values == "{}")
            if rows.any() and (deviations := _least_deviations(fitted_family(result), values)):
                bound[rows] = [deviations[name] for name in bound["parameter"].values]
    return bound / np.sqrt(result["n"])


def _least_deviations(fitted: Family, values: Mapping[str, float]) -> dict[str, float] | None:
    definition = model_of(fitted).definition
    inside = all(r.low < values[name] < r.high for name, r in zip(fitted.parameters, definition.allowed, strict=True))
    if definition.moving_support or not inside or any(values.get(k, v) != v for k, v in definition.fixed.items()):
        return None
    information = fitted.at(values).fisher_information()
    scale = np.sqrt(np.abs(np.diag(information)))
    if not (np.isfinite(information).all() and scale.all()):
        return None
    if np.linalg.cond(information / np.outer(scale, scale)) >= _SINGULAR:
        return None
    return dict(zip(fitted.parameters, np.sqrt(np.diag(np.linalg.inv(information))), strict=True))
