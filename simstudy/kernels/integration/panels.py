"""A march along the line, in panels that each resolve the integrand (compiled)."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from simstudy.kernels.integration.layout import NODES
from simstudy.kernels.native.language import LANES, address_of, call_at, lane_max, lane_sum, vectors_in, where

# Chebyshev's extremes. A rule without nodes at the ends would miss a steep step just inside one.
_PLACES = -np.cos(np.linspace(0, np.pi, NODES))
_SHARES = (1 + _PLACES) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_PLACES, NODES - 1))
_TO_INTEGRAL = chebyshev.chebint(_TO_SERIES, lbnd=-1, scl=0.5)  # over a panel of width 1
_WEIGHTS = _TO_INTEGRAL.sum(axis=0)
TO_INTEGRAL = chebyshev.chebint(_TO_SERIES[:-1], lbnd=-1, scl=0.5).T.copy()  # [node, term]
# The last two terms show the error. A kink leaves this share of them in an integral, and a smooth integrand far less.
_NULL_RULES = 0.1 * _TO_SERIES[-2:] / 2
VECTORS = NODES // LANES

TOLERANCE = 3e-12  # of a tail, so that a criterion keeps nine digits
_LEAST_TAIL = 1e-4  # that a table holds to the tolerance; few samples have a value further out
NEGLIGIBLE = -37.0  # the log of a share
ROUNDING = 4e-15  # of a logarithm, for each unit of its size
_CANCELLED = 6e-16  # of a panel's area, in a polynomial's value near its low end
_MOST_TRIES = 40  # for one panel
_MOST_UNDEFINED = 12  # tries of one march; a step may overshoot into overflow a few times
_OVERFLOWED = 1e-13  # with so small a share left, it does not matter that the formula overflows
_FALL, _FALL_PER_DIGIT = 8.0, 3.0  # of the log height across a panel, which its nodes resolve
_GROWTH_POWER, _MOST_GROWTH = 1 / 14, 3.0  # a panel's error goes with about this root of its width


def plain_heights(work: Any, table: Any, places: Any, count: int) -> None:
    work.columns[0], work.columns[1] = address_of(places), address_of(work.heights)
    work.columns[2] = address_of(work.bounds)
    call_at(table.plain_kernel, (table.parameters, work.columns, count, table.breaks, 0))


def _evaluate(work: Any, table: Any, panel: Any) -> None:
    """The logarithms at the nodes go to `work.heights`, and the largest to the panel's scale."""
    places, heights = work.places, work.heights
    for v in range(VECTORS):
        vectors_in(places)[v] = panel.start + panel.step * vectors_in(_SHARES)[v]
    if table.break_count:  # the ends stay on their own side of a jump
        nudge = math.copysign(ROUNDING * (1 + abs(panel.start) + abs(panel.step)), panel.step)
        places[0], places[NODES - 1] = places[0] + nudge, places[NODES - 1] - nudge
    work.columns[0], work.columns[1] = address_of(places), address_of(heights)
    for entry in range(1, table.entries):
        work.columns[1 + entry] = address_of(panel.values[entry])
    call_at(table.kernel, (table.parameters, work.columns, NODES, 0, 0))
    for outer, inner in ((0, 1), (NODES - 1, NODES - 2)):
        if not heights[outer] < math.inf:  # a pole, or a 0/0 of the formula
            heights[outer] = heights[inner]
            for entry in range(1, table.entries):
                panel.values[entry, outer] = panel.values[entry, inner]
    panel.scale = highest(heights, NODES)


def highest(heights: Any, count: int) -> float:
    """Of those below infinity."""
    best = -math.inf
    for v in range(count // LANES):
        own = vectors_in(heights)[v]
        best = where(own < math.inf, where(own > best, own, best), best)
    return lane_max(best)


def _weigh(work: Any, panel: Any) -> None:
    """Its area and error."""
    area = odd = even = 0.0
    for v in range(VECTORS):
        logs = vectors_in(work.heights)[v]
        heights = vectors_in(panel.values[0])[v] = where(logs == -math.inf, 0.0, math.exp(logs - panel.scale))
        area += heights * vectors_in(_WEIGHTS)[v]
        odd, even = odd + heights * vectors_in(_NULL_RULES[0])[v], even + heights * vectors_in(_NULL_RULES[1])[v]
    panel.areas[0] = lane_sum(area) * abs(panel.step)
    panel.error = (abs(lane_sum(odd)) + abs(lane_sum(even))) * abs(panel.step) + _CANCELLED * panel.areas[0]


def _weigh_derivatives(table: Any, panel: Any) -> None:
    for entry in range(1, table.entries):
        area, values = 0.0, vectors_in(panel.values[entry])
        for v in range(VECTORS):
            heights = vectors_in(panel.values[0])[v]
            values[v] = where(heights == 0.0, 0.0, heights * values[v])
            area += values[v] * vectors_in(_WEIGHTS)[v]
        panel.areas[entry] = lane_sum(area) * abs(panel.step)


def _noise(work: Any, table: Any, panel: Any) -> float:
    """The part of a panel's error that may be the formula's own rounding, which no shorter step would mend."""
    plain_heights(work, table, work.places, NODES)
    noise = 0.0
    for i in range(NODES):
        noise += min(1.0, work.bounds[i]) * panel.values[0, i] * _WEIGHTS[i]
    return noise * abs(panel.step)


def _ends_by_overflow(work: Any, table: Any, panel: Any) -> bool:
    """Whether the height drops to 0 from where it still matters, and the formula cannot vouch for that."""
    for i in range(1, NODES):
        if work.heights[i] == -math.inf and work.heights[i - 1] > panel.scale + NEGLIGIBLE:
            plain_heights(work, table, work.places, NODES)
            return not work.bounds[i] < math.inf
    return False


def _allowed(work: Any, mass: float, tail: float) -> float:
    """The error of a panel, given all that is summed with it and the least tail that it bounds."""
    return TOLERANCE * (max(tail, _LEAST_TAIL * mass) if work.is_tabling else mass)


def next_panel(work: Any, table: Any, panel: Any) -> bool:
    """From `work.place`, trying `work.step`. False if there is none; `work.is_over` says that none is needed."""
    t, step = work.place, work.step
    least_step = ROUNDING * (1 + abs(t))
    for tries in range(_MOST_TRIES):
        step = math.copysign(max(abs(step), least_step), step)
        wanted = step
        for i in range(table.break_count):
            if least_step < (table.breaks[i] - t) * math.copysign(1.0, step) < abs(step):
                step = table.breaks[i] - t
        panel.start, panel.step = t, step
        _evaluate(work, table, panel)
        _weigh(work, panel)
        area, length, heights = panel.areas[0], abs(step), work.heights
        first_fall = (heights[0] - heights[1]) / _SHARES[1]
        last_fall = (heights[NODES - 2] - heights[NODES - 1]) / _SHARES[1]
        before = work.mass * math.exp(work.scale - panel.scale) if work.mass else 0.0
        left = panel.values[0, NODES - 1] * length / max(1.0, last_fall)  # about what lies beyond
        is_rising = table.is_hazard and step > 0
        allowed = _allowed(work, before + area, before if is_rising else min(left, area))
        if area:
            allowed += ROUNDING * (abs(panel.scale) + abs(t) / length * min(_FALL**2, abs(first_fall))) * area
        if math.isnan(panel.error) or (not left and _ends_by_overflow(work, table, panel)):
            work.is_over, work.undefined = work.leftover < _OVERFLOWED * work.mass, work.undefined + 1
            if work.is_over or work.undefined > _MOST_UNDEFINED:
                return False
        elif panel.error <= allowed or length <= least_step:
            break
        elif tries and panel.error <= allowed + _noise(work, table, panel):
            allowed = _MOST_GROWTH * panel.error
            break
        shrinking = 0.9 * (allowed / panel.error) ** _GROWTH_POWER if tries == 0 and allowed > 0 else 0.25
        step *= min(max(0.25, shrinking), 2 * _FALL / first_fall if 0 < first_fall < math.inf else 1.0)
    else:
        return False
    _weigh_derivatives(table, panel)
    work.place, work.leftover = t + step, 0.0
    if area:
        if panel.scale > work.scale:
            work.mass, work.scale = before, panel.scale
        factor = math.exp(panel.scale - work.scale)
        work.mass, work.leftover = work.mass + factor * area, factor * panel.values[0, NODES - 1] * length
    is_outside = not table.stretch[0] < work.place < table.stretch[1]
    work.is_over = is_outside and work.leftover <= math.exp(NEGLIGIBLE) * work.mass
    # Further out, a smaller share of a panel's area has to be right.
    needed = _allowed(work, before + area, left) / left if 0 < left < area else TOLERANCE
    reached = max(panel.error / area, _CANCELLED) if area else 0.0
    growth = (needed / reached) ** _GROWTH_POWER if panel.error <= allowed / 2 or needed > reached else 1.0
    fall = _FALL + _FALL_PER_DIGIT * math.log(needed / TOLERANCE) / math.log(10)
    growth = min(max(1.0, growth) * (_MOST_GROWTH if reached < 2 * _CANCELLED else 1.0), _MOST_GROWTH)
    work.step = (
        wanted if step != wanted else step * min(growth, fall / last_fall if 0 < last_fall < math.inf else growth)
    )
    return True


def begin(work: Any, t: float, step: float, is_tabling: bool) -> None:
    work.place, work.step, work.is_tabling, work.is_over = t, step, is_tabling, False
    work.scale, work.mass, work.leftover, work.undefined = -math.inf, 0.0, math.inf, 0
