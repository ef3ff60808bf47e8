"""Pointwise bands around a fitted curve."""

import numpy as np
from matplotlib.axes import Axes

from simstudy.analysis.curves import Curves
from simstudy.report.document.wording import Wording, family_words

_OUT_OF_SIGHT = 1e3  # times the axis's extent, where an open end is drawn


def band_places(curves: Curves) -> int:
    """A profile takes up to a second for each."""
    return 14 if curves.band_kind == "profile" else 40


def draw_band(ax: Axes, x: np.ndarray, ends: np.ndarray) -> None:
    """The caller sets the axes' limits."""
    reach = _OUT_OF_SIGHT * np.abs(ends[np.isfinite(ends)]).max(initial=1.0)
    ax.fill_between(x, *np.clip(ends, -reach, reach), color="#dddddd", linewidth=0, zorder=0)


def band_words(curves: Curves) -> str:
    """A sentence to end a caption."""
    first, kind = curves.fits[0], Wording()(curves.band_kind or "")
    method = f" by {first.method}" if len({fit.method for fit in curves.fits}) > 1 else ""
    whose = f" for the {family_words(first.family.name)} fit{method}" if len(curves.fits) > 1 else ""
    return f" The band joins pointwise {100 * curves.level:g}% {kind} intervals{whose}."
