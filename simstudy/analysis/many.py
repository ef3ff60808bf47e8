"""One estimator on many samples."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from simstudy.analysis.checks import outside_support
from simstudy.distribution.family import FamilyLike
from simstudy.distribution.family import family as find_family
from simstudy.errors import InputError
from simstudy.estimation import search
from simstudy.estimation.batch import Batch
from simstudy.estimation.methods import read_estimator
from simstudy.estimation.options import checked
from simstudy.estimation.samples import Samples
from simstudy.status import STATUS_ATTRIBUTES

_VALUES_AT_ONCE = 500_000


def estimate(family: FamilyLike, samples: ArrayLike, method: str | Mapping[str, Any] = "MLE") -> xr.Dataset:
    """Estimate from each row of samples[replication, n], on one core, exactly as a study does.

    `method` is a name, or a mapping with options as in a config.

    >>> estimate("exponential", [[1, 2, 6], [2, 4, 6]])["estimate"].values.round(6).tolist()
    [[3.0], [4.0]]
    """
    family = find_family(family)
    try:
        values = np.atleast_2d(np.asarray(samples, dtype=float))
    except (TypeError, ValueError):
        raise InputError("samples must be numbers, in rows of equal length.") from None
    if values.ndim != 2 or not len(values) or values.shape[1] < max(2, len(family.parameters)):
        raise InputError(
            f"expected samples[replication, n] with n at least 2 and the number of parameters; got shape {values.shape}."
        )
    estimator = checked(read_estimator(method), family._definition, [values.shape[1]])
    outside, support = outside_support(family, values)
    if (bad := np.argwhere(outside | ~np.isfinite(values))).size:
        raise InputError(f"samples[{bad[0, 0]}, {bad[0, 1]}] is {values[tuple(bad[0])]:g}, outside {support}.")
    rows = max(1, _VALUES_AT_ONCE // values.shape[1])
    estimates, statuses = [], []
    with np.errstate(all="ignore"):
        for start in range(0, len(values), rows):
            found = search.estimate(Batch(family._model, Samples.sorting(values[start : start + rows])), estimator)
            estimates.append(found.estimate)
            statuses.append(found.status)
    return xr.Dataset(
        {
            "estimate": (("replication", "parameter"), np.concatenate(estimates)),
            "status": ("replication", np.concatenate(statuses), STATUS_ATTRIBUTES),
        },
        {"parameter": list(family.parameters)},
    )
