"""The solver's machine code. Nothing here needs sympy."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache
from importlib import import_module

from simstudy.kernels.codegen.cache import is_empty
from simstudy.kernels.native.loading import compiled_address
from simstudy.solver import thresholds

_USUAL_SIZE = 2


@cache
def solver(size: int) -> Callable[[int, int], int]:
    numbers = {name: value for name, value in vars(thresholds).items() if isinstance(value, int | float)}
    return ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(
        compiled_address("solver.descent.rows.search", numbers, dimension=size)
    )


def compile_ahead() -> None:
    """At the very first use. LLVM leaves the interpreter free, so it can work while the rest is imported."""
    if is_empty():
        for name in ("solver.descent.rows", "kernels.native.translation"):  # two threads' imports could deadlock
            import_module(f"simstudy.{name}")
        threading.Thread(target=solver, args=(_USUAL_SIZE,), name="simstudy compiler").start()
