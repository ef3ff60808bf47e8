"""The panels of one parameter vector: outwards from the peak, and then summed inwards from each end (compiled)."""

import math
from typing import Any

import numpy as np

from simstudy.kernels.integration.layout import MOST_PANELS, NODES, PANEL, SCANNED
from simstudy.kernels.integration.panels import (
    NEGLIGIBLE,
    ROUNDING,
    TO_INTEGRAL,
    VECTORS,
    begin,
    highest,
    next_panel,
    plain_heights,
)
from simstudy.kernels.native.language import LANES, lane_sum, record_viewer, vectors_in, where

_SCAN = np.sinh(np.linspace(-6.5, 6.5, SCANNED))
_ZOOMS, _NARROWEST = 14, 1e-13  # a narrower peak cannot be resolved
_SEEN_FALL = 8.0  # of the log height to a neighbour, within which a peak has been seen
_FLAT_FALL = 0.5  # to the second neighbour on one side: the peak is at a step
_FIRST_STEP, _WIDEST = 2.8, 3.0  # in widths of the peak; and the largest width
_LAST_HAZARD, _LAST_PLACE = 8.0, 700.0  # a hazard's table ends at this log of its integral, or where x overflows
panel_at = record_viewer(PANEL)


def _index_of(heights: Any, count: int, level: float) -> int:
    """The first that reaches the level, and not one at an end."""
    index = 1
    while index < count - 2 and not level <= heights[index] < math.inf:
        index += 1
    return index


def _mean_bound(work: Any, table: Any, top: float) -> float:
    """Over the scan, by mass. A formula that has lost its digits can still be smooth."""
    mass = noise = 0.0
    for v in range(SCANNED // LANES):
        logs, bounds = vectors_in(work.heights)[v] - top, vectors_in(work.bounds)[v]
        weights = where(logs < (_LAST_HAZARD if table.is_hazard else 1.0), math.exp(logs), 0.0)
        mass, noise = mass + weights, noise + weights * where(bounds < 1.0, bounds, 1.0)
    return lane_sum(noise) / lane_sum(mass) if lane_sum(mass) else 0.0


def _find_centre(work: Any, table: Any) -> None:
    """A density's peak; or where a hazard's integral begins to matter, if it ever does."""
    places, heights = work.places, work.heights
    plain_heights(work, table, _SCAN, SCANNED)
    top, first, last = highest(heights, SCANNED), 0, SCANNED - 1
    top = min(top, 0.0) if table.is_hazard else top
    while first < last and not heights[first] > top + NEGLIGIBLE:
        first += 1
    while last > first and not heights[last] > top + NEGLIGIBLE:
        last -= 1
    best, table.noise = _index_of(heights, SCANNED, top), _mean_bound(work, table, top)
    table.stretch[0], table.stretch[1] = _SCAN[first], _SCAN[last]
    low, table.centre, high = _SCAN[best - 1], _SCAN[best], _SCAN[best + 1]
    for zoom in range(_ZOOMS):
        spacing, below, above = (high - low) / 2, heights[best] - heights[best - 1], heights[best] - heights[best + 1]
        if table.is_hazard and below < _SEEN_FALL:
            table.width = min(_WIDEST, 2 * spacing / abs(below))
            return
        if max(below, above) < _SEEN_FALL:
            table.width = min(_WIDEST, spacing / math.sqrt(below + above))
            return
        further = best - 2 if below < above or math.isnan(above) else best + 2
        if not table.is_hazard and 0 <= further < NODES and zoom and heights[best] - heights[further] < _FLAT_FALL:
            break
        for i in range(NODES):
            places[i] = low + (high - low) * i / (NODES - 1)
        plain_heights(work, table, places, NODES)
        top = highest(heights, NODES)
        best = _index_of(heights, NODES, min(top, 0.0) if table.is_hazard else top)
        low, table.centre, high = places[best - 1], places[best], places[best + 1]
    else:  # a jump has one ordinary side
        spacing = spacing if min(below, above) < _SEEN_FALL or table.is_hazard else 0.0
    table.width = spacing


def _march(work: Any, table: Any, direction: int) -> tuple[int, bool]:
    """The count of panels, and whether they reach the end."""
    work.place, work.step = table.centre, direction * _FIRST_STEP * table.width
    work.is_over, work.leftover, work.undefined = False, math.inf, 0
    for count in range(MOST_PANELS):
        panel = panel_at(table.panels, MOST_PANELS + (count if direction > 0 else -1 - count))
        is_enough = work.scale + math.log(work.mass) > _LAST_HAZARD if table.is_hazard and direction > 0 else False
        if work.is_over or is_enough or (table.is_hazard and work.place > _LAST_PLACE):
            return count, True
        if not next_panel(work, table, panel):
            return count, work.is_over != 0
        panel.high, panel.integrated = max(panel.start, work.place), 0
    return MOST_PANELS, False


def _sum_inwards(work: Any, table: Any, is_upper: bool, error: float) -> float:
    """Gives the panels on that side their tails, and adds them to the whole."""
    total, direction = work.total, -1 if is_upper else 1
    for entry in range(table.entries):
        total[entry] = 0.0
    index = table.stop - 1 if is_upper else table.first
    while table.first <= index < table.stop:
        panel = panel_at(table.panels, index)
        factor = panel.factor = math.exp(panel.scale - table.scale) if panel.areas[0] else 0.0
        is_past_half = total[0] + factor * panel.areas[0] / 2 > work.mass / 2
        if (panel.is_upper == 0) if is_upper else (is_past_half and not table.is_hazard):
            break
        error += factor * panel.error
        panel.is_upper, panel.tail_error = is_upper, error
        for entry in range(table.entries):
            panel.beyond[entry] = total[entry]
            total[entry] += factor * panel.areas[entry]
        panel.through, index = total[0], index + direction
    for entry in range(table.entries):
        table.whole[entry] = total[entry] + (table.whole[entry] if is_upper else 0.0)
    return error


def _to_logarithm(table: Any, error: float) -> None:
    whole, entry = table.whole, 1 + table.count
    for i in range(1, table.entries):
        whole[i] /= whole[0]
    for i in range(table.count):
        for j in range(i + 1):
            whole[entry] -= whole[1 + i] * whole[1 + j]
            entry += 1
    table.whole_error = error / whole[0] + ROUNDING * (1 + abs(table.scale)) + table.noise
    whole[0] = table.scale + math.log(whole[0])


def fill(work: Any, table: Any) -> None:
    _find_centre(work, table)
    table.first = table.stop = MOST_PANELS
    table.is_defined = table.width > _NARROWEST * (1 + abs(table.centre))
    if table.is_defined:
        begin(work, table.centre, 0.0, True)
        count, table.is_defined = _march(work, table, -1)
        table.first, table.low, lost_below = MOST_PANELS - count, work.place, work.scale + math.log(work.leftover)
    if table.is_defined:
        count, is_complete = _march(work, table, 1)
        table.stop, table.scale = MOST_PANELS + count, work.scale
        table.is_defined = is_complete or table.is_hazard
    if table.is_defined:
        for index in range(table.first, table.stop):
            panel_at(table.panels, index).is_upper = True
        error = _sum_inwards(work, table, False, math.exp(lost_below - table.scale))
        if not table.is_hazard:
            _to_logarithm(table, error + _sum_inwards(work, table, True, work.leftover))
    if table.is_hazard:  # each value can still be tried by itself
        table.stop, table.whole_error = table.stop if table.is_defined else table.first, table.noise
        table.is_defined, table.width = True, table.width if table.width > 0 else 1.0
        for entry in range(table.entries):
            table.whole[entry] = 0.0


def integrate(table: Any, panel: Any, entries: int) -> None:
    """So many of its values become the Chebyshev coefficients of its own tail."""
    is_inwards = (panel.step < 0) == (panel.is_upper != 0)
    for entry in range(panel.integrated, entries):
        values = panel.values[entry]
        for v in range(VECTORS):
            odd = even = 0.0
            for node in range(0, NODES, 2):
                even += values[node] * vectors_in(TO_INTEGRAL[node])[v]
                odd += values[node + 1] * vectors_in(TO_INTEGRAL[node + 1])[v]
            vectors_in(panel.spare)[v] = (even + odd) * (panel.factor * abs(panel.step) * (1 if is_inwards else -1))
        for v in range(VECTORS):
            vectors_in(values)[v] = vectors_in(panel.spare)[v]
        values[0] += panel.beyond[entry] + (0.0 if is_inwards else panel.factor * panel.areas[entry])
    panel.integrated = max(panel.integrated, entries)
