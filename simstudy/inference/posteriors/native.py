"""Calls into this folder's compiled functions, each of which takes the address of a record."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache

import numpy as np

from simstudy.kernels.codegen.cache import folder_digest
from simstudy.kernels.native.loading import compiled_address

_OF_THREAD = threading.local()


@cache
def _compiled(path: str) -> Callable[[int], None]:
    address = compiled_address(f"inference.posteriors.{path}", folder_digest("inference/posteriors"))
    return ctypes.CFUNCTYPE(None, ctypes.c_int64)(address)


def run(path: str, record: np.dtype, arrays: list[np.ndarray], counts: list[int]) -> None:
    """The record begins with the addresses of these contiguous arrays, and then the counts. The rest is work space."""
    if (work := vars(_OF_THREAD).get(path)) is None:
        work = vars(_OF_THREAD)[path] = np.zeros(record.itemsize // 8, np.int64)
    work[: len(arrays) + len(counts)] = [array.ctypes.data for array in arrays] + counts
    _compiled(path)(work.ctypes.data)
