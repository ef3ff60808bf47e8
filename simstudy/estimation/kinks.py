"""Where to try an end of the support that may lie inside the sample.

Least squares lets a location pass the smallest observations. If the cdf leaves 0 steeply, the criterion
has a kink at each of them, and can have an optimum between any two.
"""

import numpy as np

from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import quantile_coordinate
from simstudy.estimation.batch import Batch

KINKED = ("LSE", "WLS", "CVM", "RAD")
_GAPS = 10
_SMOOTH_POWER = 1.8  # the Rayleigh's is 2


def sharp_edges(model: Model) -> dict[int, int]:
    """By side, the parameter that is an end where some members' tail is a low power of the distance."""

    def is_sharp(side: int) -> bool:
        tails = np.array([0.001, 0.01])
        p, q = (1 - tails, tails) if side else (tails, 1 - tails)
        log_distances = quantile_coordinate(model, p, q, model.definition.probes(60, reach=2.0))
        return bool((np.abs(np.diff(log_distances)) > np.log(10) / _SMOOTH_POWER).any())

    def find() -> dict[int, int]:
        return {side: edge for side in (0, 1) if (edge := model.edge(side)) is not None and is_sharp(side)}

    return model.once("sharp edges", find)


def places(batch: Batch, side: int, dense: bool) -> np.ndarray:
    """[row, place] in standard units: one just outside the sample, then one in each gap, going in."""
    failures = batch.failures
    last = failures.lengths[:, None] - 1
    ranks = np.minimum(np.arange(min(_GAPS * (3 if dense else 1), batch.n // 2) + 1), last)
    x = np.take_along_axis(failures.values, last - ranks if side else ranks, axis=1)
    outer = np.column_stack([2 * x[:, 0] - x[:, 1], x[:, :-1]])
    return 0.3 * outer + 0.7 * x
