"""A credible interval of one quantity from its weighted points, with the error of its ends (compiled).

The points are put on a scale without ends, squeezed into (-1, 1) and binned. Their density is a cosine series there. It
gets more terms until it follows the points and these no longer move the interval. What they still move counts as error.
"""

import math
from typing import Any

import numpy as np

from simstudy.estimators.bayes.means import MOST_BLOCKS
from simstudy.inference.posteriors.polynomials import from_line
from simstudy.kernels.native.language import (
    LANES,
    Vector,
    address_of,
    doubles_at,
    lane_max,
    lane_sum,
    record_viewer,
    vectors_in,
    where,
    whole_part,
)

MOST_BINS = 1024
_MOST_TERMS = MOST_BINS // 2
_FIRST_CUTOFF, _CUTOFF_GROWTH, _TERMS_PER_CUTOFF, _BINS_PER_CUTOFF = 12.0, 1.4, 1.4, 3.0
_SQUEEZE = 3.6  # mean deviations: the distance that is squeezed to 0.7
_WINSORISED = 3.0  # mean deviations, beyond which a tail does not widen the scale
_NEAR_END, _FAR_END = 1e-4, 1e6  # of a typical size: an extreme point that stands for the range's end, and for no end
_BIAS_SHARE = 0.7  # of the change with more terms, which is partly their own noise
_HEAVY = 0.25  # of an average weight
_BENT_FROM = 2.0  # the mean deviation of a logarithm
_WATCHED = 16  # so small a share of the bins on each side of an end
_PLAINLY_UNEQUAL = 1.5  # a difference of log densities whose sign the place within a bin does not change
_TINY, _LANE_NUMBERS = 1e-300, np.arange(float(LANES))

COLUMN = np.dtype([(name, "f8") for name in ("low", "high", "is_wanted", "level", "enough", "lower", "upper", "error")])
JOB = np.dtype(
    [(name, "i8") for name in ("values", "weights", "z", "columns", "cosines", "sines")]  # addresses
    + [(name, "i8") for name in ("count", "blocks", "per_block", "column_count", "bins", "shortest", "terms")]
    + [(name, "f8") for name in ("level", "low", "high", "centre", "width", "spread", "mean", "pivot", "scatter")]
    + [
        ("masses", "f8", (MOST_BLOCKS, MOST_BINS)),
        ("on_ends", "f8", (MOST_BLOCKS, 2)),
        ("series", "f8", (_MOST_TERMS, MOST_BLOCKS)),
    ]
    + [("damping", "f8", (_MOST_TERMS,)), ("cdf", "f8", (MOST_BINS + LANES,)), ("edges", "f8", (MOST_BINS + LANES,))]
    + [("heights", "f8", (MOST_BINS,)), ("counted", "f8", (MOST_BINS + 1,))]
)
_job_at, _column_at = record_viewer(JOB), record_viewer(COLUMN)


def intervals(address: int) -> None:
    """`error` is the larger of the ends' standard errors, over the standard deviation or the length if that is less."""
    job = _job_at(address, 0)
    weights = vectors_in(doubles_at(job.weights))
    squares = 0 * weights[0]
    for v in range(job.count // LANES):
        squares += weights[v] * weights[v]
    job.scatter = lane_sum(squares)
    for index in range(job.column_count):
        column = _column_at(job.columns, index)
        column.lower = column.upper = math.nan
        column.error, job.level = math.inf, column.level
        if column.is_wanted > 0 and _to_line(job, column, job.values + 8 * index * job.count):
            _bin(job)
            _refine(job, column)


def _to_line(job: Any, column: Any, address: int) -> bool:
    """The extreme points serve as ends, so that a sharp edge or an atom is not smoothed. False without a spread."""
    values, weights, z = (
        vectors_in(doubles_at(address)),
        vectors_in(doubles_at(job.weights)),
        vectors_in(doubles_at(job.z)),
    )
    zero, heavy = 0 * weights[0], _HEAVY / job.count
    lowest, highest, sizes, means, infinite, squares = zero + math.inf, zero - math.inf, zero, zero, zero, zero
    for v in range(job.count // LANES):
        value, weight = values[v], weights[v]
        finite = where(abs(value) < math.inf, value, 0.0)
        known = value + 0 * value  # NaN if infinite, which min and max pass over
        lowest, highest = min(lowest, known), max(highest, known)
        sizes += where(weight > heavy, weight, 0.0) * abs(finite)
        means, infinite = means + weight * finite, infinite + (value - finite)
    low, high, size, mean, beyond = (
        -lane_max(-lowest),
        lane_max(highest),
        lane_sum(sizes),
        lane_sum(means),
        lane_sum(infinite),
    )
    if math.isnan(beyond):
        return False
    if not low < high:
        column.lower = column.upper = low if low == high else beyond
        column.error = 0.0 if beyond == 0 or low > high else math.inf
        return False
    low = column.low if low - column.low < _NEAR_END * min(size, high - low) else low
    high = column.high if column.high - high < _NEAR_END * min(size, high - low) else high
    job.low = low = low if low > -_FAR_END * size and not beyond < 0 else column.low
    job.high = high = high if high < _FAR_END * size and not beyond > 0 else column.high
    for v in range(job.count // LANES):
        value = values[v]
        above = max(value - low, 0.0) if low > -math.inf else zero + 1
        below = max(high - value, 0.0) if high < math.inf else zero + 1
        z[v] = above / below if low > -math.inf or high < math.inf else value
        squares += weights[v] * (value - mean) * (value - mean)
    for v in range(job.count // LANES if low > -math.inf or high < math.inf else 0):
        z[v] = math.log(z[v])
    job.mean, job.spread = mean, math.sqrt(lane_sum(squares)) if lane_sum(squares) < math.inf else math.inf
    return True


def _middle(job: Any, centre: float, reach: float) -> tuple[float, float]:
    """The mean of the finite z, and their mean distance from `centre`, with none taken further away than `reach`."""
    weights, z = vectors_in(doubles_at(job.weights)), vectors_in(doubles_at(job.z))
    total = mean = distance = 0 * weights[0]
    for v in range(job.per_block // LANES):  # one block is enough to choose a scale
        weight = where(abs(z[v]) < math.inf, weights[v], 0.0)
        away = min(max(where(abs(z[v]) < math.inf, z[v] - centre, 0.0), -reach), reach)
        total, mean, distance = total + weight, mean + weight * away, distance + weight * abs(away)
    return centre + lane_sum(mean) / lane_sum(total), lane_sum(distance) / lane_sum(total)


def _scale(job: Any) -> tuple[float, float]:
    centre, width = _middle(job, _middle(job, 0.0, math.inf)[0], math.inf)
    last = math.inf
    while width < 0.7 * last:
        last = width
        centre, width = _middle(job, centre, _WINSORISED * width)
    return centre, width


def _bend(job: Any) -> None:
    """The logarithm of a small probability spreads over hundreds, and would leave no bin for the values that count."""
    above, below = job.mean - job.low if job.low > -math.inf else 1.0, job.high - job.mean
    job.pivot, z = math.log(above / below if job.high < math.inf else above), vectors_in(doubles_at(job.z))
    for v in range(job.count // LANES if math.isfinite(job.pivot) else 0):
        y = (z[v] - job.pivot) / _BENT_FROM
        z[v] = where(y < 0, -1.0, 1.0) * math.log(abs(y) + math.sqrt(1 + y * y))


def _unsqueezed(job: Any, u: Vector) -> Vector:
    z = job.centre + job.width * u / math.sqrt(1 - u * u)
    if math.isfinite(job.pivot):
        z = job.pivot + _BENT_FROM * (math.exp(z) - math.exp(-z)) / 2
    return from_line(job.low, job.high, z)


def _bin(job: Any) -> None:
    weights, z, bins, each = doubles_at(job.weights), doubles_at(job.z), job.bins, job.per_block
    (centre, width), job.pivot = _scale(job), math.nan
    if width > _BENT_FROM and (job.low > -math.inf or job.high < math.inf):
        _bend(job)
        centre, width = _scale(job)
    if not 0 < width < math.inf:  # as for a quantity with two or three values
        centre, width = centre if math.isfinite(centre) else 0.0, 1.0
    job.centre, job.width, job.terms = centre, _SQUEEZE * width, 0
    inverse, half = 1 / job.width, bins / 2
    for v in range(job.count // LANES):  # z becomes the place among the bins, or stays infinite
        y = (vectors_in(z)[v] - centre) * inverse
        near = min(max(y, -1e100), 1e100)
        position = min(max(near / math.sqrt(1 + near * near) * half + (half - 0.5), 0.0), 2 * half - 1.000001)
        vectors_in(z)[v] = where(abs(y) < math.inf, position, y)
    for block in range(job.blocks):
        masses = job.masses[block]
        job.on_ends[block, 0] = job.on_ends[block, 1] = 0.0
        for v in range(bins // LANES):
            vectors_in(masses)[v] = 0.0
        for i in range(block * each, (block + 1) * each):
            if abs(at := z[i]) < math.inf:
                place, weight = whole_part(at), weights[i]
                above = weight * (at - place)
                masses[place], masses[place + 1] = masses[place] + (weight - above), masses[place + 1] + above
            else:
                job.on_ends[block, 1 if at > 0 else 0] += weights[i]
    for v in range(bins // LANES):
        vectors_in(job.edges)[v] = _unsqueezed(job, (vectors_in(_LANE_NUMBERS)[0] + LANES * v) * (2 / bins) - 1)
    job.edges[0], job.edges[bins] = job.low, job.high
    _count(job)


def _count(job: Any) -> None:
    """The points' own cdf at the bins' edges."""
    below, masses = 0.0, vectors_in(job.heights)
    for v in range(job.bins // LANES):
        masses[v] = 0.0
    for block in range(job.blocks):
        below += job.on_ends[block, 0]
        for v in range(job.bins // LANES):
            masses[v] += vectors_in(job.masses[block])[v]
    for place in range(job.bins):
        job.counted[place], below = below, below + job.heights[place]
    job.counted[job.bins] = below


def _is_faithful(job: Any, place: float) -> bool:
    """Whether the series keeps to the points near here, as closely as random ones would keep to the truth."""
    middle, reach, gap = int(place), job.bins // _WATCHED, 0.0
    for edge in range(max(middle - reach, 0), min(middle + reach, job.bins) + 1):
        gap = max(gap, abs(job.cdf[edge] - job.counted[edge]))
    return gap * gap < (1 - job.level) * job.scatter


def _value(job: Any, place: float) -> float:
    u = 2 * place / job.bins - 1
    return lane_max(_unsqueezed(job, u)) if abs(u) < 1 else job.edges[int(place)]


def _refine(job: Any, column: Any) -> None:
    cutoff = _FIRST_CUTOFF
    lower, upper, noise = _interval(job, cutoff)
    while (cutoff := cutoff * _CUTOFF_GROWTH) * _BINS_PER_CUTOFF < job.bins:
        next_lower, next_upper, next_noise = _interval(job, cutoff)
        change = max(_gap(lower, next_lower), _gap(upper, next_upper))
        error = math.hypot(noise, _BIAS_SHARE * change)
        middle = _value(job, 0.75 * job.bins) - _value(job, 0.25 * job.bins)
        error = error / min(job.spread, upper - lower, 2 * middle) if error != 0 else 0.0
        if error < column.error:
            column.lower, column.upper, column.error = lower, upper, error
        if error < column.enough or (change <= next_noise and noise + next_noise < math.inf):
            return
        lower, upper, noise = next_lower, next_upper, next_noise


def _gap(a: float, b: float) -> float:
    return 0.0 if a == b else abs(a - b)


def _smooth(job: Any, cutoff: float) -> int:
    """The cdf at the bins' edges and the log density within them, from the terms that it counts."""
    bins, terms, cdf = job.bins, int(_TERMS_PER_CUTOFF * cutoff), vectors_in(job.cdf)
    for k in range(job.terms, terms):
        cosines = vectors_in(doubles_at(job.cosines + 8 * k * bins))
        for block in range(0, job.blocks, 4):  # four sums at once hide the latency of each
            a = b = c = d = 0 * cosines[0]
            masses, apart = vectors_in(job.masses[block]), MOST_BINS // LANES
            for v in range(bins // LANES):
                a, b = a + cosines[v] * masses[v], b + cosines[v] * masses[v + apart]
                c, d = c + cosines[v] * masses[v + 2 * apart], d + cosines[v] * masses[v + 3 * apart]
            own = doubles_at(address_of(job.series[k]) + 8 * block)
            own[0], own[1], own[2], own[3] = lane_sum(a), lane_sum(b), lane_sum(c), lane_sum(d)
    job.terms, below = max(terms, job.terms), 0.0
    for block in range(job.blocks):
        below += job.on_ends[block, 0]
    for v in range(bins // LANES + 1):
        cdf[v] = below
    for v in range(terms // LANES + 1):
        share = (vectors_in(_LANE_NUMBERS)[0] + LANES * v) / cutoff
        power = (share * share) * (share * share)
        vectors_in(job.damping)[v] = math.exp(-power * power)
    for k in range(terms):
        whole, sines = 0.0, vectors_in(doubles_at(job.sines + 8 * k * (bins + LANES)))
        for block in range(job.blocks):
            whole += job.damping[k] * job.series[k, block]
        for v in range(bins // LANES + 1):
            cdf[v] += whole * sines[v]
    next_cdf, next_edges = (
        vectors_in(doubles_at(address_of(job.cdf) + 8)),
        vectors_in(doubles_at(address_of(job.edges) + 8)),
    )
    for v in range(bins // LANES if job.shortest else 0):
        density = (next_cdf[v] - cdf[v]) / max(next_edges[v] - vectors_in(job.edges)[v], _TINY)
        vectors_in(job.heights)[v] = math.log(max(density, _TINY))
    return terms


def _place_of(job: Any, share: float, start: int) -> float:
    """Where the cdf reaches this share, counted in bins. The search is from `start`, since empty tails have ripples."""
    if not job.cdf[0] < share < job.cdf[job.bins]:
        return 0.0 if share <= job.cdf[0] else float(job.bins)
    place = min(start, job.bins - 1)
    while place > 0 and job.cdf[place] > share:
        place -= 1
    while place < job.bins - 1 and job.cdf[place + 1] <= share:
        place += 1
    cdf, inverse = job.cdf, 1 / (job.cdf[place + 1] - job.cdf[place])
    part = min(1.0, max(0.0, (share - cdf[place]) * inverse))
    if not 0 < place < job.bins - 1:
        return place + part
    tilt = (cdf[place + 2] - cdf[place + 1] - cdf[place] + cdf[place - 1]) * inverse / 2  # of the density in the bin
    return place + part + min(1.0, max(-1.0, tilt)) * part * (1 - part) / 2


def _log_density(job: Any, place: float) -> float:
    """On the quantity's own scale."""
    position = min(max(place - 0.5, 0.0), job.bins - 1.000001)
    first = whole_part(position)
    return job.heights[first] + (position - first) * (job.heights[first + 1] - job.heights[first])


def _interval(job: Any, cutoff: float) -> tuple[float, float, float]:
    """The ends, and the larger of their standard errors."""
    terms, outside, middle = _smooth(job, cutoff), 1 - job.level, job.bins // 2
    lower, upper = _place_of(job, outside / 2, middle), _place_of(job, 1 - outside / 2, middle)
    if job.shortest:
        lower, upper = _shortest(job)
    is_free = job.shortest and lower > 0 and upper < job.bins
    squares = 0.0, 0.0
    for block in range(job.blocks):
        (cdf_a, mass_a, own_a), (cdf_b, mass_b, own_b) = (
            _share(job, block, terms, lower),
            _share(job, block, terms, upper),
        )
        moves = -cdf_a / mass_a, -cdf_b / mass_b
        if is_free:  # the interval keeps its probability, and equal densities at its ends
            slope_a, slope_b, lack, tilt = _slope(job, lower), _slope(job, upper), cdf_a - cdf_b, own_a - own_b
            determinant = mass_b * slope_a - mass_a * slope_b
            moves = (lack * slope_b - tilt * mass_b) / determinant, (lack * slope_a - tilt * mass_a) / determinant
        squares = squares[0] + moves[0] * moves[0], squares[1] + moves[1] * moves[1]
    noise = max(_in_values(job, lower, squares[0]), _in_values(job, upper, squares[1]))
    is_faithful = _is_faithful(job, lower) and _is_faithful(job, upper)
    return _value(job, lower), _value(job, upper), noise if is_faithful else math.inf


def _in_values(job: Any, place: float, squares: float) -> float:
    if not 0 < place < job.bins:
        return 0.0
    error = math.sqrt(squares * job.blocks / (job.blocks - 1)) * (job.edges[int(place) + 1] - job.edges[int(place)])
    return error if error < math.inf else math.inf


def _slope(job: Any, place: float) -> float:
    return _log_density(job, place + 0.5) - _log_density(job, place - 0.5)


def _share(job: Any, block: int, terms: int, place: float) -> tuple[float, float, float]:
    """What one block adds to the cdf here, the mass of this bin, and the share of that mass which the block adds."""
    first, sines = min(int(place), job.bins - 1), doubles_at(job.sines)
    weight = job.on_ends[block, 0] + job.series[0, block] + job.on_ends[block, 1]
    before = after = job.on_ends[block, 0]
    for k in range(terms):
        term, at = job.damping[k] * job.series[k, block], k * (job.bins + LANES) + first
        before, after = before + term * sines[at], after + term * sines[at + 1]
    mass = job.cdf[first + 1] - job.cdf[first]
    return before - weight * job.cdf[first], mass, (after - before) / mass - weight


def _shortest(job: Any) -> tuple[float, float]:
    """It has the same density at both ends, unless one of them is an end of the range."""
    middle, last = job.bins // 2, _place_of(job, 1 - job.level, job.bins // 2)
    best = 0.0, _place_of(job, job.level, middle)
    if not _value(job, best[1]) - job.low <= job.high - _value(job, last):
        best = last, float(job.bins)
    least, excess, share = _value(job, best[1]) - _value(job, best[0]), 0.0, 0.0
    next_lower, next_upper = 1, int(_place_of(job, job.level, middle)) + 1
    while next_lower <= last or next_upper < job.bins:  # by the end that is first to reach a bin's edge
        lower, upper = next_lower - 1, min(next_upper, job.bins) - 1
        if next_lower <= last and (next_upper >= job.bins or job.cdf[next_lower] + job.level <= job.cdf[next_upper]):
            below, next_lower = job.cdf[next_lower], next_lower + 1
        else:
            below, next_upper = job.cdf[next_upper] - job.level, next_upper + 1
        if share < below < 1 - job.level:
            before, excess = excess, job.heights[lower] - job.heights[upper]
            if abs(excess) < _PLAINLY_UNEQUAL:
                start, stop = _place_of(job, below, lower), _place_of(job, below + job.level, upper)
                excess = _log_density(job, start) - _log_density(job, stop)
            if before < 0 <= excess:
                between = below - (below - share) * excess / (excess - before)
                start, stop = _place_of(job, between, lower), _place_of(job, between + job.level, upper)
                if (length := _value(job, stop) - _value(job, start)) < least:
                    best, least = (start, stop), length
            share = below
    return best
