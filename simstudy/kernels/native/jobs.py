"""Calls into compiled functions that take the address of one record."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache

import numpy as np

from simstudy.kernels.codegen.cache import folder_digest
from simstudy.kernels.native.loading import compiled_address

_OF_THREAD = threading.local()
_CACHE_LINE = 8  # doubles


@cache
def _compiled(function: Callable[[int], None], record: np.dtype) -> Callable[[int], None]:
    _, *folders, module = function.__module__.split(".")
    path = ".".join([*folders, module, function.__name__])
    return ctypes.CFUNCTYPE(None, ctypes.c_int64)(compiled_address(path, (folder_digest("/".join(folders)), record)))


def _address(array: np.ndarray) -> int:
    """Several times quicker than `array.ctypes.data`, and it refuses an array that is not contiguous."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]


def aligned(size: int, start: int = 0) -> np.ndarray:
    """Empty doubles, with a cache line beginning at index `start`. A vector across two lines takes twice as long."""
    room = np.empty(size + _CACHE_LINE)
    return room[-(_address(room) // 8 + start) % _CACHE_LINE :][:size]


def aligned_copy(array: np.ndarray) -> np.ndarray:
    copy = aligned(array.size).reshape(array.shape)
    copy[...] = array
    return copy


def run(function: Callable[[int], None], record: np.dtype, arrays: list[np.ndarray], counts: list[int]) -> None:
    """The record begins with the addresses of these contiguous arrays, and then the counts. The rest is work space."""
    if (known := vars(_OF_THREAD).get(function.__qualname__)) is None:
        starts = (place // 8 for kind, place, *_ in (record.fields or {}).values() if kind.shape)
        work = aligned(record.itemsize // 8, next(starts, 0)).view(np.int64)
        work[:] = 0
        known = vars(_OF_THREAD)[function.__qualname__] = _compiled(function, record), work, work.ctypes.data
    call, work, address = known
    work[: len(arrays) + len(counts)] = [_address(array) for array in arrays] + counts
    call(address)
