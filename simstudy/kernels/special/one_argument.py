"""The routines of one argument, from each function's `Numerics` (compiled)."""

from collections.abc import Callable
from typing import Any

from simstudy.families.formulas import transcendental  # noqa: F401 (it adds its functions)
from simstudy.families.formulas.primitives import routines


def __getattr__(name: str) -> Callable[[Any, Any], None]:
    """By the function's name."""
    if name not in routines():
        raise AttributeError(name)
    routine = routines()[name][1]

    def call(arguments: Any, out: Any) -> None:
        out[0] = routine(arguments[0])

    return call
