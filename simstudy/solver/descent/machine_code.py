"""The compiled solver. Nothing slow is imported here, so that a command can have it compiled while it starts."""

import ctypes
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from simstudy.kernels.codegen.numba_code import NumbaCode
from simstudy.solver import thresholds

DIMENSION = "simstudy_dimension"  # the symbol for the number of parameters


def _code() -> NumbaCode:
    own = (
        "rows",
        "newton",
        "endings",
        "giving_up",
        "optima",
        "evaluation",
        "step",
        "intrinsics",
        "records",
        "machine_code",
    )
    numbers = {name: value for name, value in vars(thresholds).items() if isinstance(value, int | float)}
    return NumbaCode((*(f"solver.descent.{name}" for name in own), "families.__init__"), {"solver.thresholds": numbers})


@cache
def solver(size: int) -> Callable[[int], None]:
    address = _code().address("simstudy_search", f"@{DIMENSION} = constant i64 {size}")
    return ctypes.CFUNCTYPE(None, ctypes.c_int64)(address)


def compile_meanwhile() -> None:
    def work() -> None:
        with suppress(OSError):  # whoever needs the code meets the error again
            _code().bitcode()

    threading.Thread(target=work, daemon=True).start()


def is_compiling() -> bool:
    return _code().is_compiling
