"""Numerical checks that a formula is a cdf, each naming a point where it is not."""

from typing import Any

import numpy as np
import sympy as sp

from simstudy.errors import InputError
from simstudy.families.definition import Definition
from simstudy.families.numeric import at_point, mp, on_grid
from simstudy.families.primitives import X

_TOLERANCE = 1e-7
_GRID = np.sinh(np.linspace(-4.2, 4.2, 701))
_ADVICE = "Check the formula, narrow the parameter ranges or add `constraints`."


def check_validity(definition: Definition, points: np.ndarray | None = None) -> None:
    """Check at the given parameter vectors, or else across the parameter space."""
    ordinary = definition.probes(5) if points is None else points
    if points is None:
        points = np.concatenate([ordinary, definition.probes(120, reach=2.5)])
    x = definition.position(_GRID, points)
    cdf = definition.cdf_on_grid(x, points)
    low, high = definition.ends(points)
    inside = (x > low[:, None]) & (x < high[:, None])
    cdf = np.where(inside, cdf, np.nan)
    central_first = np.argsort(np.abs(_GRID), kind="stable")

    def failures(failing: np.ndarray) -> list[tuple[int, int]]:
        rows = np.flatnonzero(failing.any(axis=1))[:3]
        return [(row, central_first[failing[row, central_first].argmax()]) for row in rows]

    def place(row: int, column: int) -> str:
        return f"at x = {x[row, column]:.4g} with {_rounded(definition, points[row])}"

    for row, column in failures(np.isnan(cdf) & inside):
        # NaN in doubles may be mere overflow; mpmath tells.
        if mp.isnan(_exact_cdf(definition, points[row], mp.mpf(x[row, column]))):
            raise InputError(f"the formula is undefined {place(row, column)}. Check it and its `support`.")
    with np.errstate(invalid="ignore"):
        falling = np.fmax.accumulate(cdf, axis=1) - cdf > _TOLERANCE
    for row, column in failures(falling):
        peak = int(np.nanargmax(cdf[row, :column]))
        exact = [_exact_cdf(definition, points[row], mp.mpf(x[row, c])) for c in (peak, column)]
        if exact[0] - exact[1] > _TOLERANCE:
            raise InputError(
                f"the cdf is not monotone: it falls from {cdf[row, peak]:.6g} at x = {x[row, peak]:.4g} to "
                f"{cdf[row, column]:.6g} {place(row, column)}. {_ADVICE}"
            )
    for row, column in failures(np.isfinite(cdf) & (np.abs(cdf - 0.5) > 0.5 + _TOLERANCE)):
        if abs(_exact_cdf(definition, points[row], mp.mpf(x[row, column])) - 0.5) > 0.5 + _TOLERANCE:
            raise InputError(
                f"the cdf does not run from 0 to 1: it is {cdf[row, column]:.6g} {place(row, column)}. {_ADVICE}"
            )
    total = cdf + on_grid(definition.sf, {X: x, **definition.bind(points[:, None, :])})
    for row, column in failures(np.isfinite(total) & (np.abs(total - 1) > _TOLERANCE)):
        raise InputError(f"cdf + sf is {total[row, column]:.6g}, not 1, {place(row, column)}. Correct or drop one.")
    for point in ordinary:
        _check_ends(definition, point)


def _check_ends(definition: Definition, point: np.ndarray) -> None:
    known = {symbol: mp.mpf(value) for symbol, value in definition.bind(point).items()}
    for target, end in enumerate(definition.support):
        inward = 1 - 2 * target
        if end in (sp.oo, -sp.oo):
            places = [-inward * mp.mpf(10) ** digits for digits in (100, 300)]
        else:
            edge = at_point(end, known)
            places = [
                edge + inward * (abs(edge) * mp.mpf(10) ** -d if edge else mp.mpf(10) ** (-12 * d)) for d in (10, 25)
            ]
        near, nearer = (_exact_cdf(definition, point, place) for place in places)
        # A slow tail passes while it is still closing in.
        if abs(nearer - target) > max(_TOLERANCE, 0.9 * abs(near - target)):
            raise InputError(
                f"the cdf does not run from 0 to 1: it tends to {mp.nstr(nearer, 6)} as x tends to "
                f"{str(end).replace('oo', 'inf')} with {_rounded(definition, point)}. Check it and its `support`."
            )


def _exact_cdf(definition: Definition, point: np.ndarray, x: object) -> Any:
    known = {symbol: mp.mpf(value) for symbol, value in definition.bind(point).items()}
    return at_point(definition.cdf, {X: x, **known})


def _rounded(definition: Definition, point: np.ndarray) -> str:
    return definition.label(np.array([float(f"{value:.4g}") for value in point]))
