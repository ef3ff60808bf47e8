"""Every measure of a study, with the Cramér-Rao bound that needs its family."""

from collections.abc import Mapping, Sequence
from typing import overload

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.distribution.family import Family, family, model_of
from simstudy.results.loading import ResultLike, as_result, config_of
from simstudy.results.summaries import all_measures, summarize_table

_SINGULAR = 1e10  # the condition number at which the scaled information's inverse is quadrature error


@overload
def summarize(estimates: pd.DataFrame, truth: Mapping[str, float], *, by: str | Sequence[str] = ()) -> pd.DataFrame: ...
@overload
def summarize(estimates: ResultLike) -> xr.Dataset: ...
def summarize(
    estimates: ResultLike | pd.DataFrame, truth: Mapping[str, float] | None = None, *, by: str | Sequence[str] = ()
) -> xr.Dataset | pd.DataFrame:
    """All measures, each with its Monte Carlo standard error (Morris, White and Crowther 2019).

    Parameters
    ----------
    estimates
        A study's result or its path; or a table of estimates made elsewhere, with a row for each replication.
    truth
        For a table, each column of estimates with its true value.
    by
        For a table, the columns to group by.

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
        return summarize_table(estimates, truth, [by] if isinstance(by, str) else list(by))
    result = all_measures(as_result(estimates))
    bound = _cramer_rao(result)
    return result.assign(rmse_over_bound=result["rmse"] / bound, rmse_over_bound_mcse=result["rmse_mcse"] / bound)


def _cramer_rao(result: xr.Dataset) -> xr.DataArray:
    """The bound on the standard deviation, and NaN where the model is not regular or not the true one."""
    config, bound = config_of(result), xr.full_like(result["truth"], np.nan)
    if not config.keys() & {"censoring", "contamination", "fit"}:
        fitted = family(config["distribution"], fixed=config.get("fixed"), bounds=config.get("bounds"))
        whole = model_of(family(config["distribution"])).definition
        for values in config["parameters"]:
            label = whole.label(whole.read_point(values))
            if label in bound["scenario"] and (deviations := _least_deviations(fitted, values)):
                bound.loc[label] = [deviations[name] for name in bound["parameter"].values]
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
