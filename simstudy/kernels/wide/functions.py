"""exp, log and erf of wide numbers (compiled).

Each reduces its argument to an ordinary range, where plain pairs of doubles are quicker.
"""

import math

from simstudy.kernels.native.language import fma
from simstudy.kernels.wide.numbers import (
    NOTHING,
    STEP,
    Wide,
    add,
    divide,
    is_sharp,
    multiply,
    negated,
    plus,
    scaled,
    settled,
    size,
    times,
    unscaled,
    widened,
)

Pair = tuple[float, float]

_LOG_TWO = (0.6931471805599453, 2.3190468138462996e-17)
_ROOT_PI = (1.772453850905516, -7.666586499825799e-17)
_PAIR_ERROR = 1e-30  # relative, of the series below
_LINEAR = 1e-40  # below this, two terms of a series are exact
_HALVINGS, _EXP_TERMS = 5, 13
_PAIRED_TERMS = 7  # the later ones are below 1e-16 of the first, so doubles serve
_VANISHED = 50.0  # erfc is below 2^-1536 from here on
_SERIES_UP_TO = 2.5  # erf's series loses three digits of erfc here, and its continued fraction is getting short
_MEANINGFUL = 1e-3  # an argument with a larger error is not followed to first order


def _sum(a: Pair, b: Pair) -> Pair:
    total = a[0] + b[0]
    share = total - a[0]
    rest = (a[0] - (total - share)) + (b[0] - share) + a[1] + b[1]
    return total + rest, rest - ((total + rest) - total)


def _product(a: Pair, b: Pair) -> Pair:
    product = a[0] * b[0]
    rest = fma(a[0], b[0], -product) + (a[0] * b[1] + a[1] * b[0])
    return product + rest, rest - ((product + rest) - product)


def _quotient(a: Pair, b: Pair) -> Pair:
    guess = a[0] / b[0]
    return _sum((guess, 0.0), (_sum(a, _product((-guess, 0.0), b))[0] / b[0], 0.0))


def _pair(a: Wide) -> Pair:
    return unscaled(a[0]), unscaled(a[1])


def _wide(a: Pair) -> Wide:
    return scaled(a[0], 0.0), scaled(a[1], 0.0), scaled(_PAIR_ERROR * abs(a[0]), 0.0)


def _small_expm1(x: Pair) -> Pair:
    x = (x[0] / 2**_HALVINGS, x[1] / 2**_HALVINGS)
    # The series times a factorial has whole coefficients.
    last_terms, factorial = 1.0, 1.0
    for n in range(_EXP_TERMS, _PAIRED_TERMS, -1):
        factorial *= n
        last_terms = last_terms * x[0] + factorial
    series = (last_terms, 0.0)
    for n in range(_PAIRED_TERMS, 1, -1):
        factorial *= n
        series = _sum(_product(series, x), (factorial, 0.0))
    result = _quotient(_product(series, x), (factorial, 0.0))
    for _ in range(_HALVINGS):
        result = _product(result, _sum(result, (2.0, 0.0)))
    return result


def _shifted(a: Wide, power: float) -> Wide:
    """a 2^power."""
    steps = power // STEP
    return multiply(a, (scaled(2.0 ** (power - STEP * steps), steps), NOTHING, NOTHING))


def exponential(a: Wide, minus_one: bool) -> Wide:
    x, error = _pair(a), unscaled(a[2])
    if not abs(x[0]) < math.inf:
        return settled(math.exp(x[0]) - minus_one, is_sharp(a))
    power = 0.0
    if abs(x[0]) < _LINEAR:
        result = add(a, multiply(multiply(a, a), widened(0.5)))
    else:
        power = (x[0] / _LOG_TWO[0] + 0.5) // 1.0
        rest = _sum(x, _product((-power, 0.0), _LOG_TWO))
        more = (rest[0] / _LOG_TWO[0] + 0.5) // 1.0  # past 2^53, the first quotient was rounded
        rest = _sum(rest, _product((-more, 0.0), _LOG_TWO))
        if more:
            error += abs(more - ((power + more) - power)) + abs(x[0]) * _PAIR_ERROR
        result, power = _wide(_small_expm1(rest if abs(rest[0]) < 1 else (0.0, 0.0))), power + more
        result = (result[0], result[1], plus(result[2], scaled(2 * error + _PAIR_ERROR * abs(power), 0.0)))
    if not error < _MEANINGFUL:
        if x[0] > 0 or not error < -_MEANINGFUL * x[0]:
            return settled(math.nan, False)
        # Tiny, but even its size is uncertain. That serves where only absolute accuracy counts.
        ceiling = (1.0, x[0] / (2 * STEP) // 1.0) if x[0] < -2 * STEP else (1.0, 0.0)
        return add((NOTHING, NOTHING, ceiling), widened(-1.0 * minus_one))
    if power == 0 and minus_one:
        return result
    return add(_shifted(add(result, widened(1.0)), power), widened(-1.0 * minus_one))


def log1p(d: Wide) -> Wide:
    """For d between -1/2 and 1/2."""
    x = _pair(d)
    if abs(x[0]) < _LINEAR:
        return add(d, multiply(multiply(d, d), widened(-0.5)))
    guess = math.log1p(x[0])
    near = _small_expm1((guess, 0.0))
    result = _wide(_sum((guess, 0.0), (_sum(x, (-near[0], -near[1]))[0] / (1 + near[0]), 0.0)))
    return result[0], result[1], plus(result[2], plus(d[2], d[2]))


def log(a: Wide) -> Wide:
    if not (0 < a[0][0] < math.inf and is_sharp(a)):
        return settled(math.log(a[0][0]), is_sharp(a))
    inner = (math.log2(a[0][0]) + 0.5) // 1.0
    near_one = multiply(a, (scaled(2.0**-inner, -a[0][1]), NOTHING, NOTHING))
    powers = add(widened(inner), multiply(widened(STEP), widened(a[0][1])))
    return add(log1p(add(near_one, widened(-1.0))), multiply(powers, _wide(_LOG_TWO)))


def error_function(a: Wide, complement: bool) -> Wide:
    """erf, or erfc. Far out, either is a whole number and a tail that keeps its digits."""
    sign = math.copysign(1.0, a[0][0])
    z = a if sign > 0 else negated(a)
    x = _pair(z)
    if not x[0] < math.inf:
        return settled(x[0] if math.isnan(x[0]) else 1 - sign if complement else sign, is_sharp(a))
    bare = (z[0], z[1], NOTHING)
    square = multiply(bare, bare)
    slope = divide(exponential(negated(square), False), _wide(_ROOT_PI))
    if x[0] < _SERIES_UP_TO:
        twice_square = _product(_pair(square), (2.0, 0.0))
        term, series, n = (2.0, 0.0), (2.0, 0.0), 1.0
        while term[0] > _PAIR_ERROR / 100:
            n += 2
            term = _quotient(_product(term, twice_square), (n, 0.0))
            series = _sum(series, term)
        whole, part = 0.0, multiply(multiply(slope, bare), _wide(series))
    else:
        fraction = x
        for depth in range(int(12 + 60 / x[0] + 900 / (x[0] * x[0])), 0, -1):
            fraction = _sum(x, _quotient((depth / 2, 0.0), fraction))
        whole, part = 1.0, negated(divide(slope, _wide(fraction)))
    radius = times(size(slope[0]), plus(z[2], z[2]))
    if not unscaled(z[2]) * (1 + x[0]) < _MEANINGFUL:
        radius = (1.0, -3.0) if x[0] > _VANISHED and is_sharp(z) else (math.inf, 0.0)
    part = (part[0], part[1], plus(part[2], radius))
    if (sign < 0) != complement:
        whole, part = -whole, negated(part)
    return add(widened(whole + complement), part)
