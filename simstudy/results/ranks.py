"""Ranks of the estimators, as in Dey, Raheem and Mukherjee (2017)."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from simstudy.progress import stage
from simstudy.results.common import on_common
from simstudy.results.ranking import ranks_of
from simstudy.results.storage.loading import ResultLike, as_result

Ties = Literal["lowest", "average"]


@stage("Ranking")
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
    return ranks_of(result, by, ties, resamples, level, seed)
