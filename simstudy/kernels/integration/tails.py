"""The routine: both tails at a vector of places, from the table where that is accurate enough (compiled).

The smaller tail is integrated, which keeps its relative accuracy, and the other is what it leaves.
"""

import math
from typing import Any

from simstudy.kernels.integration.inverse import places_of
from simstudy.kernels.integration.layout import JETS, MOST_PANELS, NODES, PANEL, PLACE, TABLES, WORK
from simstudy.kernels.integration.panels import ROUNDING, TOLERANCE, begin, next_panel, plain_heights
from simstudy.kernels.integration.tables import fill, integrate, panel_at
from simstudy.kernels.native.language import LANES, Vector, address_of, doubles_at, record_viewer, vectors_in, where

_ACCEPTED = 8 * TOLERANCE  # the errors of several panels add up
_NOISY = 30.0  # times the whole mass's error: a formula that is so noisy would give no better value alone
_NONE = -1.0  # as a lane's panel
_work_at = record_viewer(WORK)
_PANELS_FROM, _PANELS_BYTES = WORK.itemsize, 2 * MOST_PANELS * PANEL.itemsize


def _table_for(work: Any, given: Any, kernel: int, count: int) -> tuple[int, bool]:
    """Its place, and whether it is there already."""
    for back in range(TABLES):
        table = work.tables[(work.next_table - 1 - back) % TABLES]
        is_same = table.kernel == kernel
        for i in range(count):
            is_same = is_same and table.parameters[i] == given[i]
        if is_same:
            return (work.next_table - 1 - back) % TABLES, True
    work.next_table += 1
    return (work.next_table - 1) % TABLES, False


def _by_lane(row: Any) -> Vector:
    return vectors_in(row)[0]


def _read_panel(work: Any, table: Any, index: int) -> None:
    """For the lanes that lie in it."""
    panel, is_own = panel_at(table.panels, index), _by_lane(work.own_panel) == index
    integrate(table, panel, work.entries)
    s = where(is_own, 2 * (_by_lane(work.t) - panel.start) / panel.step - 1, 0.0)
    earlier, term = s, 1.0
    for order in range(NODES):
        vectors_in(work.basis[order])[0] = term
        earlier, term = term, 2 * s * term - earlier
    for entry in range(work.entries):
        odd = even = 0.0
        for order in range(NODES - 2, -1, -2):
            even += panel.values[entry, order] * _by_lane(work.basis[order])
            odd += panel.values[entry, order + 1] * _by_lane(work.basis[order + 1])
        vectors_in(work.tails[entry])[0] = where(is_own, even + odd, _by_lane(work.tails[entry]))
    vectors_in(work.errors)[0] = where(is_own, panel.tail_error, _by_lane(work.errors))
    vectors_in(work.is_upper)[0] = where(is_own, panel.is_upper, _by_lane(work.is_upper))


def _read_table(work: Any, table: Any) -> None:
    t, lowest, highest = _by_lane(work.t), table.stop, table.first - 1
    places = where(t >= table.low, table.first, math.nan)
    for index in range(table.first, table.stop):
        places += where(t > panel_at(table.panels, index).high, 1.0, 0.0)
    vectors_in(work.own_panel)[0] = where(places < table.stop, places, _NONE)
    vectors_in(work.scales)[0], vectors_in(work.errors)[0] = table.scale, math.nan
    for lane in range(LANES):
        if (own := int(work.own_panel[lane])) != _NONE:
            lowest, highest = min(lowest, own), max(highest, own)
    for index in range(lowest, highest + 1):
        _read_panel(work, table, index)


def _sum_alone(work: Any, table: Any, lane: int) -> None:
    """From its own place outwards, for a tail that the table does not hold well enough."""
    t, panel, error = work.t[lane], work.panel, 0.0
    if work.own_panel[lane] == _NONE:
        work.is_upper[lane] = t > table.centre and not table.is_hazard
    step = max(2 * table.width, abs(t - table.centre) / 2)
    begin(work, t, step if work.is_upper[lane] else -step, False)
    for entry in range(table.entries):
        work.tails[entry, lane] = 0.0
    for _ in range(MOST_PANELS):
        scale = work.scale
        if work.is_over or not next_panel(work, table, panel):
            break
        if panel.areas[0]:
            kept, factor = math.exp(scale - work.scale), math.exp(panel.scale - work.scale)
            error = kept * error + factor * panel.error
            for entry in range(table.entries):
                work.tails[entry, lane] = kept * work.tails[entry, lane] + factor * panel.areas[entry]
    plain_heights(work, table, doubles_at(address_of(work.t) + 8 * lane), 1)
    noise = work.bounds[0] * work.tails[0, lane] if work.tails[0, lane] else 0.0
    work.scales[lane], work.errors[lane] = work.scale, error + work.leftover + noise
    if not work.is_over:
        work.tails[0, lane] = math.nan


def _write(work: Any, table: Any, out: Any) -> None:
    """The jets of the logarithms of the lower tail, the upper one and the whole, and then their errors."""
    entries, count, is_upper = table.entries, table.count, _by_lane(work.is_upper) > 0.5
    area, scale = _by_lane(work.tails[0]), _by_lane(work.scales)
    inverse, own = where(area == 0.0, 0.0, 1 / area), (scale - table.whole[0]) + math.log(area)
    tail = math.exp(own)
    rest = 1 / (1 - tail)
    odds, other = tail * rest, math.log1p(-tail)
    out[0], out[entries] = where(is_upper, other, own), where(is_upper, own, other)
    entry = 1 + count
    for i in range(1, min(1 + count, work.entries)):
        ratio = _by_lane(work.tails[i]) * inverse
        slope = ratio - table.whole[i]
        out[i], out[entries + i] = where(is_upper, -odds * slope, slope), where(is_upper, slope, -odds * slope)
        for j in range(1, i + 1):
            second = _by_lane(work.tails[j]) * inverse
            own = _by_lane(work.tails[entry]) * inverse - ratio * second - table.whole[entry]
            other = -odds * (own + slope * (second - table.whole[j]) * rest)
            out[entry], out[entries + entry] = where(is_upper, other, own), where(is_upper, own, other)
            entry += 1
    for i in range(work.entries):
        out[2 * entries + i] = table.whole[i]
    own = where(area == 0.0, 0.0, _by_lane(work.errors) * inverse + ROUNDING * (1 + abs(scale))) + table.whole_error
    out[3 * entries], out[3 * entries + 1] = where(is_upper, odds * own, own), where(is_upper, own, odds * own)
    out[3 * entries + 2] = table.whole_error


def tails(
    given: Any,
    outputs: Any,
    workspace: int,
    lanes: int,
    task: int,
    kernel: int,
    plain_kernel: int,
    count: int,
    break_count: int,
    is_hazard: int,
) -> None:
    """`given` are the parameters and then so many places, or log odds. Each output has a value for each."""
    work, entries = _work_at(workspace, 0), 1 + count + count * (count + 1) // 2
    index, is_known = _table_for(work, given, kernel, count)
    table = work.tables[index]
    if not is_known:
        table.kernel, table.plain_kernel, table.panels = kernel, plain_kernel, workspace + _PANELS_FROM
        table.count, table.entries, table.break_count, table.is_hazard = count, entries, break_count, is_hazard
        table.panels += index * _PANELS_BYTES
        for i in range(count):
            table.parameters[i] = given[i]
        fill(work, table)
    if not table.is_defined:
        for i in range(lanes if task == PLACE else (3 * entries + 3) * lanes):
            outputs[i] = math.nan
        return
    for lane in range(LANES):
        work.t[lane] = given[count + lane] if lane < lanes else math.nan
    if task == PLACE:
        vectors_in(work.t)[0] = places_of(table, _by_lane(work.t))
        for lane in range(lanes):
            outputs[lane] = work.t[lane]
        return
    work.entries = entries if task == JETS else 1
    _read_table(work, table)
    for lane in range(lanes):
        if not abs(work.t[lane]) < math.inf:
            work.tails[0, lane] = math.nan
        elif not work.errors[lane] <= max(_ACCEPTED, table.whole_error * _NOISY) * work.tails[0, lane]:
            _sum_alone(work, table, lane)
    out = outputs if lanes == LANES else doubles_at(address_of(work.outputs))
    _write(work, table, vectors_in(out))
    for i in range(0 if lanes == LANES else 3 * entries + 3):
        outputs[i] = out[i * LANES]
