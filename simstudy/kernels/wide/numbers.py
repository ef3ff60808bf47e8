"""Wide numbers: twice a double's digits, no limit on the exponent, and a bound on the error (compiled).

A `Scaled` (m, e) is m 2^(512 e). A `Wide` is high + low ± radius, each of them scaled. Nothing ties low to high, so
1 - 1e-900 is held whole, and taking 1 away leaves the rest with all its digits. That is how most cdfs cancel.
An infinite high part is a pole, or beyond exp(1e308). An infinite radius means that nothing is known.
"""

import math

from simstudy.kernels.native.language import fma

Scaled = tuple[float, float]
Wide = tuple[Scaled, Scaled, Scaled]

STEP = 512
_UP, _DOWN, _LARGE, _SMALL = 2.0**STEP, 2.0**-STEP, 2.0 ** (STEP // 2), 2.0 ** -(STEP // 2)
ROUNDING = 2.0**-51  # allows for the few roundings that make up a low part
NOTHING = (0.0, 0.0)
_LINEAR_SHARE = 1e-3


def scaled(m: float, e: float) -> Scaled:
    if _SMALL <= abs(m) <= _LARGE:
        return m, e
    if m == 0 or not abs(m) < math.inf:
        return m, 0.0
    while abs(m) > _LARGE:
        m, e = m * _DOWN, e + 1
    while abs(m) < _SMALL:
        m, e = m * _UP, e - 1
    return m, e


def unscaled(a: Scaled) -> float:
    m, e = a
    for _ in range(int(min(abs(e), 3.0))):
        m *= _UP if e > 0 else _DOWN
    return m


def exact_sum(a: Scaled, b: Scaled) -> tuple[Scaled, Scaled]:
    """The rounded sum, and what the rounding left out."""
    if a[1] != b[1]:
        if not abs(a[0] + b[0]) < math.inf:
            return (a[0] + b[0], 0.0), NOTHING
        if a[0] == 0 or (b[0] != 0 and a[1] < b[1]):
            a, b = b, a
        if b[0] == 0 or a[1] > b[1] + 1:
            return a, b
        b = (b[0] * _DOWN, a[1])
    total, rest = _two_sum(a[0], b[0])
    return scaled(total, a[1]), scaled(rest if abs(total) < math.inf else 0.0, a[1])


def plus(a: Scaled, b: Scaled) -> Scaled:
    return scaled(a[0] + b[0], a[1]) if a[1] == b[1] else exact_sum(a, b)[0]


def times(a: Scaled, b: Scaled) -> Scaled:
    return scaled(a[0] * b[0], a[1] + b[1])


def over(a: Scaled, b: Scaled) -> Scaled:
    return scaled(a[0] / b[0], a[1] - b[1])


def size(a: Scaled) -> Scaled:
    return abs(a[0]), a[1]


def exactly(a: Scaled) -> Wide:
    return a, NOTHING, NOTHING


def widened(value: float) -> Wide:
    return exactly(scaled(value, 0.0))


def joined(high: Scaled, low: Scaled, rounded: Scaled, radius: Scaled) -> Wide:
    """high + low, where low was summed from terms of the size `rounded`."""
    high, low = exact_sum(high, low)
    return high, low, plus(radius, scaled(ROUNDING * rounded[0], rounded[1]))


def is_sharp(a: Wide) -> bool:
    """Whether the radius is small beside the value, so that first-order bounds hold."""
    return a[2][0] == 0 or unscaled(over(a[2], size(a[0]))) < _LINEAR_SHARE


def settled(value: float, sure: bool) -> Wide:
    """For a result that is 0, infinite or NaN."""
    return (value, 0.0), NOTHING, NOTHING if sure else (math.inf, 0.0)


def negated(a: Wide) -> Wide:
    return (-a[0][0], a[0][1]), (-a[1][0], a[1][1]), a[2]


def _are_plain(a: Wide, b: Wide) -> bool:
    """Whether no part is scaled, as is usual. Plain doubles then give the same results far sooner."""
    steps = (abs(a[0][1]) + abs(a[1][1])) + (abs(a[2][1]) + abs(b[0][1])) + (abs(b[1][1]) + abs(b[2][1]))
    return steps == 0 and abs(a[0][0]) + abs(b[0][0]) < math.inf


def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


def _from_plain(high: float, low: float, radius: float) -> Wide:
    high, low = _two_sum(high, low)
    return scaled(high, 0.0), scaled(low, 0.0), scaled(radius, 0.0)


def _plain_sum(a: Wide, b: Wide) -> Wide:
    high, rest = _two_sum(a[0][0], b[0][0])
    low, lost = _two_sum(a[1][0], b[1][0])
    low, lost_too = _two_sum(low, rest)
    return _from_plain(high, low, (a[2][0] + b[2][0]) + (abs(lost) + abs(lost_too)))


def _plain_product(a: Wide, b: Wide) -> Wide:
    product, first, second = a[0][0] * b[0][0], a[0][0] * b[1][0], a[1][0] * b[0][0]
    rest, rounded = fma(a[0][0], b[0][0], -product), abs(first) + abs(second)
    radius = (abs(a[0][0]) + a[2][0]) * b[2][0] + a[2][0] * abs(b[0][0])
    radius += ROUNDING * (rounded + abs(rest)) if rounded else 0.0
    return _from_plain(product, (first + second) + rest, radius)


def add(a: Wide, b: Wide) -> Wide:
    return _plain_sum(a, b) if _are_plain(a, b) else _scaled_sum(a, b)


def multiply(a: Wide, b: Wide) -> Wide:
    return _plain_product(a, b) if _are_plain(a, b) else _scaled_product(a, b)


def _scaled_sum(a: Wide, b: Wide) -> Wide:
    high, rest = exact_sum(a[0], b[0])
    if not abs(high[0]) < math.inf:
        return settled(high[0], a[2][0] + b[2][0] < math.inf)
    low, lost = exact_sum(a[1], b[1])
    low, lost_too = exact_sum(low, rest)
    return joined(high, low, NOTHING, plus(plus(a[2], b[2]), plus(size(lost), size(lost_too))))


def _scaled_product(a: Wide, b: Wide) -> Wide:
    product, exponent = a[0][0] * b[0][0], a[0][1] + b[0][1]
    if not abs(product) < math.inf:
        return settled(product, is_sharp(a) and is_sharp(b))
    rest = scaled(fma(a[0][0], b[0][0], -product), exponent)
    first, second = times(a[0], b[1]), times(a[1], b[0])
    rounded = plus(size(first), size(second))
    radius = plus(times(plus(size(a[0]), a[2]), b[2]), times(a[2], size(b[0])))
    low = plus(plus(first, second), rest)
    return joined(scaled(product, exponent), low, plus(rounded, size(rest)) if rounded[0] else NOTHING, radius)


def _corrected(guess: Scaled, remainder: Wide, slope: Scaled) -> Wide:
    """One Newton step, which doubles the digits of a guess."""
    step = over(remainder[0], slope)
    return joined(guess, step, size(step), over(remainder[2], size(slope)))


def divide(a: Wide, b: Wide) -> Wide:
    guess = over(a[0], b[0])
    if not (abs(guess[0]) < math.inf and abs(b[0][0]) < math.inf and is_sharp(b)):
        return settled(guess[0], is_sharp(a) and is_sharp(b))
    return _corrected(guess, add(a, negated(multiply(exactly(guess), b))), b[0])


def sqrt(a: Wide) -> Wide:
    if not (0 < a[0][0] < math.inf and is_sharp(a)):
        return settled(math.sqrt(a[0][0]), is_sharp(a))
    half = float(math.floor(a[0][1] / 2)) if abs(a[0][1]) < 2.0**53 else a[0][1] / 2
    guess = scaled(math.sqrt(a[0][0] * (_UP if a[0][1] > 2 * half else 1.0)), half)
    return _corrected(guess, add(a, negated(multiply(exactly(guess), exactly(guess)))), (2 * guess[0], guess[1]))


def is_less(a: Wide, b: Wide) -> bool:
    return add(a, negated(b))[0][0] < 0


def larger(a: Wide, b: Wide) -> Wide:
    """Either may be the larger in truth, so both radii count. A NaN is passed over, and leaves nothing known."""
    high, low, _ = b if is_less(a, b) else a
    return high, low, (math.inf, 0.0) if math.isnan(b[0][0]) else plus(a[2], b[2])
