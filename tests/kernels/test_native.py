"""Compiled functions against the same functions run by Python."""

import ctypes
import math
from typing import Any

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy.kernels.codegen import machine
from simstudy.kernels.native.language import LANES, Vector, lane_sum, record_viewer, vectors_in, whole_part
from simstudy.kernels.native.translation import translate

Pair = tuple[float, float]
TABLE = np.array([[1.5, -2.0, 0.25], [4.0, 8.0, -1.0]])
RECORD = np.dtype([("count", "i8"), ("grid", "f8", (2, 3))])
record_at = record_viewer(RECORD)


def compiled(function, *types):
    code = translate(function, "entry", {})
    return ctypes.CFUNCTYPE(None, *types)(machine.linked(machine.machine_code(code, lambda: code), "entry"))


def ordered(a: float, b: float) -> tuple[Pair, bool]:
    return ((a, b), False) if a <= b else ((b, a), True)


def everything(given: Any, out: Any) -> None:
    a, b = given[0], given[1]
    (out[0], out[1]), swapped = ordered(a, b)
    total = 0  # becomes a float in the loop
    for i in range(5, -3, -2):
        if i == 1:
            continue
        total += a * (i // 2) + i % 4
    out[2], out[3], out[4] = total - swapped, max(a, b, 0.5), min(a, b)
    out[5] = 1.0 if -1 < a <= b < 3 or (not b and a != 2) else -1
    for row in (1, 0):
        for column in range(len(TABLE)):
            if (entry := TABLE[row, column]) > a:
                break
        else:
            entry = -entry
        out[6 + row] = entry
    steps = 0
    while abs(b) > 1 and steps < 7:
        b, steps = b / 2, steps + 1
    out[8], out[9], out[10] = (a, b, 7.0)[steps % 2 + swapped], -a, math.isnan(a) + 2 * math.isfinite(b)


@pytest.fixture(scope="module")
def all_statements():
    return compiled(everything, ctypes.c_void_p, ctypes.c_void_p)


@given(st.floats() | st.integers(-3, 9).map(float), st.floats() | st.integers(-3, 9).map(float))
def test_the_subset_means_what_it_does_in_python(all_statements, a, b):
    given, found, expected = np.array([a, b]), np.empty(11), [0.0] * 11
    all_statements(given.ctypes.data, found.ctypes.data)
    everything([a, b], expected)
    np.testing.assert_array_equal(found, expected)


def square(v: Vector) -> Vector:
    return v * v


def on_records(address: int, values: Any) -> None:
    record, total = record_at(address, 1), 0.0
    for i in range(record.count):
        total += square(vectors_in(values)[i] - 1)
    record.grid[1, 2], record.grid[0][1], record.count = lane_sum(total), 3, whole_part(values[0] - 1.75)


def test_records_and_vectors():
    records, values = np.zeros(2, RECORD), np.arange(3.0 * LANES)
    records["count"] = 2
    compiled(on_records, ctypes.c_int64, ctypes.c_void_p)(records.ctypes.data, values.ctypes.data)
    assert records["count"].tolist() == [2, -1]
    assert records["grid"].ravel().tolist() == [0] * 7 + [3, 0, 0, 0, ((values[: 2 * LANES] - 1) ** 2).sum()]


def with_a_list(n: int) -> None:
    n = sum([n])


def truncating(address: int) -> None:
    record_at(address, 0).count = 0.5


@pytest.mark.parametrize("function", [with_a_list, truncating])
def test_what_is_outside_the_subset_is_refused_with_its_line(function):
    with pytest.raises(SyntaxError, match=rf"test_native.py, line {function.__code__.co_firstlineno + 1}:"):
        translate(function, "entry", {})
