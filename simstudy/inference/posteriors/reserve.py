"""Room for derived values that one block of a study leaves to the next.

Fresh memory takes about as long to page in as the values take to compute.
"""

import weakref
from collections import deque

import numpy as np

from simstudy.kernels.native.jobs import aligned

_CHUNK, _MOST_KEPT = 2**20, 8  # doubles, and such chunks
_free: deque[np.ndarray] = deque(maxlen=_MOST_KEPT)


class Reserve:
    def __init__(self) -> None:
        self._left = np.empty(0)

    def empty(self, rows: int, columns: int) -> np.ndarray:
        if (size := rows * columns) > _CHUNK:
            return aligned(size).reshape(rows, columns)
        if len(self._left) < size:
            self._left = _borrowed()
        taken, self._left = self._left[:size], self._left[size:]
        return taken.reshape(rows, columns)


def _borrowed() -> np.ndarray:
    """It is free again once its last view has gone."""
    try:
        chunk = _free.pop()
    except IndexError:
        chunk = aligned(_CHUNK)
    lent = np.frombuffer(chunk.data)  # unlike a view of the chunk, this is the base of its own views
    weakref.finalize(lent, _free.append, chunk)
    return lent
