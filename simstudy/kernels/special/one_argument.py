"""The routines of one argument, from each function's `Numerics` (compiled)."""

from collections.abc import Callable
from typing import Any

from simstudy.families.formulas.numerics import NUMERICS


def __getattr__(name: str) -> Callable[[Any, Any], None]:
    """By the function's name."""
    if name not in NUMERICS or (routine := NUMERICS[name].routine) is None:
        raise AttributeError(name)

    def call(arguments: Any, out: Any) -> None:
        out[0] = routine(arguments[0])

    return call
