"""Distances between a sample and a fitted cdf, and their textbook p-values."""

import math

import numpy as np
from scipy import special

from simstudy.distribution.model import Model

STATISTICS = ("ks", "cvm", "ad", "w_star", "a_star")


def statistics(model: Model, ordered: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The `STATISTICS` of complete samples[row, n] at points[row], as [row, statistic].

    W* and A* are Chen and Balakrishnan's (1995): the normal scores are standardised first.
    """
    n = ordered.shape[1]
    j = np.arange(1, n + 1)

    def distances(logcdf: np.ndarray, logsf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cvm = 1 / (12 * n) + ((np.exp(logcdf) - (j - 0.5) / n) ** 2).sum(axis=1)
        return cvm, -n - ((2 * j - 1) * logcdf + (2 * (n - j) + 1) * logsf).sum(axis=1) / n

    with np.errstate(all="ignore"):
        logcdf, logsf = (model.evaluate(name, ordered, points) for name in ("logcdf", "logsf"))
        ks = 0.5 / n + np.abs(np.exp(logcdf) - (j - 0.5) / n).max(axis=1)
        scores = np.where(logcdf < logsf, 1, -1) * special.ndtri_exp(np.minimum(logcdf, logsf))
        scores = (scores - scores.mean(axis=1, keepdims=True)) / scores.std(axis=1, ddof=1, keepdims=True)
        w, a = distances(special.log_ndtr(scores), special.log_ndtr(-scores))
        return np.column_stack([ks, *distances(logcdf, logsf), w * (1 + 0.5 / n), a * (1 + 0.75 / n + 2.25 / n**2)])


def textbook_p_values(ks: float, cvm: float, ad: float, n: int) -> dict[str, float]:
    """For a cdf given in advance. They are too large when it was fitted to the same data."""
    from scipy.stats import kstwo

    return {
        "ks": float(special.kolmogorov(math.sqrt(n) * ks)),
        "ks_exact": float(kstwo.sf(ks, n)),
        "cvm": _smirnov_tail(cvm, anderson_darling=False),
        "ad": _smirnov_tail(ad, anderson_darling=True),
    }


def _smirnov_tail(statistic: float, anderson_darling: bool) -> float:
    """The limiting P(sum of chi-squares over eigenvalues > statistic), by Smirnov's formula.

    The eigenvalues are (j pi)^2 for Cramér-von Mises and j (j + 1) for Anderson-Darling.
    """
    if not statistic > (0.02 if anderson_darling else 0.002):
        return 1.0 if statistic >= 0 else math.nan
    # Between each odd j and the next, with a substitution that removes the singular ends.
    angle = (np.arange(200) + 0.5) * np.pi / 200
    j = np.arange(1, 120, 2)[:, None] + np.sin(angle / 2) ** 2
    value, slope = (j * (j + 1), 2 * j + 1) if anderson_darling else ((np.pi * j) ** 2, 2 * np.pi**2 * j)
    determinant = np.abs(np.sin(np.pi * j)) / (np.pi * (value if anderson_darling else j))
    terms = (np.exp(-statistic * value / 2) / (value * np.sqrt(determinant)) * slope * np.sin(angle) / 2).mean(axis=1)
    return float(np.clip(terms[::2].sum() - terms[1::2].sum(), 0, 1))
