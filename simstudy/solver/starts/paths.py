"""Further starts: the best fit so far is followed while one parameter is held at a series of stops.

With three or more parameters, evenly spread starts are too sparse to lie in every basin. The basins
tend to lie along the valley that such a path follows.
"""

from collections.abc import Iterator

import numpy as np

from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import quantile_coordinate
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Traits
from simstudy.solver.local import LocalSearch
from simstudy.solver.starts.pivot import choose_pivot
from simstudy.solver.starts.shapes import start_ranges


def along_paths(search: LocalSearch, optima: np.ndarray) -> np.ndarray:
    u = [part["u"][..., : search.batch.model.size] for part in (optima, *stops(search, optima))]
    return search.resumed(optima, u) if len(u) > 1 else optima


def stops(search: LocalSearch, optima: np.ndarray) -> Iterator[np.ndarray]:
    """The best place at each, unless that is hopeless."""
    least_gain = 0.0 if search.dense or search.has_kinks else thresholds.STOP_GAIN
    size, scout = search.batch.model.size, search.aiming_at(search.aim._replace(confirms=False, least_gain=least_gain))
    for index, values in _held_values(search.batch, search.traits, search.dense):
        u = optima["u"][:, :1, :size]
        for value in values:
            held = search.box.hold({index: value})
            stop = scout.optima(np.clip(u, held["low"][:, None], held["high"][:, None]), held)
            stop["u"][~(stop["value"][:, 0] < optima["value"][:, 0] + search.problem.hopeless)] = np.nan
            u = stop["u"][..., :size]
            yield stop


def _held_values(batch: Batch, traits: Traits, dense: bool) -> Iterator[tuple[int, np.ndarray]]:
    """A parameter's index, and its values in standard units as [stop, row or 0]."""
    model = batch.model
    edges = [model.edge(0), model.edge(1)]
    shapes = {
        i: allowed
        for i, allowed in start_ranges(model, choose_pivot(model)).items()
        if i not in (*edges, *model.kink_parameters)
    }
    for i, allowed in shapes.items() if len(shapes) > 1 and traits.has_valleys else ():
        for shares in thresholds.SHORT_STOPS if allowed.short else thresholds.UNBOUNDED_STOPS:
            yield i, allowed.spread(np.array(shares), thresholds.PATH_REACH)[:, None]
    for side, edge in enumerate(edges if traits.kinked_at_ends else ()):
        if edge is not None and _is_sharp(model, side):
            yield edge, _gaps(batch, side, thresholds.DENSE_GAPS if dense else thresholds.GAPS)


def _is_sharp(model: Model, side: int) -> bool:
    """Whether some members' tail is a low power of the distance from this end of the support."""

    def measure() -> bool:
        tails = np.array([0.001, 0.01])
        p, q = (1 - tails, tails) if side else (tails, 1 - tails)
        log_distances = quantile_coordinate(model, p, q, model.outline.probes(60, reach=2.0), quick=True)
        return bool((np.abs(np.diff(log_distances)) > np.log(10) / thresholds.SMOOTH_POWER).any())

    return model.once(("sharp", side), measure)


def _gaps(batch: Batch, side: int, count: int) -> np.ndarray:
    """A place just outside each sample, then one in each gap between its values, going in."""
    failures = batch.failures
    last = failures.lengths[:, None] - 1
    ranks = np.minimum(np.arange(min(count, batch.n // 2) + 1), last)
    x = np.take_along_axis(failures.values, last - ranks if side else ranks, axis=1).T
    return round(1 - thresholds.GAP_SHARE, 9) * np.vstack([2 * x[0] - x[1], x[:-1]]) + thresholds.GAP_SHARE * x
