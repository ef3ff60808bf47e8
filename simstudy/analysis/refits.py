"""Bootstrap samples in seeded, parallel blocks."""

from collections.abc import Callable

import joblib
import numpy as np

from simstudy.analysis.solution import Solution
from simstudy.data.observations import MAX_VALUES
from simstudy.data.samples import Samples
from simstudy.errors import InputError
from simstudy.results.resampling import percentile_interval

MAX_RESAMPLES = 1_000_000


def on_resamples(
    measure: Callable[[Samples], np.ndarray],
    observed: Samples,
    model: Solution | None,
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
    size = observed.times.shape[1] if model is None else observed.n
    if size > MAX_VALUES:
        raise InputError(f"a parametric bootstrap is limited to {MAX_VALUES:,} units. Use the nonparametric one.")
    rows = max(1, min(125, 500_000 // size))

    def block(start: int) -> np.ndarray:
        generator, drawn = np.random.default_rng([seed, start]), min(rows, count - start)
        with np.errstate(all="ignore"):
            if model is None:
                return measure(observed.resample(0, drawn, generator))
            return measure(model.draw(drawn, generator))

    blocks = (joblib.delayed(block)(start) for start in range(0, count, rows))
    return np.concatenate(joblib.Parallel(jobs or -1, require="sharedmem")(blocks))


def p_value(observed: np.ndarray | float, drawn: np.ndarray) -> np.ndarray:
    """The share of refits at least as extreme, counting the data as one. Failed refits are left out."""
    share = (1 + (drawn >= observed).sum(axis=0)) / (1 + (~np.isnan(drawn)).sum(axis=0))
    return np.where(np.isfinite(observed), share, np.nan)


def bootstrap_summary(estimate: float, drawn: np.ndarray, level: float) -> dict[str, float]:
    finite, placed = (
        drawn[kept] if kept.sum() > 1 else np.full(2, np.nan) for kept in (np.isfinite(drawn), ~np.isnan(drawn))
    )
    lower, upper = percentile_interval(placed, level)
    spread = {"bias": finite.mean() - estimate, "stderr": finite.std(ddof=1), "lower": lower, "upper": upper}
    return {"estimate": estimate, **spread, "failed": int((~np.isfinite(drawn)).sum())}
