"""Calls into compiled functions that take the address of one record."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache

import numpy as np

from simstudy.kernels.codegen.cache import folder_digest
from simstudy.kernels.native.loading import compiled_address

_OF_THREAD = threading.local()


@cache
def _compiled(function: Callable[[int], None], record: np.dtype) -> Callable[[int], None]:
    _, *folders, module = function.__module__.split(".")
    path = ".".join([*folders, module, function.__name__])
    return ctypes.CFUNCTYPE(None, ctypes.c_int64)(compiled_address(path, (folder_digest("/".join(folders)), record)))


def _address(array: np.ndarray) -> int:
    """Several times quicker than `array.ctypes.data`, and it refuses an array that is not contiguous."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]


def run(function: Callable[[int], None], record: np.dtype, arrays: list[np.ndarray], counts: list[int]) -> None:
    """The record begins with the addresses of these contiguous arrays, and then the counts. The rest is work space."""
    if (known := vars(_OF_THREAD).get(function.__qualname__)) is None:
        work = np.zeros(record.itemsize // 8, np.int64)
        known = vars(_OF_THREAD)[function.__qualname__] = _compiled(function, record), work, work.ctypes.data
    call, work, address = known
    work[: len(arrays) + len(counts)] = [_address(array) for array in arrays] + counts
    call(address)
