"""The cutoff for a target's profile, where an end of the fitted support lies on the data.

To first order the target's error is s Z + the sum of c E, with a standard normal Z for the regular parameters and a
standard exponential E for each such end. The drop at the true value is a known function of that error, and the cutoff
is its quantile. So twice the drop is chi-squared with 1 degree of freedom if only Z matters, with 2 for one end alone,
and with 4 for a uniform's length.
"""

import numpy as np

_BISECTIONS, _LARGEST = 40, 60.0
_TINY = 1e-6  # of the whole error: a part that stands for none, and the least difference between two


def sharp_cutoffs(spread: np.ndarray, rates: np.ndarray, level: float) -> np.ndarray:
    """By row, from s and c[row, 2]."""
    size = spread + np.abs(rates).sum(axis=1)
    s, (a, b) = np.maximum(spread / size, _TINY), np.where(np.abs(rates.T) > _TINY * size, rates.T / size, _TINY)
    b = np.where(np.abs(a - b) < _TINY * np.abs(a), a * (1 + _TINY), b)

    def below(x: np.ndarray) -> np.ndarray:
        return (a * _with_exponential(x, s, a) - b * _with_exponential(x, s, b)) / (a - b)

    def reach(drop: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """The furthest error with this drop. An end moves only once that is cheaper than moving the rest."""
        return np.where(rate * np.sqrt(2 * drop) > s, rate * drop + s * s / (2 * rate), s * np.sqrt(2 * drop))

    low, high = np.zeros(len(s)), np.full(len(s), _LARGEST)
    for _ in range(_BISECTIONS):
        drop = (low + high) / 2
        is_short = below(reach(drop, np.maximum(a, b))) - below(-reach(drop, -np.minimum(a, b))) < level
        low, high = np.where(is_short, drop, low), np.where(is_short, high, drop)
    return np.where(size > 0, high, np.nan)


def _with_exponential(x: np.ndarray, s: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The cdf of s Z + c E."""
    from scipy.special import erfcx, ndtr  # slow to import

    z, ratio = np.sign(c) * x / s, s / np.abs(c)
    beyond = np.where(
        ratio > z,
        np.exp(-z * z / 2) * erfcx((ratio - z) / np.sqrt(2)) / 2,
        np.exp(ratio * (ratio / 2 - z)) * ndtr(z - ratio),
    )
    return ndtr(x / s) - np.sign(c) * beyond
