"""Functions in mpmath, kept from arguments on which it would spend for ever. Each takes the context first."""

from collections.abc import Callable
from typing import Any

_HUGE = 1e300


def clamped(name: str, limit: float = _HUGE) -> Callable[[Any, Any], Any]:
    return lambda mp, z: getattr(mp, name)(z if abs(z) < limit else limit * mp.sign(z))


exp, expm1, erf, _erfc = clamped("exp"), clamped("expm1"), clamped("erf", 1e6), clamped("erfc", 1e100)


def log_erfc(mp: Any, z: Any) -> Any:
    return mp.log(_erfc(mp, z))


def gamma_tail(mp: Any, shape: Any, z: Any, upper: Any = 0) -> Any:
    z = z if abs(z) < _HUGE else _HUGE * mp.sign(z)
    far = mp.re(z) > 100 * (1 + abs(shape))
    small = mp.gammainc(shape, *((z, mp.inf) if far else (0, z)), regularized=True)
    return small if far == bool(upper) else 1 - small
