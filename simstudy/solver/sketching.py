"""Starting a criterion from the promising places of its sketch: all those where that is nearly at its best."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Problem, Traits
from simstudy.solver.descent.call import Aim
from simstudy.solver.descent.records import ADRIFT, NOWHERE, with_rows
from simstudy.solver.local import LocalSearch
from simstudy.solver.starts.paths import along_paths, stops
from simstudy.solver.starts.placing import starts


def _allows_stand_ins(search: LocalSearch) -> bool:
    """They cannot see an end or a kink pass an observation, truncation, or a constraint's thin corners."""
    definition = search.batch.model.definition
    is_smooth = not (definition.moving_support or definition.kinks or definition.constraints)
    return is_smooth and search.constrained and not search.batch.original.is_truncated and not search.dense


def can_sketch(search: LocalSearch, start_count: int) -> bool:
    return bool(search.traits.sketch) and _allows_stand_ins(search) and start_count >= thresholds.SKETCHED_FROM


def approached(search: LocalSearch, u: np.ndarray) -> np.ndarray:
    """In place of these starts, the optima to which they lead on the thinned sample, if all of those are regular."""
    problem, axes = search.problem, search.box.axes
    if not (problem.thinned and search.batch.n >= thresholds.THINNED_FROM and _allows_stand_ins(search)):
        return u
    scout = search.aiming_at(search.aim._replace(confirms=False))
    thinned = replace(problem, terms=problem.thinned(), spikes=None)
    optima = scout.minimise(thinned, axes, u, (), thresholds.THINNED_PRECISION)
    is_regular = (optima["ending"] < ADRIFT) & (optima["blocked"] == 0)
    is_trusted = is_regular[:, 0] & (is_regular | (optima["ending"] == NOWHERE)).all(axis=1)
    if is_trusted.all():
        return optima["u"][..., : u.shape[2]]
    places = np.array(np.broadcast_to(u, (len(optima), *u.shape[1:])))
    places[is_trusted] = np.nan
    places[is_trusted, : optima.shape[1]] = optima["u"][is_trusted, :, : u.shape[2]]
    return places


def from_sketch(search: LocalSearch) -> np.ndarray:
    sketch = search.traits.sketch
    assert sketch is not None
    u = search.batch.once(("promising", sketch), lambda: _promising_places(search.batch, sketch))
    search = search.aiming_at(Aim(trail_width=thresholds.TRAIL_WIDTH))
    optima = search.optima(u, search.box.axes)
    if (rows := optima["ending"][:, 0] == ADRIFT).any():  # the sketch's paths did not start out there
        chosen = optima.copy()
        chosen["u"][~rows] = np.nan
        optima = with_rows(optima, rows, along_paths(search, chosen)[rows])
    return optima


def _promising_places(batch: Batch, sketch: Callable[[Batch], Problem]) -> np.ndarray:
    """As coordinates, the likeliest first."""
    aim = Aim(thresholds.SKETCH_PRECISION, confirms=False, promise_margin=thresholds.PROMISE_MARGIN)
    scout = LocalSearch(batch, sketch, Traits(resolution=1.0), aim=aim)
    first = scout.optima(scout.box.coordinates(starts(batch)), scout.box.axes)
    places, size = [first, *stops(scout, first)], batch.model.size
    u = np.concatenate([part["u"][..., :size] for part in places], axis=1)
    values = np.concatenate([part["value"] for part in places], axis=1)
    is_promising = values < values.min(axis=1, keepdims=True) + thresholds.PROMISE_MARGIN
    order = values.argsort(axis=1, kind="stable")[:, : max(1, is_promising.sum(axis=1).max())]
    chosen = np.arange(len(u))[:, None], order
    return np.where(is_promising[chosen][..., None], u[chosen], np.nan)
