"""Cells that differ only in their digits have one shape. A shape is parsed once, and its cells are read together."""

import io
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.reader.cells.numbers import clean, kept_characters

_SAME_DIGIT = bytes.maketrans(b"012345678", b"9" * 9)
_WORTH_PANDAS = 5000  # cells, from which its quicker parser repays the cost of a call
# Before 3.1 pandas' default parser could be wrong in the last digits.
EXACT_FLOATS: dict[str, Any] = (
    {} if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1) else {"float_precision": "round_trip"}
)


class Shape(NamedTuple):
    places: np.ndarray  # in the column, ascending
    cells: list[str]
    example: str  # the least, which has a leading zero if any has: that tells 0,125 from 1,250

    def numbers(self, place: slice, mark: str) -> np.ndarray:
        """Those at this place in the cells, where the example has a readable one."""
        kept = [place.start + index for index in kept_characters(self.example[place], mark)]
        text = "".join(self.cells).encode("ascii", "replace")
        characters = np.frombuffer(text, np.uint8).reshape(len(self.cells), -1)[:, [*kept, 0]]
        characters[:, -1] = ord("\n")
        lines = characters.tobytes().replace(b",", b".")
        if len(self.cells) < _WORTH_PANDAS:
            return np.array([float(line) for line in lines.split()])
        return pd.read_csv(io.BytesIO(lines), header=None, dtype=float, **EXACT_FLOATS)[0].to_numpy()


def shapes_of(cells: np.ndarray) -> list[Shape]:
    """In the order of their first cells."""
    shapes = []
    for places in _alike(cells.tolist()) if len(cells) else ():
        members = (cells if len(places) == len(cells) else cells[places]).tolist()
        if clean(members[0]) != members[0]:
            members = list(map(clean, members))
        shapes.append(Shape(places, members, min(members)))
    return shapes


def _alike(texts: list[str]) -> list[np.ndarray]:
    keys = "\0".join([*texts, ""]).encode(errors="replace").translate(_SAME_DIGIT)
    first = keys[: keys.index(b"\0") + 1]
    if len(keys) == len(first) * len(texts) and keys == first * len(texts):
        return [np.arange(len(texts))]
    which, distinct = pd.factorize(np.array(keys.split(b"\0")[:-1], dtype=object))
    order = np.argsort(which.astype(np.min_scalar_type(len(distinct))), kind="stable")
    return np.split(order, np.cumsum(np.bincount(which))[:-1])
