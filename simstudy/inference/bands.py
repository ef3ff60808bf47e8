"""Greenwood's pointwise band around the Kaplan-Meier estimate, for data whose fit has none of its own."""

from statistics import NormalDist

import numpy as np

from simstudy.data.empirical import kaplan_meier
from simstudy.data.samples import Samples


def greenwood_band(samples: Samples, x: np.ndarray, level: float) -> np.ndarray:
    """Of log S as [end, row, x], made on the scale log(-log S). The samples are right-censored."""
    counts, failures = samples.weights, samples.weights * samples.is_exact
    at_risk = samples.n - np.cumsum(counts, axis=1) + counts
    last = np.array([np.searchsorted(times, x, side="right") - 1 for times in samples.times])
    logsf, variance = (
        np.take_along_axis(by_record, last, axis=1)
        for by_record in (np.log(kaplan_meier(samples)), np.cumsum(failures / (at_risk * (at_risk - failures)), axis=1))
    )
    reach = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(variance) / -logsf
    return logsf * np.exp(np.multiply.outer([-1, 1], reach))
