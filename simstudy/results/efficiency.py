"""What each design gains over another."""

import numpy as np
import xarray as xr

from simstudy.results.designs import values_labels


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
