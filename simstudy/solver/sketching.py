"""Starting a criterion from what a search of its sketch has found."""

from typing import TYPE_CHECKING

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.records import ADRIFT, with_rows
from simstudy.solver.starts import starts

if TYPE_CHECKING:
    from simstudy.solver.search import Search


def can_sketch(search: "Search", start_count: int) -> bool:
    """A sketch cannot see an end or a kink pass an observation, truncation, or a constraint's thin corners."""
    definition = search.batch.model.definition
    is_smooth = not (definition.moving_support or definition.kinks or definition.constraints)
    is_plain = search.constrained and not search.batch.original.is_truncated and not search.dense
    return bool(search.traits.sketch) and is_smooth and is_plain and start_count >= thresholds.SKETCHED_FROM


def from_leads(search: "Search") -> np.ndarray:
    sketch = search.traits.sketch
    assert sketch is not None
    leads = search.batch.once(("leads", sketch), lambda: _leads(search.for_sketch(sketch)))
    with search.changed(trail_width=thresholds.TRAIL_WIDTH):
        optima = search.optima(leads, search.box.axes)
        if (rows := optima["ending"][:, 0] == ADRIFT).any():  # the sketch's paths did not start out there
            chosen = optima.copy()
            chosen["u"][~rows] = np.nan
            optima = with_rows(optima, rows, search.along_paths(chosen)[rows])
    return optima


def _leads(scout: "Search") -> np.ndarray:
    """As coordinates, the likeliest first."""
    first = scout.optima(scout.box.coordinates(starts(scout.batch)), scout.box.axes)
    places, size = [first, *scout.stops(first)], scout.batch.model.size
    u = np.concatenate([part["u"][..., :size] for part in places], axis=1)
    values = np.concatenate([part["value"] for part in places], axis=1)
    is_lead = values < values.min(axis=1, keepdims=True) + thresholds.LEAD_MARGIN
    order = values.argsort(axis=1, kind="stable")[:, : max(1, is_lead.sum(axis=1).max())]
    chosen = np.arange(len(u))[:, None], order
    return np.where(is_lead[chosen][..., None], u[chosen], np.nan)
