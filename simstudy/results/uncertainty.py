"""Whether estimators differ by more than chance, and how many replications it would take to tell."""

import numpy as np
import xarray as xr

from simstudy.errors import InputError
from simstudy.progress import stage
from simstudy.results.measures import measure_names
from simstudy.results.plain import CELL
from simstudy.results.resampling import resampled
from simstudy.results.settings import settings_of
from simstudy.results.storage.loading import ResultLike, as_result
from simstudy.results.summaries import with_measures


def _one_measure(result: ResultLike, measure: str) -> tuple[xr.Dataset, str]:
    if len(names := measure_names(measure)) != 1:
        raise InputError("name one measure, such as rmse.")
    return with_measures(as_result(result), names), names[0]


@stage("Comparing the estimators")
def differences(result: ResultLike, measure: str = "rmse", *, resamples: int = 1000, seed: int = 0) -> xr.Dataset:
    """The size of a measure for each `estimator`, minus that for each `other`.

    Parameters
    ----------
    result
        A study's result, or the path of one.
    measure
        The measure's name.
    resamples
        How often to resample the replications.
    seed
        The resampling's seed.

    Returns
    -------
    Dataset
        `difference`, and `difference_mcse`, which allows for the shared samples.

    Examples
    --------
    >>> import simstudy
    >>> study = {"distribution": "exponential", "parameters": {"theta": 2}, "sample_sizes": [10]}
    >>> result = simstudy.run(study | {"estimators": ["MLE", "LSE"]})
    >>> simstudy.differences(result, "rmse")["difference"].sel(estimator="MLE", other="LSE").item() < 0
    True
    """
    result, name = _one_measure(result, measure)
    sizes, lines = abs(result[name]), abs(resampled(result, [name], resamples, seed)[name])
    ordered = sizes.transpose(*CELL, ...)
    drawn = xr.DataArray(lines.reshape(resamples, *ordered.shape), ordered.coords, ("resample", *ordered.dims))
    others = result["estimator"].values.tolist()
    errors = [(drawn - drawn.sel(estimator=other, drop=True)).std("resample", ddof=1, skipna=False) for other in others]
    difference = sizes - sizes.rename(estimator="other")
    error = xr.concat(errors, "other").assign_coords(other=others).transpose(*difference.dims)
    return xr.Dataset({"difference": difference, "difference_mcse": error}, attrs={"measure": name})


def replications_needed(result: ResultLike, precision: float, measure: str = "rmse") -> xr.DataArray:
    """The replications that would bring a Monte Carlo standard error down to a given size.

    Parameters
    ----------
    result
        A study's result, or the path of one.
    precision
        The standard error wanted.
    measure
        The measure's name.

    Examples
    --------
    >>> import simstudy
    >>> study = {"distribution": "exponential", "parameters": {"theta": 2}, "sample_sizes": [10]}
    >>> result = simstudy.run(study | {"estimators": ["MLE", "LSE"]})
    >>> simstudy.replications_needed(result, 0.01, "bias").max().item() > 1000
    True
    """
    if not precision > 0:
        raise InputError(f"the precision is a positive standard error, not {precision}.")
    result, name = _one_measure(result, measure)
    needed = settings_of(result).replications * (result[f"{name}_mcse"] / precision) ** 2
    return needed.copy(data=np.ceil(needed.values)).rename("replications_needed")


def differences_from_best(result: xr.Dataset, ranks: xr.Dataset, resamples: int) -> xr.Dataset | None:
    """Paired, with the best estimator as `other`; None if they cannot be had."""
    overall = ranks["overall_rank"]
    if "estimate" not in result or result.sizes["estimator"] == 1 or overall.isnull().all():
        return None
    measure = "rmse" if result["rmse"].notnull().any() else "dabs"
    return differences(result, measure, resamples=resamples).sel(other=overall.idxmin().item())
