"""The place at which a table's integral reaches a value, as a first guess for a quantile (compiled)."""

import math
from typing import Any

from simstudy.kernels.integration.layout import NODES
from simstudy.kernels.integration.tables import integrate, panel_at
from simstudy.kernels.native.language import Vector, lane_max, where

_MOST_STEPS = 8
_SETTLED = 1e-4  # in the log of the tail; the step that follows squares it


def _solved(panel: Any, wanted: Vector, is_own: Vector) -> Vector:
    """Newton's steps on the logarithm of the panel's own tail, from -1 to 1 across it.

    A lane that has settled stays, so that no place depends on its neighbours.
    """
    terms, s, is_going = panel.values[0], 0.0, is_own
    for _ in range(_MOST_STEPS):
        earlier, term, earlier_slope, slope, value, rise = s, 1.0, 1.0, 0.0, 0.0, 0.0
        for order in range(NODES):
            value, rise = value + terms[order] * term, rise + terms[order] * slope
            earlier_slope, slope = slope, 2 * s * slope + (2 * term - earlier_slope)
            earlier, term = term, 2 * s * term - earlier
        miss = math.log(value / wanted)
        s = where(is_going > 0.5, s - miss * value / rise, s)
        s = where(s > 1.0, 1.0, where(s > -1.0, s, -1.0))
        is_going = where(abs(miss) > _SETTLED, is_going, 0.0)
        if not lane_max(is_going):
            break
    return panel.start + panel.step * (1 + s) / 2


def places_of(table: Any, log_odds: Vector) -> Vector:
    """NaN beyond the table."""
    odds, places = math.exp(log_odds), math.nan
    whole = math.exp(table.whole[0] - table.scale)
    lower, upper = whole * (math.log1p(odds) if table.is_hazard else odds / (1 + odds)), whole / (1 + odds)
    for index in range(table.first, table.stop):
        panel = panel_at(table.panels, index)
        wanted = upper if panel.is_upper else lower
        is_own = where(wanted >= panel.beyond[0], where(wanted < panel.through, 1.0, 0.0), 0.0)
        if lane_max(is_own):
            integrate(table, panel, 1)
            places = where(is_own > 0.5, _solved(panel, wanted, is_own), places)
    return places
