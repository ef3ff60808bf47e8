"""The members of a family that are a given distribution, found by fitting its ideal sample."""

from dataclasses import replace

import numpy as np

from simstudy.data.samples import Samples
from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import quantile
from simstudy.estimators.criteria.squares import squares
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Problem, Traits
from simstudy.solver.search import Search

SIZE = 40  # five values for each of the most parameters
EXACT = 1e-11  # a sum of squared cdf errors that only the solver's precision explains
_NEARLY_ALL = 0.999  # of the units that ever fail: a later quantile has few digits


def ideal_samples(model: Model, points: np.ndarray, n: int = SIZE) -> Samples:
    """The quantiles at j/(n + 1) of each of points[row]. Units that would never fail outlive the last that does."""
    p = np.arange(1, n + 1) / (n + 1)
    x, share = quantile(model, p, p[::-1], points), model.failing_share(points)
    if (share == 1).all():
        return Samples(x)
    failed = p < _NEARLY_ALL * share
    return Samples(np.minimum(x, np.where(failed, x, -np.inf).max(axis=1, keepdims=True)), failed)


def _misfit(batch: Batch) -> Problem:
    """It falls to 0, and so does its rounding error."""
    return replace(squares(batch, batch.failures.weights / (batch.n + 1)), floor=1e-6)


def matching(model: Model, ideal: Samples, dense: bool = False) -> Search:
    """The search for the members whose cdf is j/(n + 1) at these values. Its value is below `EXACT` at one."""
    return Search(
        Batch(model, ideal), _misfit, Traits(resolution=1e-6, resolution_share=1.0), dense, to_last_digits=dense
    )
