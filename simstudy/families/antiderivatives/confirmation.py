"""Whether a closed cdf is that of the typed density or hazard, judged in mpmath across the parameter space."""

import numpy as np
import sympy as sp

from simstudy.errors import InputError
from simstudy.families.as_typed import TypedMember
from simstudy.families.definition import Definition, TypedHeight
from simstudy.families.formulas.evaluation import on_grid
from simstudy.families.formulas.primitives import X
from simstudy.families.rewriting.forms import slope
from simstudy.families.validity import check_ends, check_validity

_GRID = np.sinh(np.linspace(-3.5, 3.5, 140))  # on the line t
_LEVELS = (0.5, 0.01, 0.99)  # of the cdf, near which the derivative is taken
_CONFIRMED, _SCREENED, _REACH = 8, 200, 3.5  # parameter vectors in mpmath and in doubles, and their spread
_FAR_REACH = 12.0  # for the ends alone, which show a sign that turns far out, as that of 50 - a does
_SUSPECTS = 6  # of the places where doubles disagree
_TOLERANCE = 1e-10  # mpmath's values have 12 digits
_SUSPICIOUS = 1e-6
_RESOLVED = 1e-6  # doubles say nothing of a tail that is smaller
_MOST_BITS = 700


def is_confirmed(closed: Definition, height: TypedHeight, is_normalised: bool) -> bool:
    """It must be a cdf with the right ends, and its derivative the density, or a multiple if that is normalised."""
    density = height.expression * (closed.sf if height.is_hazard else 1)
    points = np.concatenate([closed.probes(_CONFIRMED, _REACH), closed.probes(_SCREENED, _REACH)])
    x = closed.position(_GRID, points)
    low, high = closed.ends(points)
    cdf = np.where((x > low[:, None]) & (x < high[:, None]), closed.cdf_on_grid(x, points), np.nan)
    places = np.stack([np.nan_to_num(np.abs(cdf - level), nan=np.inf).argmin(axis=1) for level in _LEVELS], axis=1)
    rows = {row: places[row].tolist() for row in range(_CONFIRMED)}
    with np.errstate(all="ignore"):
        ratios = on_grid(slope(closed.cdf) / density, {X: x, **closed.bind(points[:, None])}) + np.zeros(x.shape)
        ratios /= np.take_along_axis(ratios, places[:, :1], axis=1) if is_normalised else 1
        errors = np.nan_to_num(np.abs(ratios - 1)) * (np.abs(cdf - 0.5) < 0.5 - _RESOLVED)
    counts = (errors > _SUSPICIOUS).sum(axis=1)
    for row in np.argsort(-counts, kind="stable")[: min(_SUSPECTS, np.count_nonzero(counts))].tolist():
        rows.setdefault(row, [places[row, 0]]).append(errors[row].argmax())
    verdicts = [_agrees(closed, density, points[row], x[row, at], is_normalised) for row, at in rows.items()]
    if False in verdicts or 2 * verdicts[:_CONFIRMED].count(True) <= _CONFIRMED:
        return False
    try:
        check_validity(closed)
        for point in _with_doubtful_ends(closed, points):
            check_ends(closed, point)
    except InputError:
        return False
    return True


def _with_doubtful_ends(closed: Definition, points: np.ndarray) -> np.ndarray:
    """Doubles give a limit by their own rules for 0 and infinity, however slow the tail, or else NaN."""
    points = np.concatenate([points, closed.probes(_SCREENED, _FAR_REACH)])
    misses = np.abs(closed.cdf_on_grid(np.column_stack(closed.ends(points)), points) - [0, 1])
    misses = misses[:, : 1 if closed.is_defective else 2].max(axis=1)
    return np.concatenate(
        [points[misses > _SUSPICIOUS][:_SUSPECTS], points[:_CONFIRMED][np.isnan(misses[:_CONFIRMED])]]
    )


def _agrees(closed: Definition, density: sp.Expr, point: np.ndarray, x: np.ndarray, is_normalised: bool) -> bool | None:
    """None if too few values are within reach."""
    member = TypedMember(closed, point, _MOST_BITS)
    pairs = [(member.density(place), member.value(density, place)) for place in np.unique(x).tolist()]
    ratios = [found / typed for found, typed in pairs if found is not None and typed]
    if not all(abs(ratio / (ratios[0] if is_normalised else 1) - 1) < _TOLERANCE for ratio in ratios):
        return False
    return True if len(ratios) > 1 else None
