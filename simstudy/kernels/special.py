"""The routines' code, compiled by numba."""

import inspect
from collections.abc import Callable
from typing import Any

from numba import cfunc, njit, types

from simstudy.families.primitives import routines
from simstudy.kernels import gamma_routines
from simstudy.kernels.native import OPTIONS


def _single(routine: Callable[[float], float]) -> Callable[[float, float, float, Any], None]:
    function = njit(**OPTIONS)(routine) if inspect.isfunction(routine) else routine

    def call(z: float, _: float, __: float, out: Any) -> None:
        out[0] = function(z)

    return call


def callback(name: str) -> Any:
    signature = types.void(*[types.float64] * 3, types.CPointer(types.float64))
    return cfunc(signature, **OPTIONS)(
        _single(routines()[name][1]) if name in routines() else getattr(gamma_routines, name)
    )
