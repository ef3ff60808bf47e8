"""Adaptive integration of a density or a hazard along the line, with derivatives in the parameters (compiled).

Integrals to fixed anchors are kept while the parameters stay, so a value costs about one panel more. Each tail is
integrated by itself, which keeps its relative accuracy, and no value depends on which others were asked for.
"""

import math
from typing import Any

import numpy as np
from scipy.special import roots_jacobi

from simstudy.kernels.integration.layout import ANCHORS, ERROR, HEAD, NODES, SCALE, SUMS, VALUE
from simstudy.kernels.native.language import call_at, doubles_at, record_viewer

# Lobatto's rule. Gauss's has no nodes at the ends, and would miss a steep step just inside one.
_HIGHEST = np.polynomial.Legendre.basis(NODES - 1)
_PLACES = np.concatenate([[-1], roots_jacobi(NODES - 2, 1, 1)[0], [1]])
_WEIGHTS = 2 / (NODES * (NODES - 1) * _HIGHEST(_PLACES) ** 2)
# What the nodes see of the two highest polynomials shows how well they resolve the integrand.
_NULL_RULES = np.array([5 * _WEIGHTS * np.polynomial.Legendre.basis(NODES - i)(_PLACES) for i in (1, 2)])
_RESOLVED, _ERROR_SHARE = 3e-10, 0.03  # of the sum; and the error's share of that at a kink, where it is largest
_PATIENCE, _NOISY = 60, 1e3  # after so many failed panels the integrand is taken for this much noisier
_MOST_PANELS, _MOST_UNDEFINED = 300, 8  # of one sum
_EASY_FALL = 12.0  # of the log height across a panel at its first slope, which the nodes resolve
_NEGLIGIBLE = -40.0  # the log of a share
_ROUNDING = 4e-15
_NEARLY_ALL = 0.99  # beside a peak at a step, the other tail is the small one
_NARROWEST = 1e-13  # a peak that the nodes cannot resolve
_SCAN_REACH, _SCANS, _ZOOMS = 6.5, 3, 8
_HEAD_BYTES, _WHOLE, _AT_WORK = HEAD.itemsize, SUMS - 2, SUMS - 1
_head_at = record_viewer(HEAD)


def _sum(head: Any, index: int) -> int:
    return head.sums + 8 * index * (VALUE + head.entries)


def _start(head: Any, index: int, source: int) -> None:
    """From another sum, or from nothing if `source` is negative."""
    for i in range(VALUE + head.entries):
        doubles_at(_sum(head, index))[i] = doubles_at(_sum(head, source))[i] if source >= 0 else 0.0 if i else -math.inf


def _rescale(head: Any, index: int, scale: float) -> None:
    total = doubles_at(_sum(head, index))
    if scale > total[SCALE]:
        factor, total[SCALE] = math.exp(total[SCALE] - scale), scale
        for i in range(ERROR, VALUE + head.entries):
            total[i] *= factor


def _evaluate(head: Any) -> int:
    """At the nodes in the first column. Gives the highest, or -1 if none is defined."""
    call_at(head.kernel, (head.parameters, head.columns, NODES, 0, 0))
    heights, best = doubles_at(head.columns[1]), -1
    for i in range(NODES):
        if heights[i] < math.inf and (best < 0 or heights[i] > heights[best]):
            best = i
    return best


def _add(head: Any, index: int, t: float, end: float) -> None:
    """Add the integral from t to `end`, which may be infinite."""
    total, places, heights = doubles_at(_sum(head, index)), doubles_at(head.columns[0]), doubles_at(head.columns[1])
    direction, failures, undefined, last = math.copysign(1.0, end - t), 0, 0, math.inf
    step = abs(end - t) if abs(end) < math.inf else max(2 * head.width, abs(t - head.centre) / 2)
    for _ in range(_MOST_PANELS):
        if t == end or math.isnan(total[VALUE]):
            return
        step = min(step, abs(end - t))
        for i in range(NODES):
            places[i] = t + direction * step * (1 + _PLACES[i]) / 2
        top = heights[max(_evaluate(head), 0)]
        for outer, inner in ((0, 1), (NODES - 1, NODES - 2)):
            if not heights[outer] < math.inf:  # a pole, or a 0/0 of the formula
                for column in range(1, 1 + head.entries):
                    doubles_at(head.columns[column])[outer] = doubles_at(head.columns[column])[inner]
        area, odd, even, fall = 0.0, 0.0, 0.0, (heights[0] - heights[1]) * 2 / (1 + _PLACES[1])
        for i in range(NODES):
            height = math.exp(heights[i] - top) * step / 2 if heights[i] != -math.inf else 0.0
            heights[i], area = height * _WEIGHTS[i], area + height * _WEIGHTS[i]
            odd, even = odd + height * _NULL_RULES[0, i], even + height * _NULL_RULES[1, i]
        so_far = total[VALUE] * math.exp(total[SCALE] - top) if total[VALUE] else 0.0
        allowed, miss = _RESOLVED * (area + so_far) * (_NOISY if failures > _PATIENCE else 1), abs(odd) + abs(even)
        allowed += _ROUNDING * (4 + abs(t)) * abs(top) * area if area else 0.0
        if not miss <= allowed and (math.isnan(miss) or step > _ROUNDING * (1 + abs(t))):
            if math.isnan(miss) and last < _NEGLIGIBLE / 1.2:
                return  # the formula overflows where nothing is left
            if math.isnan(miss) and (undefined := undefined + 1) > _MOST_UNDEFINED:
                break
            shrink = min(0.25, _EASY_FALL / fall) if _EASY_FALL < fall < math.inf else 0.25
            step, failures = max(step * shrink, _ROUNDING * (1 + abs(t))), failures + 1
            continue
        last = -math.inf
        if area > 0:
            _rescale(head, index, top)
            factor = math.exp(top - total[SCALE])
            total[ERROR] += factor * (_ERROR_SHARE * miss + _ROUNDING * (1 + abs(top)) * area)
            total[VALUE] += factor * area
            for entry in range(1, head.entries):
                ratios = doubles_at(head.columns[1 + entry])
                for i in range(NODES):
                    total[VALUE + entry] += factor * heights[i] * ratios[i] if heights[i] else 0.0
            last = math.log(factor * heights[NODES - 1] / _WEIGHTS[0] / total[VALUE])
        t = end if step == abs(end - t) else t + direction * step
        if last < _NEGLIGIBLE and not head.stretch[0] < t < head.stretch[1]:
            return
        step *= 2.5 if miss <= 1e-3 * allowed else 1.0
    total[VALUE] = math.nan


def _find_peak(head: Any) -> None:
    places, heights, top = doubles_at(head.columns[0]), doubles_at(head.columns[1]), -math.inf
    spacing, head.centre = 2 * _SCAN_REACH / (_SCANS * NODES - 1), 0.0
    head.stretch[0], head.stretch[1] = math.inf, -math.inf
    for scan in range(_SCANS):
        for i in range(NODES):
            places[i] = math.sinh(spacing * (_SCANS * i + scan) - _SCAN_REACH)
        best = _evaluate(head)
        if best >= 0 and heights[best] > top:
            top, head.centre = heights[best], places[best]
        for i in range(NODES):
            if scan and heights[i] > top + _NEGLIGIBLE:
                head.stretch[0], head.stretch[1] = min(head.stretch[0], places[i]), max(head.stretch[1], places[i])
    spacing *= 1.2 * math.hypot(1.0, head.centre)
    for _ in range(_ZOOMS):
        spacing *= 2 / (NODES - 3)
        for i in range(NODES):
            places[i] = head.centre + spacing * (i - (NODES - 1) / 2)
        best = min(max(_evaluate(head), 1), NODES - 2)
        bend = 2 * heights[best] - heights[best - 1] - heights[best + 1]
        head.centre, head.width = places[best], spacing / math.sqrt(bend) if 1e-12 < bend < math.inf else 1.0
        if not heights[best] - max(heights[best - 1], heights[best + 1]) > 0.1:
            head.width = min(max(head.width, spacing), 1.0)
            return
    head.width = spacing if heights[best] - min(heights[best - 1], heights[best + 1]) < 1 / _ROUNDING else 0.0


def _anchor(head: Any, index: int, is_hazard: bool) -> float:
    """A density's run inwards to the peak, first from below and then from above. A hazard's just rise."""
    offset = head.width * math.sinh((index - ANCHORS + 1) / (4 if is_hazard else 3))
    if is_hazard or index < ANCHORS:
        return head.centre + offset
    return head.centre - head.width * math.sinh((index - 2 * ANCHORS + 1) / 3)


def _extend(head: Any, count: int, is_hazard: bool) -> None:
    for index in range(head.known, count):
        side = int(index >= ANCHORS and not is_hazard)
        if index < head.first[side]:
            continue
        is_outermost = index == head.first[side]
        _start(head, index, -1 if is_outermost else index - 1)
        end = (2 * side - 1) * math.inf if is_outermost else _anchor(head, index - 1, is_hazard)
        _add(head, index, _anchor(head, index, is_hazard), end)
        if is_outermost and is_hazard and not doubles_at(_sum(head, index))[VALUE] >= 0:
            _start(head, index, -1)  # so far out, it can only be overflow; a value there will say so itself
    head.known = max(head.known, count)


def _skip_far_anchors(head: Any) -> None:
    """Where a tail has all but vanished it is steep, and costly to integrate."""
    places, heights, count = doubles_at(head.columns[0]), doubles_at(head.columns[1]), ANCHORS - 1
    for i in range(NODES):
        places[i] = _anchor(head, i if i < count else i + 1, False)
    top = heights[max(_evaluate(head), 0)]
    for side in range(2):
        skipped = 0
        while skipped < count and not heights[side * count + skipped] > top + _NEGLIGIBLE / 2:
            skipped += 1
        head.first[side] += skipped


def _prepare(head: Any, is_hazard: bool) -> None:
    head.known, head.centre, head.width, head.stretch[0], head.stretch[1] = 0, 0.0, 1.0, 0.0, 0.0
    head.first[0], head.first[1] = 0, ANCHORS
    if is_hazard:
        return
    _find_peak(head)
    _skip_far_anchors(head)
    if head.width < _NARROWEST * (1 + abs(head.centre)):
        head.known = -1
        return
    _extend(head, 2 * ANCHORS, False)
    _start(head, _WHOLE, ANCHORS - 1)
    whole, upper = doubles_at(_sum(head, _WHOLE)), doubles_at(_sum(head, 2 * ANCHORS - 1))
    _rescale(head, _WHOLE, upper[SCALE])
    for i in range(ERROR, VALUE + head.entries):
        whole[i] += upper[i] * math.exp(upper[SCALE] - whole[SCALE])


def _write_logarithm(head: Any, index: int, count: int, address: int) -> float:
    """The jet of a sum's logarithm. Gives its error."""
    total, out, entry = doubles_at(_sum(head, index)), doubles_at(address), 1 + count
    for i in range(1, head.entries):
        out[i] = total[VALUE + i] / total[VALUE] if total[VALUE] else 0.0
    for i in range(count):
        for j in range(i + 1):
            out[entry] -= out[1 + i] * out[1 + j]
            entry += 1
    out[0] = total[SCALE] + math.log(total[VALUE])
    return total[ERROR] / total[VALUE] if total[VALUE] else 0.0


def _sum_tail(head: Any, t: float, side: int, is_hazard: bool) -> None:
    nearest = first = head.first[side]
    stop = (2 if is_hazard else side + 1) * ANCHORS
    while nearest < stop and (1 - 2 * side) * (t - _anchor(head, nearest, is_hazard)) >= 0:
        nearest += 1
    _extend(head, nearest, is_hazard)
    _start(head, _AT_WORK, nearest - 1 if nearest > first else -1)
    _add(head, _AT_WORK, t, _anchor(head, nearest - 1, is_hazard) if nearest > first else (2 * side - 1) * math.inf)


def integrate(arguments: int, outputs: int, kernel: int, count: int, hazard: int) -> None:
    entries, is_hazard = 1 + count + count * (count + 1) // 2, hazard > 0
    given, out, start = doubles_at(arguments), doubles_at(outputs), outputs + 8 * (3 * entries + 3)
    head = _head_at(start, 0)
    head.kernel, head.entries, head.sums = kernel, entries, start + _HEAD_BYTES + 8 * NODES * (1 + entries)
    for i in range(1 + entries):
        head.columns[i] = start + _HEAD_BYTES + 8 * NODES * i
    for i in range(count):
        head.is_ready *= head.parameters[i] == given[i]
        head.parameters[i] = given[i]
    if not head.is_ready:
        _prepare(head, is_hazard)
    head.is_ready, t = 1.0, given[count]
    is_defined = abs(t) < math.inf and head.known >= 0
    for i in range(3 * entries + 3):
        out[i] = 0.0 if is_defined else math.nan
    if not is_defined:
        return
    side = int(t > head.centre and not is_hazard)
    _sum_tail(head, t, side, is_hazard)
    whole, part = doubles_at(_sum(head, _WHOLE)), doubles_at(_sum(head, _AT_WORK))
    if not is_hazard and part[VALUE] * math.exp(part[SCALE] - whole[SCALE]) > _NEARLY_ALL * whole[VALUE]:
        side = 1 - side
        _sum_tail(head, t, side, is_hazard)
    own, other, errors = side * entries, (1 - side) * entries, 3 * entries
    out[errors + side] = _write_logarithm(head, _AT_WORK, count, outputs + 8 * own)
    if is_hazard:
        return
    out[errors + 2] = _write_logarithm(head, _WHOLE, count, outputs + 16 * entries)
    out[errors + side] += out[errors + 2]
    for i in range(entries):
        out[own + i] -= out[2 * entries + i]
    tail, entry = math.exp(out[own]), 1 + count
    odds = tail / (1 - tail)
    out[other], out[errors + 1 - side] = math.log1p(-tail), odds * out[errors + side]
    for i in range(count):
        out[other + 1 + i] = -odds * out[own + 1 + i]
        for j in range(i + 1):
            out[other + entry] = -odds * (out[own + entry] + out[own + 1 + i] * out[own + 1 + j] / (1 - tail))
            entry += 1
