"""The baseline design's MSE over each design's, at the same true values, n and estimator."""

from itertools import product

import numpy as np

from simstudy.results.arrays import array, estimator_groups, labels, like, replications
from simstudy.results.designs import values_labels
from simstudy.results.plain import Labelled
from simstudy.results.storage.reading import one_sitting


def _pairs(result: Labelled, baseline: str) -> list[tuple[int, int]]:
    """Each scenario whose true values the baseline has too, with the baseline's scenario."""
    values, designs = values_labels(result), labels(result, "design")
    places = {label: i for i, (label, design) in enumerate(zip(values, designs, strict=True)) if design == baseline}
    return [(index, places[label]) for index, label in enumerate(values) if label in places]


def efficiency_ratios(result: Labelled, baseline: str) -> np.ndarray:
    rmse = array(result, "rmse")
    ratios = np.full(rmse.shape, np.nan)
    with np.errstate(all="ignore"):
        for own, base in _pairs(result, baseline):
            ratios[own] = (rmse[base] / rmse[own]) ** 2
    return ratios


@one_sitting()
def efficiency(result: Labelled, baseline: str) -> dict[str, tuple]:
    """As variables. The standard error allows for shared random numbers, and so needs the replications."""
    ratios = efficiency_ratios(result, baseline)
    errors = np.full(ratios.shape, np.nan)
    parts = product(_pairs(result, baseline), range(result.sizes["n"]), estimator_groups(result))
    with np.errstate(all="ignore"):
        for (own, base), size, estimators in parts:
            theirs, mine = (_influence(result, (index, size), estimators) for index in (base, own))
            errors[own, size, estimators] = np.sqrt(((theirs - mine) ** 2).sum(axis=0))
        errors *= ratios
    return {"efficiency": like(result, "rmse", ratios), "efficiency_mcse": like(result, "rmse", errors)}


def _influence(result: Labelled, cell: tuple[int, int], estimators: slice) -> np.ndarray:
    """Of each replication on the log of the MSE."""
    squares = np.subtract(*replications(result, ["estimate"], cell, estimators)) ** 2
    return np.nan_to_num(squares / np.nansum(squares, axis=0) - 1 / np.isfinite(squares).sum(axis=0))
