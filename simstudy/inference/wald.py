"""Intervals from an estimate and its standard error."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from simstudy.families.ranges import Range


def scale_name(allowed: Range) -> str:
    """The scale on which a range has no ends."""
    return ("plain", "log", "logit")[math.isfinite(allowed.low) + math.isfinite(allowed.high)]


def wald_interval(
    points: np.ndarray, stderr: np.ndarray, level: float, ranges: Sequence[Range] | None = None
) -> np.ndarray:
    """As [end, ..., parameter]. Given `ranges`, each is made on the scale that keeps it inside."""
    reach = np.multiply.outer([-1, 1], NormalDist().inv_cdf((1 + level) / 2) * stderr)
    ends = points + reach
    for i, allowed in enumerate(ranges or ()):
        above, below, step = points[..., i] - allowed.low, allowed.high - points[..., i], reach[..., i]
        with np.errstate(all="ignore"):
            if scale_name(allowed) == "logit":
                odds_against = below / above * np.exp(-step / above - step / below)
                ends[..., i] = allowed.low + (allowed.high - allowed.low) / (1 + odds_against)
            elif math.isfinite(allowed.low):
                ends[..., i] = allowed.low + above * np.exp(step / above)
            elif math.isfinite(allowed.high):
                ends[..., i] = allowed.high - below * np.exp(-step / below)
    return ends
