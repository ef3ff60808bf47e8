"""What the data say without a model, for plots."""

import numpy as np

from simstudy.data.samples import Samples


def kaplan_meier(sample: Samples) -> np.ndarray:
    """The survival estimate just after each of the ordered times."""
    failed = np.ones(sample.n) if sample.failed is None else sample.failed[0]
    return np.cumprod(1 - failed / np.arange(sample.n, 0, -1))


def plotting_positions(sample: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Failure times, and the midpoints of the Kaplan-Meier steps at them."""
    after = kaplan_meier(sample)
    middle = 1 - (after + np.concatenate([[1.0], after[:-1]])) / 2
    failed = slice(None) if sample.failed is None else sample.failed[0]
    return sample.times[0, failed], middle[failed]


def total_time_on_test(sample: Samples) -> np.ndarray:
    """The scaled transform at 0, 1/n, ..., 1, for complete data: concave if the hazard rises (Aarset 1987)."""
    x = sample.times[0]
    return np.concatenate([[0.0], np.cumsum(x) + np.arange(sample.n - 1, -1, -1) * x]) / x.sum()
