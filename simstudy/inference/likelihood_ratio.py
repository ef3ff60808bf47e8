"""The test of a family against a larger one that contains it (Wilks 1938)."""

import numpy as np

from simstudy.data.samples import Samples
from simstudy.distribution.model import Model
from simstudy.estimators.built_in import MLE
from simstudy.estimators.criteria.likelihood import maximised_log_likelihood
from simstudy.estimators.interface import Context
from simstudy.estimators.matching import EXACT, ideal_samples, matching
from simstudy.inference.bootstrap import Bootstrap
from simstudy.inference.fitted import Fitted
from simstudy.solver.batch import Batch
from simstudy.solver.verdict.limits import with_limits
from simstudy.status import Status

_NEARBY = 0.07  # a second member, since one alone can lie in a family that does not hold the rest


def containment(smaller: Model, point: np.ndarray, larger: Model) -> Status | None:
    """How the larger family reproduces the smaller one, at this point and near it; None if it cannot."""
    outline, nearby = smaller.outline, point * (1 - _NEARBY * np.arange(1, smaller.size + 1) / smaller.size)
    is_valid = outline.allows(nearby) and outline.slack(nearby) >= 0
    with np.errstate(all="ignore"):
        ideal = ideal_samples(smaller, np.array([point, nearby if is_valid else point]))
        low, high = larger.outline.fixed_ends
        if not (low < ideal.times.min() and ideal.times.max() < high):
            return None
        search = matching(larger, ideal, dense=True)
        found = with_limits(search.batch, search.everywhere())
    exact = found.values < EXACT
    return Status(found.statuses[0][exact[0]].min()) if exact.any(axis=1).all() else None


def ratio_statistics(smaller: Fitted, larger: Fitted) -> np.ndarray:
    """By row, twice the gain in log-likelihood."""
    null, full = (maximised_log_likelihood(fitted.batch, fitted.found) for fitted in (smaller, larger))
    return np.maximum(2 * (full - null), 0)


def bootstrap_p_value(smaller: Fitted, row: int, larger: Model, observed: float, bootstrap: Bootstrap) -> float:
    def statistic(samples: Samples, generator: np.random.Generator) -> np.ndarray:
        batches = (Batch(model, samples) for model in (smaller.model, larger))
        return ratio_statistics(*(Fitted(MLE, batch, MLE.estimate(batch), Context()) for batch in batches))

    return float(bootstrap.p_values(smaller, row, statistic, observed)[0])
