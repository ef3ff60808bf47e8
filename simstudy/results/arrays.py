"""A result's variables as plain arrays. Arithmetic on labelled ones spends a millisecond a step on aligning them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simstudy.results.storage.format import CELL

if TYPE_CHECKING:
    import xarray as xr


def array(result: xr.Dataset, name: str) -> np.ndarray:
    """With those of scenario, n and estimator that it has first, and in that order."""
    variable = result.variables[name]
    leading = [variable.dims.index(dim) for dim in CELL if dim in variable.dims]
    return variable.values.transpose(*leading, *(axis for axis in range(variable.ndim) if axis not in leading))


def by_line(result: xr.Dataset, name: str) -> np.ndarray:
    """As [scenario, n, estimator, line]. A measure has a line for each parameter or target, or else one."""
    values = array(result, name)
    return values.reshape(*values.shape[: len(CELL)], -1)


def like(result: xr.Dataset, name: str, lines: np.ndarray) -> xr.Variable:
    """The way back from `by_line`."""
    variable = result.variables[name]
    ordered = variable.transpose(*CELL, ...)
    return ordered.copy(deep=False, data=lines.reshape(ordered.shape)).transpose(*variable.dims)


def labels(result: xr.Dataset, name: str) -> list:
    return result.variables[name].values.reshape(-1).tolist()
