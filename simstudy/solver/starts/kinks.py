"""The search for a parameter that is a kink of the family.

The criterion then changes its form at every observation, and Newton's steps stall there. So the kink is held on and
between the observations, while the other parameters are fitted.
"""

from collections.abc import Callable

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.box import Box
from simstudy.solver.spikes import poles_put_last

Descents = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from coordinates and axes to optima


def kink_stops(box: Box, descend: Descents, best: np.ndarray, uses_density: bool) -> np.ndarray:
    """The best stops' coordinates, as [row, stop, axis], given the best optimum so far by row."""
    model = box.batch.model
    indices = model.kink_parameters
    stops = best[:, None].copy()
    stops["value"] = np.inf
    for index in indices * min(len(indices), 2):  # a second round lets each kink answer the others
        found = _scan(box, descend, stops["u"][:, :1, : model.size], index, uses_density)
        stops = np.concatenate([stops, found], axis=1)
        order = np.argsort(stops["value"], axis=1, kind="stable")[:, : thresholds.KINK_CONTENDERS]
        stops = np.take_along_axis(stops, order, axis=1)
    return stops["u"][..., : model.size]


def _scan(box: Box, descend: Descents, u: np.ndarray, index: int, uses_density: bool) -> np.ndarray:
    failures, rows = box.batch.events, np.arange(len(box.batch))
    others = {i: box.standard(u)[:, 0, i] for i in box.batch.model.kink_parameters}
    last = failures.lengths - 1
    low, high, found = np.zeros(len(rows), dtype=int), last, []
    active = np.ones(len(rows), dtype=bool)
    while active.any():
        stride = (high - low) // thresholds.KINK_STOPS + 1
        ranks, values = [], []
        for rank in (low + step * stride for step in range(thresholds.KINK_STOPS)):
            if not (wanted := active & (rank <= high)).any():
                break
            x, following = (failures.values[rows, np.minimum(r, last)] for r in (rank, rank + 1))
            offset = thresholds.KINK_OFFSET * (1 + np.abs(x))
            beside = [x - offset, x + offset] if uses_density else []
            for place in [(x + following) / 2, *beside]:
                axes = box.hold(others | {index: place})
                starts = np.clip(u, axes["low"][:, None], axes["high"][:, None])
                stop = descend(np.where(wanted[:, None, None], starts, np.nan), axes)[:, :1]
                found.append(poles_put_last(box, stop) if uses_density else stop)
                ranks.append(rank)
                values.append(found[-1]["value"][:, 0])
        centre = np.array(ranks)[np.argmin(values, axis=0), rows]
        low, high, active = np.maximum(centre - stride, 0), np.minimum(centre + stride, last), active & (stride > 1)
    return np.concatenate(found, axis=1)
