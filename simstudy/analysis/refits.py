"""Bootstrap samples in seeded, parallel blocks."""

from collections.abc import Callable

import joblib
import numpy as np

from simstudy.data.samples import Samples
from simstudy.distribution.properties import Distribution
from simstudy.errors import InputError

MAX_RESAMPLES = 1_000_000


def on_resamples(
    measure: Callable[[Samples], np.ndarray],
    observed: Samples,
    model: Distribution | None,
    count: int,
    seed: int,
    jobs: int | None,
) -> np.ndarray:
    """`measure` of `count` samples from `model`, or from the data if that is None. Jobs change nothing."""
    if not (isinstance(count, int | np.integer) and 2 <= count <= MAX_RESAMPLES):
        raise InputError(
            f"the number of bootstrap samples must be a whole number from 2 to {MAX_RESAMPLES:,}, not {count}."
        )
    if seed < 0 or jobs == 0:
        raise InputError("the seed cannot be negative, and jobs cannot be 0.")
    if model is not None and observed.failed is not None:
        raise InputError(
            "a parametric bootstrap would have to know how the data were censored. Use the nonparametric one."
        )
    rows = max(1, min(125, 500_000 // observed.n))

    def block(start: int) -> np.ndarray:
        generator, size = np.random.default_rng([seed, start]), min(rows, count - start)
        with np.errstate(all="ignore"):
            if model is None:
                return measure(observed.resample(0, size, generator))
            return measure(Samples.sorting(model.sample((size, observed.n), generator)))

    blocks = (joblib.delayed(block)(start) for start in range(0, count, rows))
    return np.concatenate(joblib.Parallel(jobs or -1, require="sharedmem")(blocks))


def p_value(observed: np.ndarray | float, drawn: np.ndarray) -> np.ndarray:
    """The share of refits at least as extreme, counting the data as one. Failed refits are left out."""
    share = (1 + (drawn >= observed).sum(axis=0)) / (1 + (~np.isnan(drawn)).sum(axis=0))
    return np.where(np.isnan(observed), np.nan, share)
