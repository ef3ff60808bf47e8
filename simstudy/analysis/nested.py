"""A fit set against those of smaller families. If it contains one, it cannot be worse."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.data.samples import Samples
from simstudy.estimators.criteria.likelihood import maximised_log_likelihood
from simstudy.estimators.interface import Context, Estimator
from simstudy.estimators.matching import matching
from simstudy.solver.batch import Batch
from simstudy.solver.estimates import Estimates

LIKELIER = 1e-4  # in log-likelihood, and far above the solver's precision


class Smaller(NamedTuple):
    """Another family's fit to the same data, in a form that can travel to a worker."""

    name: str
    method: str
    size: int
    loglik: float
    ideal: Samples


def checked_against(
    others: Sequence[Smaller], estimator: Estimator, batch: Batch, context: Context, found: Estimates
) -> Estimates:
    """Where the member closest to a smaller family's fit is better, the search goes on from there, or else fails."""
    model, (low, high) = batch.model, batch.model.outline.fixed_ends
    if estimator.searcher is not estimator or found.is_unbounded[0] or estimator.obstacle(model, batch.original.kinds):
        return found
    to_beat = maximised_log_likelihood(batch, found)[0] + LIKELIER if estimator.is_likelihood else np.nan
    others = [
        other
        for other in others
        if other.method == estimator.identity and other.size < model.size and not other.loglik <= to_beat
        if low < other.ideal.times.min() and other.ideal.times.max() < high
    ]
    if not others:
        return found
    closest = matching(model, Samples.joined([other.ideal for other in others])).everywhere().members
    for other, point in zip(others, closest, strict=True):
        if np.isfinite(point).all() and estimator.is_beaten(batch, found, point):
            why = f"the criterion is better near the fit of {other.name} than at the best fit that the search found"
            again = estimator.estimate(batch, replace(context, also_from=point[None, None], rivals=(point, why)))
            found = again if again.has_distribution[0] or found.has_distribution[0] else found
    return found
