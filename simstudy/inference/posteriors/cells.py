"""Slow targets from polynomials that all samples share, since a target does not depend on the sample.

The parameters' `to_line` scales are cut into fixed cells, and a cell is fitted when a point first falls in it. So a
value depends on its point alone.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simstudy.families.ranges import from_line, to_line
from simstudy.inference.posteriors.balls import Design, ball_design, columns_of, evaluate_into, padded
from simstudy.inference.quantities.evaluation import Quantity, values_around

MOST_PARAMETERS = 3  # with more, a study meets too many cells to gain by them
_WIDTH, _DEGREE = 2.0, 9
_WIDEST = 4  # cells along an axis: a wider posterior would have cells to itself
_ERROR = 1e-4  # of the range of a row's values, which is about twelve posterior standard deviations


class _Cell(NamedTuple):
    frame: np.ndarray
    columns: np.ndarray
    misfits: np.ndarray


def true_lines(quantities: Sequence[Quantity], theta: np.ndarray) -> np.ndarray:
    """At theta[row, place, parameter], as [row, quantity, place] on each quantity's `to_line` scale."""
    values = values_around(quantities, theta, quick=True, neighbours=theta.shape[1])
    return np.stack([to_line(quantity.range, values[..., i]) for i, quantity in enumerate(quantities)], axis=1)


def shared_lines(quantities: tuple[Quantity, ...], theta: np.ndarray, units: np.ndarray) -> np.ndarray:
    """As `true_lines`, and NaN where no cell serves a row's first place. `units` are [row, parameter]."""
    allowed, design = quantities[0].model.outline.allowed, ball_design(theta.shape[2], _DEGREE)
    x = np.array([to_line(own, theta[..., i]) / (_WIDTH * units[:, [i]]) for i, own in enumerate(allowed)])
    rows, count = np.flatnonzero((np.ptp(x, axis=2) < _WIDEST).all(axis=0)), theta.shape[1]
    x, found = x[:, rows].reshape(len(x), -1), np.full((len(theta), len(quantities), count), np.nan)
    keys = np.concatenate([np.round(x) + 0.0, units[rows].T.repeat(count, axis=1)])
    order, (lines, errors) = np.lexsort(keys), np.empty((2, len(quantities), len(rows) * count))
    for places in np.split(order, 1 + np.flatnonzero(np.diff(keys[:, order]).any(axis=0))) if rows.size else ():
        key = keys[:, places[0]]
        cell = quantities[0].model.kept((quantities, key.tobytes()), partial(_fitted, quantities, key, design))
        lines[:, places], errors[:, places] = _values(cell, design, x[:, places]), cell.misfits[:, None]
    lines, errors = (part.reshape(len(quantities), -1, count).swapaxes(0, 1) for part in (lines, errors))
    is_near = errors <= _ERROR * (np.fmax.reduce(lines, axis=2) - np.fmin.reduce(lines, axis=2))[..., None]
    for index, quantity in enumerate(quantities):
        if (is_left := ~is_near[:, index] & is_near[:, index, :1]).any():
            lines[:, index][is_left] = true_lines([quantity], theta[rows][is_left, None])[:, 0, 0]
    found[rows] = np.where(is_near[..., :1], lines, np.nan)
    return found


def _fitted(quantities: Sequence[Quantity], key: np.ndarray, design: Design) -> _Cell:
    """In the ball around the cell."""
    (centre, units), radius = np.split(key, 2), np.sqrt(len(key) / 2) / 2
    z = (centre[:, None] + radius * design.places) * (_WIDTH * units[:, None])
    theta = np.column_stack(list(map(from_line, quantities[0].model.outline.allowed, z)))
    coefficients, misfits = design.fitted(true_lines(quantities, theta[None])[0])
    columns = columns_of([-np.inf, np.inf], coefficients)
    return _Cell(np.vstack([centre, np.eye(len(centre)) / radius]), columns, misfits)


def _values(cell: _Cell, design: Design, x: np.ndarray) -> np.ndarray:
    places = padded(x)
    values = np.empty((len(cell.columns), places.shape[1]))
    evaluate_into(values, places, np.zeros(places.shape[1]), cell.frame, design.terms, cell.columns)
    return values[:, : x.shape[1]]
