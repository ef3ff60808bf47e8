"""The end of a search: descents that overflow or rounding noise has blocked go on in wide arithmetic."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.estimates import Estimates
from simstudy.solver.records import never_began
from simstudy.status import Status

if TYPE_CHECKING:
    from simstudy.solver.search import Search

LOST_DIGITS = "the formula overflows or loses its digits where the search leads, even in extended precision"


def finished(search: "Search", optima: np.ndarray, first: np.ndarray, axes: np.ndarray) -> Estimates:
    """Only descents that might win are taken up. `first` are the starts."""
    optima = search.polished(optima, axes)
    optima = optima[:, : max(1, np.isfinite(optima["value"]).sum(axis=1).max())]
    found = search.estimates(optima, axes is search.box.axes)
    margin = thresholds.WIDE_CONTENDER * search.traits.resolution
    blocked = (optima["blocked"] > 0) & (optima["value"] <= optima["value"][:, :1] + margin)
    blocked &= blocked.cumsum(axis=1) <= thresholds.WIDE_CONTENDERS[search.exacting]
    if (rows := blocked.any(axis=1)).any():
        first = np.broadcast_to(first, (len(rows), *first.shape[1:]))[rows]
        widened = replace(search.on(search.batch[rows], search.dense), wide=True)
        own_axes = None if axes is search.box.axes else axes[rows] if len(axes) > 1 else axes
        wider = _taken_up(widened, optima[rows], blocked[rows], first, own_axes)
        # Wide arithmetic can fail to begin from an optimum that doubles vouch for.
        is_lost = (optima["blocked"][rows, 0] == 0) & (wider.values[:, 0] > optima["value"][rows, 0])
        rows[rows] = wins = ~is_lost | wider.met_spike
        found.put(rows, wider[wins])
    return found


def _taken_up(
    search: "Search", optima: np.ndarray, blocked: np.ndarray, first: np.ndarray, held: np.ndarray | None
) -> Estimates:
    """From the blocked optima and their rivals, or from the `first` starts where doubles began from none."""
    axes, size = search.box.axes if held is None else held, search.batch.model.size
    is_sound = optima["blocked"] == 0
    is_sound &= search.exacting | (is_sound.cumsum(axis=1) == 1)  # a study needs no list of the lesser ones
    u = np.where((blocked | is_sound)[..., None], optima["u"][..., :size], np.nan)
    first = first[:, : thresholds.WIDE_STARTS] + thresholds.OFF_SINGULARITY * np.arange(1, size + 1)
    first = np.clip(first, axes["low"][:, None], axes["high"][:, None])
    first[~never_began(optima)] = np.nan
    optima = search.optima(np.concatenate([u, first], axis=1), axes)
    optima = search.polished(search.off_poles(optima, axes), axes)
    stuck = (optima["blocked"] > 0) & (optima["status"] != Status.DIVERGED)
    optima["status"][stuck] = Status.FAILED
    found = search.estimates(optima, held is None)
    found.messages |= dict.fromkeys(np.flatnonzero(stuck[:, 0]).tolist(), LOST_DIGITS)
    return found
