"""One estimator on many samples."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from simstudy.analysis.checks import outside_support
from simstudy.data.samples import Samples
from simstudy.distribution.family import Family, FamilyLike, model_of
from simstudy.distribution.family import family as find_family
from simstudy.errors import InputError
from simstudy.estimators.interface import Estimator
from simstudy.progress import stage
from simstudy.solver.batch import Batch
from simstudy.specs.estimators import MethodLike, read_method
from simstudy.status import STATUS_ATTRIBUTES

_VALUES_AT_ONCE = 1_000_000


def estimate(family: FamilyLike, samples: ArrayLike, method: MethodLike = "MLE") -> xr.Dataset:
    """Estimate from many samples, on one core, exactly as a study does.

    Parameters
    ----------
    family
        A family, or anything that `simstudy.family` takes.
    samples
        An array with a sample in each row.
    method
        An estimator's name, or a mapping with `method` and options as in a config.

    Returns
    -------
    Dataset
        `estimate` by replication and parameter, NaN where there is none, and `status`.

    Examples
    --------
    >>> import simstudy
    >>> simstudy.estimate("exponential", [[1, 2, 6], [2, 4, 6]])["estimate"].values.round(6).tolist()
    [[3.0], [4.0]]
    """
    family = find_family(family)
    try:
        values = np.atleast_2d(np.asarray(samples, dtype=float, order="C"))  # sums round by the layout
    except (TypeError, ValueError):
        raise InputError("samples must be numbers, in rows of equal length.") from None
    if values.ndim != 2 or not len(values) or values.shape[1] < max(2, len(family.parameters)):
        raise InputError(
            "expected samples[replication, n] with n at least 2 and the number of parameters; "
            f"got shape {values.shape}."
        )
    estimator = read_method(method).checked(model_of(family), [values.shape[1]])
    rows = max(1, _VALUES_AT_ONCE // values.shape[1])
    estimates, statuses = [], []
    with np.errstate(all="ignore"), stage(f"Estimating by {estimator.name}", len(values), "samples") as estimating:
        for start in range(0, len(values), rows):
            ordered = Samples.sorting(values[start : start + rows])
            _check_extremes(family, estimator, ordered.times[:, [0, -1]], start)
            found = estimator.estimate(Batch(model_of(family), ordered))
            estimates.append(found.estimate)
            statuses.append(found.status)
            estimating.done += len(ordered)
    return xr.Dataset(
        {
            "estimate": (("replication", "parameter"), np.concatenate(estimates)),
            "status": ("replication", np.concatenate(statuses), STATUS_ATTRIBUTES),
        },
        {"parameter": list(family.parameters)},
    )


def _check_extremes(family: Family, estimator: Estimator, extremes: np.ndarray, first_row: int) -> None:
    outside, support = outside_support(family, estimator, extremes, extremes)
    if (bad := np.argwhere(outside | ~np.isfinite(extremes))).size:  # sorting puts NaN last
        raise InputError(
            f"samples[{first_row + bad[0, 0]}] holds {extremes[tuple(bad[0])]:g}, which is outside {support}."
        )
