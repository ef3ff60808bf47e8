"""Numbers in mpmath with a bound on their error, and results computed with more and more digits until they are sure."""

import math
import threading
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath

from simstudy.families.precise.functions import HUGE

# The last suffices for a difference of squares at 1e300.
PRECISIONS = (192, 640, 2048, 4608)
_SHARP_BITS = 10  # a value with fewer sure bits is not followed to first order
_LIMIT_STEPS = (160, 320, 480)  # a limit is taken from values at 2 to the minus these from the point
_LIMIT_BITS = 45  # to which those values must agree
_local = threading.local()  # mpmath changes a context's precision while it works


class Bounded(NamedTuple):
    """`error` is the binary logarithm of a bound. A NaN is undefined if that is -inf, and otherwise not known."""

    value: Any
    error: float = -math.inf


class Arithmetic:
    """Arithmetic at one precision. A number beyond exp(1e300) counts as infinite, and its reciprocal as 0."""

    def __init__(self, bits: int) -> None:
        self.mp, self.bits = mpmath.MPContext(), bits
        self.mp.prec = bits
        self.unknown = Bounded(self.mp.nan, math.inf)

    def size(self, value: Any) -> float:
        """The binary logarithm, rounded up."""
        return -math.inf if not value else self.mp.mag(value) if self.mp.isfinite(value) else math.inf

    def is_sharp(self, a: Bounded, bits: int = _SHARP_BITS, floor: float = 0.0) -> bool:
        if a.error in (-math.inf, math.inf):
            return a.error < 0
        return a.error < max(self.size(a.value), math.log2(floor) if floor else -math.inf) - bits

    def number(self, value: Any) -> Bounded:
        if not isinstance(value, Fraction):
            return Bounded(self.mp.mpf(value))
        rounded = self.mp.mpf(value.numerator) / value.denominator
        is_exact = value.denominator.bit_count() == 1 and value.numerator.bit_length() <= self.bits
        return Bounded(rounded) if is_exact else self._rounded(rounded)

    def pi(self) -> Bounded:
        return self._rounded(+self.mp.pi)

    def _rounded(self, value: Any, *errors: float) -> Bounded:
        return Bounded(value, max(self.size(value) - self.bits, *errors, -math.inf) + 2)

    def _extreme(self, value: Any, *sources: Bounded) -> Bounded:
        return Bounded(value) if all(map(self.is_sharp, sources)) else self.unknown

    def add(self, a: Bounded, b: Bounded) -> Bounded:
        value = a.value + b.value
        if math.inf in (a.error, b.error):
            return self.unknown
        return self._rounded(value, a.error, b.error) if self.mp.isfinite(value) else Bounded(value)

    def multiply(self, a: Bounded, b: Bounded) -> Bounded:
        if not self.mp.isfinite(value := a.value * b.value):
            return self._extreme(value, a, b)
        return self._rounded(value, self.size(a.value) + b.error, self.size(b.value) + a.error, a.error + b.error)

    def power(self, a: Bounded, exponent: int) -> Bounded:
        if exponent == -1 and a.value and self.mp.isfinite(a.value) and self.is_sharp(a):
            return self._rounded(1 / a.value, a.error - 2 * self.size(a.value) + 2)
        if exponent == -1:
            return self._extreme(1 / a.value if a.value else self.mp.inf, a)
        if exponent < 0:
            return self.power(self.power(a, -exponent), -1)
        if exponent == 1:
            return a
        half = self.power(a, exponent // 2)
        return self.multiply(self.multiply(half, half), a) if exponent % 2 else self.multiply(half, half)

    def exp(self, a: Bounded) -> Bounded:
        if not abs(a.value) < HUGE:
            return self._extreme(self.mp.exp(a.value * self.mp.inf), a)
        if a.error < -_SHARP_BITS:
            value = self.mp.exp(a.value)
            return self._rounded(value, self.size(value) + a.error)
        is_tiny = a.value < 0 and self.is_sharp(a)
        return Bounded(self.mp.zero, int(a.value)) if is_tiny else self.unknown

    def log(self, a: Bounded) -> Bounded:
        if not (0 < a.value < self.mp.inf and self.is_sharp(a)):
            return self._extreme(self.mp.log(a.value) if a.value >= 0 else self.mp.nan, a)
        return self._rounded(self.mp.log(a.value), a.error - self.size(a.value) + 1)

    def apply(self, function: Callable[..., Any], *arguments: Bounded) -> Bounded:
        """Any smooth function of the context and the arguments. Each is moved by its error, to see the effect."""
        values = [a.value for a in arguments]
        if any(self.mp.isnan(value) for value in values):
            return self._extreme(self.mp.nan, *arguments)
        if not all(self.is_sharp(a, floor=1.0) for a in arguments):
            return self.unknown
        try:
            value, changes = function(self.mp, *values), []
            if self.mp.im(value) or not self.mp.isfinite(value):
                return self._extreme(self.mp.nan if self.mp.im(value) else value, *arguments)
            for i, a in enumerate(arguments):
                if a.error > -math.inf:
                    moved = function(self.mp, *values[:i], a.value + self.mp.ldexp(1, int(a.error)), *values[i + 1 :])
                    changes.append(self.size(moved - value) + 1)
        except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
            return self.unknown
        return (
            self.unknown
            if math.inf in changes
            else self._rounded(self.mp.re(value), self.size(value) - self.bits + 8, *changes)
        )

    def is_less(self, a: Bounded, b: Bounded) -> bool | None:
        """None if either is not known at all."""
        return None if math.inf in (a.error, b.error) else bool(a.value < b.value)


def arithmetic_with(bits: int) -> Arithmetic:
    known = vars(_local).setdefault("known", {})
    return known.get(bits) or known.setdefault(bits, Arithmetic(bits))


def sure_value(
    compute: Callable[[Arithmetic], Bounded], bits: int, floor: float = 0.0, most_bits: int = PRECISIONS[-1]
) -> Any:
    """A value that is right to so many bits of its size or of `floor`. NaN if it is undefined, None if out of reach."""
    for precision in (p for p in PRECISIONS if bits < p <= most_bits):
        arithmetic = arithmetic_with(precision)
        if arithmetic.is_sharp(result := compute(arithmetic), bits, floor):
            return result.value
    return None


def limit(compute: Callable[[Arithmetic, Sequence[Bounded]], Bounded], inputs: Sequence[float], floor: float) -> float:
    """What a function tends to as all its inputs near these values, as at 0/0. NaN if that is not clear."""

    def near(step: int, signs: Sequence[int]) -> Any:
        def moved(arithmetic: Arithmetic) -> Bounded:
            mp = arithmetic.mp
            if arithmetic.bits < step + 64:
                return arithmetic.unknown
            # The later inputs move further, so that x can leave an end that is a parameter.
            shifts = (
                mp.ldexp(sign * 3**i * (abs(mp.mpf(v)) or 1), -step)
                for i, (v, sign) in enumerate(zip(inputs, signs, strict=True))
            )
            return compute(arithmetic, [Bounded(v + shift) for v, shift in zip(inputs, shifts, strict=True)])

        return sure_value(moved, _LIMIT_BITS + 8, floor)

    for signs in ([1] * len(inputs), [-1] * len(inputs), [1] * (len(inputs) - 1) + [-1]):
        values = []
        for step in _LIMIT_STEPS:
            if (value := near(step, signs)) is None or value != value:
                break
            values.append(value)
        else:
            return _trend(values, floor)
    return math.nan


def _trend(values: Sequence[Any], floor: float) -> float:
    first, second, third = values
    if third == second or abs(third - second) <= 2.0**-_LIMIT_BITS * max(abs(third), floor):
        return float(third)
    if abs(third - second) > 0.99 * abs(second - first):  # at least like a logarithm
        return math.inf if third > second else -math.inf
    # Steps that shrink by one factor lead to a known place: 0, for a small power of the distance.
    end = third - (third - second) ** 2 / ((third - second) - (second - first))
    return 0.0 if abs(end) < 1e-6 * abs(third) else math.nan
