"""The routines of one argument, from each function's `Numerics` (compiled)."""

import inspect
from collections.abc import Callable
from typing import Any

from numba import njit

from simstudy.families.formulas import transcendental  # noqa: F401 (it adds its functions)
from simstudy.families.formulas.primitives import routines
from simstudy.kernels.codegen.native import OPTIONS, routine_callbacks


def _single(routine: Callable[[float], float]) -> Callable[[Any, Any], None]:
    function = njit(**OPTIONS)(routine) if inspect.isfunction(routine) else routine

    def call(arguments: Any, out: Any) -> None:
        out[0] = function(arguments[0])

    return call


def callbacks() -> dict[str, Any]:
    return routine_callbacks(**{name: _single(routine) for name, (_, routine) in routines().items()})
