"""Routines in vector instructions. Each gives its outputs, and the lanes that the scalar routine must still do."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir

from simstudy.kernels.codegen.elementary import Lanes, lanes_of, mp, near_minimax

_SMALL_ERF = 0.5  # below this erf has its own series, since 1 - erfc would cancel
_ERFC_CENTRE = 3.5  # of the map from the half line to an interval, where the polynomial is shortest
_LARGEST_ANGLE = 1e5  # the reduction below is exact up to here
_SERIES_SHAPES = 0.1, 200.0  # outside these the incomplete gamma function needs other expansions
_LEAST_TAIL = 1e-300  # its reciprocal must not overflow
_ROUNDER = 1.5 * 2**52
COMPLETE = ("Erf", "LogErfc", "atan")  # these leave no lane, and so need no scalar routine


class Outputs(NamedTuple):
    values: list[ir.Value]
    unfinished: ir.Value | None = None


class _Vector:
    """Arithmetic on a builder's vectors, so that the formulas below read as formulas."""

    def __init__(self, lanes: Lanes, value: "ir.Value | _Vector | float") -> None:
        self.lanes = lanes
        self.value: Any = (
            value.value
            if isinstance(value, _Vector)
            else lanes.constant(float(value))
            if isinstance(value, int | float)
            else value
        )

    def _with(self, operation: str, other: Any) -> "_Vector":
        operand = _Vector(self.lanes, other).value
        return _Vector(self.lanes, getattr(self.lanes.b, operation)(self.value, operand, flags=("contract",)))

    def __add__(self, other: Any) -> "_Vector":
        return self._with("fadd", other)

    def __sub__(self, other: Any) -> "_Vector":
        return self._with("fsub", other)

    def __mul__(self, other: Any) -> "_Vector":
        return self._with("fmul", other)

    def __truediv__(self, other: Any) -> "_Vector":
        return self._with("fdiv", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "_Vector":
        return _Vector(self.lanes, other) - self

    def __rtruediv__(self, other: float) -> "_Vector":
        return _Vector(self.lanes, other) / self

    def __neg__(self) -> "_Vector":
        return self * -1

    def __abs__(self) -> "_Vector":
        return _Vector(self.lanes, self.lanes.intrinsic("fabs", self.value))

    def __lt__(self, other: Any) -> ir.Value:
        return self.lanes.b.fcmp_ordered("<", self.value, _Vector(self.lanes, other).value)

    def __gt__(self, other: Any) -> ir.Value:
        return _Vector(self.lanes, other) < self

    def where(self, condition: ir.Value, otherwise: Any) -> "_Vector":
        return _Vector(self.lanes, self.lanes.b.select(condition, self.value, _Vector(self.lanes, otherwise).value))

    def spread(self, lanes: Lanes) -> "_Vector":
        """Its first lane in all of these."""
        return _Vector(lanes, lanes.shuffle(self.value, self.value, [0] * lanes.width))

    def sqrt(self) -> "_Vector":
        return _Vector(self.lanes, self.lanes.intrinsic("sqrt", self.value))

    def signed_as(self, other: "_Vector") -> "_Vector":
        return _Vector(self.lanes, self.lanes.intrinsic("copysign", self.value, other.value))

    def exp(self, minus_one: bool = False) -> "_Vector":
        return _Vector(self.lanes, self.lanes.exp_and_expm1(self.value)[minus_one])

    def log(self, minus_one: "_Vector | None" = None) -> "_Vector":
        return _Vector(self.lanes, self.lanes.log(self.value, minus_one and minus_one.value))

    def series(self, function: Callable[[Any], Any], low: float, high: float, terms: int) -> "_Vector":
        return _Vector(self.lanes, self.lanes.polynomial(self.value, near_minimax(function, low, high, terms)))


def _erf_ratio(square: Any) -> Any:
    return mp.erf(mp.sqrt(square)) / mp.sqrt(square)


def _stretched_erfc(t: Any) -> Any:
    """(z + c) exp(z^2) erfc(z), at t = (z - c)/(z + c)."""
    if t == 1:
        return 1 / mp.sqrt(mp.pi)
    z = _ERFC_CENTRE * (1 + mp.mpf(t)) / (1 - t)
    return (z + _ERFC_CENTRE) * mp.exp(z * z) * mp.erfc(z)


def _erf_parts(z: _Vector) -> tuple[_Vector, _Vector]:
    """erf(z), and exp(z^2) erfc(abs(z)) where z is not small."""
    square, inverse = z * z, 1 / (abs(z) + _ERFC_CENTRE)
    lowest = (_SMALL_ERF - _ERFC_CENTRE) / (_SMALL_ERF + _ERFC_CENTRE)
    scaled = (1 - 2 * _ERFC_CENTRE * inverse).series(_stretched_erfc, lowest, 1.0, 22) * inverse
    small = z * square.series(_erf_ratio, 0.0, _SMALL_ERF**2, 9)
    return small.where(abs(z) < _SMALL_ERF, (1 - (-square).exp() * scaled).signed_as(z)), scaled


def _erf(z: _Vector) -> Outputs:
    return Outputs([_erf_parts(z)[0].value])


def _log_erfc(z: _Vector) -> Outputs:
    (erf, scaled), is_low = _erf_parts(z), z < _SMALL_ERF
    logarithm = (1 - erf).where(is_low, scaled).log((-erf).where(is_low, scaled - 1))
    return Outputs([logarithm.where(is_low, logarithm - z * z).value])


def _probit(p: _Vector) -> Outputs:
    """As its scalar routine: Hastings's approximation, then two of Halley's steps."""
    b, tail = p.lanes.b, p.where(p < 0.5, 1 - p)
    t = (-2 * tail.log()).sqrt()
    x = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    for _ in range(2):
        z = x * math.sqrt(0.5)
        (erf, scaled), growth = _erf_parts(z), (z * z).exp()
        step = (((1 - erf) * growth).where(z < _SMALL_ERF, scaled) / 2 - tail * growth) * math.sqrt(2 * math.pi)
        x += step / (1 - x * step / 2)
    return Outputs([x.signed_as(p - 0.5).value], b.not_(b.and_(tail > _LEAST_TAIL, tail < 0.5)))


def _sine_remainder(square: Any) -> Any:
    return (mp.sinc(mp.sqrt(square)) - 1) / square


def _sine(z: _Vector, quarters: int) -> Outputs:
    """Of z plus so many quarter turns. Less a multiple of pi, which is taken in three parts, it lies within pi/2."""
    lanes = z.lanes
    shifted = z * (1 / math.pi) + quarters / 2 + _ROUNDER
    turns, r, rest = shifted - _ROUNDER - quarters / 2, z, +mp.pi
    for bits in (30, 30, 53):
        with mp.workprec(bits):
            part = +rest
        r, rest = r - turns * float(part), rest - part
    sine = r + r * (r * r) * (r * r).series(_sine_remainder, 0.0, 2.47, 9)
    is_odd = lanes.b.trunc(lanes.b.bitcast(shifted.value, lanes.integers), ir.VectorType(ir.IntType(1), lanes.width))
    return Outputs([(-sine).where(is_odd, sine).value], abs(z) > _LARGEST_ANGLE)


def _arctangent_remainder(square: Any) -> Any:
    return (mp.atan(mp.sqrt(square)) / mp.sqrt(square) - 1) / square


def _arctangent(z: _Vector) -> Outputs:
    """The angle from the nearest multiple of pi/4."""
    size, one, edge = abs(z), _Vector(z.lanes, 1), math.sqrt(2) - 1
    is_small, is_large = size < edge, size > 1 / edge
    r = size.where(is_small, (-one).where(is_large, size - 1)) / one.where(is_small, size.where(is_large, size + 1))
    base = (one * 0).where(is_small, (one * (math.pi / 2)).where(is_large, math.pi / 4))
    angle = base + (r + r * (r * r) * (r * r).series(_arctangent_remainder, 0.0, 0.172, 11))
    return Outputs([angle.signed_as(z).value])


def _repeated(
    lanes: Lanes, is_due: ir.Value, first: list[_Vector], step: Callable[..., tuple[list[_Vector], ir.Value]]
) -> list[_Vector]:
    """`step` gives the next state, and the lanes that need another. It is not taken at all if none `is_due`."""
    b = lanes.b
    before, body, after = b.block, b.append_basic_block("repeated"), b.append_basic_block("ended")
    b.cbranch(any_lane(lanes, is_due), body, after)
    b.position_at_end(body)
    state = [_Vector(start.lanes, b.phi(start.lanes.type)) for start in first]
    last, goes_on = step(*state)
    b.cbranch(any_lane(lanes, goes_on), body, after)
    b.position_at_end(after)
    final = [_Vector(start.lanes, b.phi(start.lanes.type)) for start in first]
    for phi, start, end in zip([*state, *final], first * 2, last * 2, strict=True):
        phi.value.add_incoming(start.value, before)
        phi.value.add_incoming(end.value, body)
    return final


def _gamma_series(a: _Vector, z: _Vector, suits: ir.Value) -> list[_Vector]:
    """As `special.gamma._lower_series`. A lane's later terms change nothing, so the other lanes do not matter."""
    lanes, z = z.lanes, z.where(suits, 0)

    def step(divisor: _Vector, score: _Vector, bend: _Vector, *sums: _Vector) -> tuple[list[_Vector], ir.Value]:
        (term, total, slope, curve), inverse = sums, 1 / (divisor + 1)
        term, score, bend = term * (z * inverse.spread(lanes)), score - inverse, bend + inverse * inverse
        kept = term.where(counts := term > 1e-17 * total, 0)
        slope, curve = slope + kept * score.spread(lanes), curve + kept * (score * score + bend).spread(lanes)
        return [divisor + 1, score, bend, term, total + term, slope, curve], counts

    term = 1 / a
    sums = [value.spread(lanes) for value in (term, term, -term * term, 2 * term * term * term)]
    total, slope, curve = _repeated(lanes, suits, [a, -term, term * term, *sums], step)[-3:]
    first = slope * (inverse := 1 / total)
    return [total, first, curve * inverse - first * first, a.spread(lanes) - z - 1 - inverse]


def _gamma_fraction(a: _Vector, z: _Vector, suits: ir.Value) -> list[_Vector]:
    """As `special.gamma._upper_fraction`, from a depth that serves the least z that it is given."""
    lanes, excess = z.lanes, z - a.spread(z.lanes)
    rough = 100 / _series_end(a) + 5 * a.sqrt() + a.where(a < 25, 25) + 14  # 10 a^(1/3) is at most 6 + 5 a^(1/2)
    depth = _Vector(a.lanes, a.lanes.intrinsic("floor", rough.value))

    def step(n: _Vector, value: _Vector, first: _Vector, second: _Vector, _: _Vector) -> tuple[list[_Vector], ir.Value]:
        inverse = 1 / value
        ratio = (n * (a - n)).spread(lanes) * inverse
        slope = (n.spread(lanes) - ratio * first) * inverse
        second = -(2 * slope * first + ratio * second) * inverse
        return [n - 1, excess + (2 * n - 1).spread(lanes) + ratio, slope - 1, second, ratio], n.spread(lanes) > 1

    rest = [excess + (2 * depth + 1).spread(lanes), *(_Vector(lanes, value) for value in (-1, 0, 0))]
    _, value, first, second, ratio = _repeated(lanes, suits, [depth, *rest], step)
    first *= (inverse := 1 / value)
    return [inverse, -first, first * first - second * inverse, ratio]


def _series_end(a: _Vector) -> _Vector:
    """A little past the mean, beyond which the upper tail would lose its digits."""
    return a + a.sqrt() + 2.5


def _log_gamma_tails(a: _Vector, log_ratio: _Vector, peak: list[_Vector]) -> Outputs:
    """As `special.gamma.log_gamma_tails`, for a shape that is the same in all lanes."""
    lanes, b, z = a.lanes, a.lanes.b, a * log_ratio.exp()
    shape = _Vector(lanes_of(b, 1), lanes.shuffle(a.value, a.value, [0]))
    suits = b.and_(b.and_(a > _SERIES_SHAPES[0], a < _SERIES_SHAPES[1]), b.and_(z > 0, z < math.inf))
    is_low = z < _series_end(shape).spread(lanes)
    series = _gamma_series(shape, z, b.and_(suits, is_low))
    fraction = _gamma_fraction(shape, z, b.and_(suits, b.not_(is_low)))
    factor, first, second, bend = (low.where(is_low, high) for low, high in zip(series, fraction, strict=True))
    slope = _Vector(lanes, 1).where(is_low, -1) / (a * factor)
    second += peak[2] - 2 * slope * first + (slope * bend - 1) * (1 / shape).spread(lanes)
    first += peak[1] + log_ratio + slope
    value = factor.log() + peak[0] + (a * log_ratio + (a - z))
    tail, rest = value.exp(), -value.exp(minus_one=True)
    odds = -tail / rest
    direct = [value, first, second]
    other = [rest.log(-tail), odds * first, odds * (second + first * first) - odds * first * (odds * first)]
    tails = [low.where(is_low, high) for low, high in zip([*direct, *other], [*other, *direct], strict=True)]
    return Outputs([v.value for v in tails], b.not_(suits))


def any_lane(lanes: Lanes, conditions: ir.Value) -> ir.Value:
    bits = ir.IntType(lanes.width)
    return lanes.b.icmp_unsigned("!=", lanes.b.bitcast(conditions, bits), bits(0))


_OF_ONE_ARGUMENT: dict[str, Callable[[_Vector], Outputs]] = {
    "Erf": _erf,
    "LogErfc": _log_erfc,
    "Probit": _probit,
    "sin": lambda z: _sine(z, 0),
    "cos": lambda z: _sine(z, 1),
    "atan": _arctangent,
}


def in_vectors(lanes: Lanes, name: str, arguments: list[ir.Value], peak: list[ir.Value]) -> Outputs | None:
    """None if the routine has no such form. `peak` is `log_gamma_peak` of a shape that is the same in all lanes."""
    vectors = [_Vector(lanes, argument) for argument in arguments]
    if peak:
        return _log_gamma_tails(vectors[0], vectors[1], [_Vector(lanes, value) for value in peak])
    return _OF_ONE_ARGUMENT[name](*vectors) if name in _OF_ONE_ARGUMENT else None
