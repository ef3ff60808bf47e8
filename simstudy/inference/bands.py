"""Pointwise bands for a survival function, made on the scale log(-log S). Each gives log S as [end, row, x]."""

from statistics import NormalDist

import numpy as np

from simstudy.data.empirical import kaplan_meier
from simstudy.data.samples import Samples
from simstudy.distribution.model import Model

_STEP = 1e-3  # of a standard error, for the slopes of the fitted cdf


def _reach(level: float, error: np.ndarray) -> np.ndarray:
    return np.multiply.outer([-1, 1], NormalDist().inv_cdf((1 + level) / 2) * error)


def delta_band(model: Model, points: np.ndarray, covariances: np.ndarray, x: np.ndarray, level: float) -> np.ndarray:
    """Around the members at points[row], by the delta method."""
    steps = _STEP * np.linalg.cholesky(covariances).swapaxes(1, 2)
    around = points[:, None] + np.concatenate([np.zeros_like(steps[:, :1]), steps, -steps], axis=1)
    heights = np.log(-model.evaluate("logsf", x, around.reshape(-1, model.size))).reshape(*around.shape[:2], -1)
    error = np.linalg.norm(np.subtract(*np.split(heights[:, 1:], 2, axis=1)), axis=1) / (2 * _STEP)
    return -np.exp(heights[:, 0] + _reach(level, error))


def greenwood_band(samples: Samples, x: np.ndarray, level: float) -> np.ndarray:
    """Around the Kaplan-Meier estimate of right-censored samples, by Greenwood's formula."""
    counts, failures = samples.weights, samples.weights * samples.is_exact
    at_risk = samples.n - np.cumsum(counts, axis=1) + counts
    last = np.array([np.searchsorted(times, x, side="right") - 1 for times in samples.times])
    logsf, variance = (
        np.take_along_axis(by_record, last, axis=1)
        for by_record in (np.log(kaplan_meier(samples)), np.cumsum(failures / (at_risk * (at_risk - failures)), axis=1))
    )
    return logsf * np.exp(_reach(level, np.sqrt(variance) / -logsf))
