"""Measures on resampled replications. All estimators get the same resample, which keeps their pairing."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from simstudy.errors import InputError
from simstudy.results.measures import MEASURES, Averager
from simstudy.results.storage.loading import require_replications
from simstudy.results.summaries import replications_by_cell

_WEIGHTS_AT_ONCE = 5_000_000


def resampled(result: xr.Dataset, names: Sequence[str], resamples: int, seed: int) -> dict[str, xr.DataArray]:
    """Each measure, with a leading dimension `resample`."""
    require_replications(result, "the uncertainty of ranks")
    if not 2 <= resamples <= 100_000:
        raise InputError(f"resamples must be between 2 and 100,000, not {resamples}.")
    total, generator = result.sizes["replication"], np.random.default_rng(seed)
    arrays = {name: np.empty((resamples, *result[name].shape)) for name in names}
    sources = {MEASURES[name].variables: None for name in names}
    step = max(1, _WEIGHTS_AT_ONCE // total)
    with np.errstate(all="ignore"):
        for cells in zip(*(replications_by_cell(result, source) for source in sources), strict=True):
            data = dict(zip(sources, cells, strict=True))
            terms = {name: MEASURES[name].term(*data[MEASURES[name].variables][1:]) for name in names}
            for start in range(0, resamples, step):
                counts = [
                    np.bincount(generator.integers(total, size=total), minlength=total)
                    for _ in range(min(step, resamples - start))
                ]
                averager = Averager(np.array(counts, dtype=float))
                for name in names:
                    arrays[name][(slice(start, start + step), *cells[0][0])] = MEASURES[name].average(
                        averager, terms[name]
                    )
    return {
        name: xr.DataArray(array, result[name].coords, ("resample", *result[name].dims))
        for name, array in arrays.items()
    }
