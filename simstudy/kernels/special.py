"""The routines' code, compiled by numba."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any

from numba import cfunc, njit, types

from simstudy.families.primitives import routines
from simstudy.kernels.native import OPTIONS


def _single(routine: Callable[[float], float]) -> Callable[[Any, Any], None]:
    function = njit(**OPTIONS)(routine) if inspect.isfunction(routine) else routine

    def call(arguments: Any, out: Any) -> None:
        out[0] = function(arguments[0])

    return call


def callback(name: str) -> Any:
    if name in routines():
        function = _single(routines()[name][1])
    else:
        module = {"gamma": "gamma_routines", "beta": "beta_routine", "bessel": "bessel_routines"}[name.split("_")[1]]
        function = getattr(import_module(f"simstudy.kernels.{module}"), name)
    return cfunc(types.void(*[types.CPointer(types.float64)] * 2), **OPTIONS)(function)
