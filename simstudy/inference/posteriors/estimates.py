"""Bayes estimates of quantities, each from its own posterior."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from simstudy.estimators.bayes.approximations import approximated
from simstudy.estimators.bayes.estimator import Bayes
from simstudy.estimators.bayes.humps import has_far_hump
from simstudy.estimators.bayes.losses import Loss
from simstudy.estimators.bayes.posterior import deviation
from simstudy.inference.fitted import Fitted
from simstudy.inference.posteriors.derived import derived_posterior
from simstudy.inference.posteriors.existence import Verdicts, verdicts
from simstudy.inference.quantities.evaluation import Quantity, values_around
from simstudy.status import TargetStatus

_SQUARE = Loss("entropy", -2.0)


def posterior_estimates(fitted: Fitted, quantities: Sequence[Quantity]) -> tuple[np.ndarray, np.ndarray]:
    """The values and their statuses, as [row, quantity]. A target can have one where a parameter has none."""
    estimator = fitted.estimator
    assert isinstance(estimator, Bayes)
    derived, loss = derived_posterior(fitted, quantities), estimator.loss
    is_derived = np.array([quantity.index is None for quantity in quantities])
    suits = np.array([loss.suits(quantity.range) for quantity in quantities]) | ~is_derived
    found = _verdicts(fitted, quantities, loss)
    wanted, is_outside = found.exists & is_derived & suits, np.zeros(found.exists.shape, dtype=bool)
    if estimator.approximation:
        values = np.full(wanted.shape, np.nan)
        for place in np.flatnonzero(wanted.any(axis=0)).tolist():
            values[:, place], is_outside[:, place] = _approximated(fitted, estimator, quantities[place])
        values[~wanted | is_outside] = np.nan
    else:
        integrated = partial(derived.summaries, lambda draws, _: loss.estimate(draws), wanted, loss=loss)
        values = fitted.batch.once((derived, loss, "estimates"), integrated).copy()  # a fit's tables ask several times
        # A mean of either sign can be 0 by chance, and is then no measure of its terms.
        usual = loss.log_size(values if loss.c else np.abs(values) + [not q.range.low >= 0 for q in quantities])
        ranges, function = [q.range for q in quantities], partial(values_around, quantities, quick=True)
        values[~found.is_within_reach(usual) | has_far_hump(derived.posterior, loss, values, ranges, function)] = np.nan
    for place in np.flatnonzero(~is_derived).tolist():
        values[:, place] = fitted.found.points[:, 0, quantities[place].index]
    causes = {
        TargetStatus.ESTIMATED: np.isfinite(values),
        TargetStatus.NO_FIT: ~derived.posterior.exists[:, None],
        TargetStatus.LOSS_UNSUITED: ~suits,
        TargetStatus.NO_EXPECTATION: ~found.exists,
        TargetStatus.OUT_OF_RANGE: is_outside,
    }
    otherwise = TargetStatus.NOT_APPROXIMATED if estimator.approximation else TargetStatus.NOT_INTEGRATED
    status = np.select(np.broadcast_arrays(*causes.values()), list(causes), otherwise).astype(np.int8)
    return np.where(status == TargetStatus.ESTIMATED, values, np.nan), status


def _verdicts(fitted: Fitted, quantities: Sequence[Quantity], loss: Loss) -> Verdicts:
    derived = derived_posterior(fitted, quantities)
    return fitted.batch.once((derived, loss), lambda: verdicts(derived.posterior, quantities, loss))


def _approximated(fitted: Fitted, estimator: Bayes, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
    def function(points: np.ndarray) -> np.ndarray:
        return values_around([quantity], points)[..., 0]

    return approximated(estimator.expansion(fitted.batch, fitted.context), function, quantity.range, estimator.loss)


def posterior_means(fitted: Fitted, quantities: Sequence[Quantity]) -> np.ndarray:
    """Of the targets among them, whatever the estimator's loss and approximation."""
    assert isinstance(fitted.estimator, Bayes)
    plain = replace(fitted.estimator, loss=Loss(), approximation="")
    with np.errstate(all="ignore"):
        return posterior_estimates(Fitted(plain, fitted.batch, fitted.found, fitted.context), quantities)[0]


def posterior_deviations(fitted: Fitted, quantities: Sequence[Quantity]) -> np.ndarray:
    """As [row, quantity]; NaN where the variance does not exist."""
    derived, found = derived_posterior(fitted, quantities), _verdicts(fitted, quantities, _SQUARE)
    wanted = found.exists & _verdicts(fitted, quantities, Loss()).exists
    deviations = fitted.batch.once(
        (derived, "deviations"), partial(derived.summaries, lambda draws, _: deviation(draws), wanted)
    )
    return np.where(found.is_within_reach(2 * np.log(deviations)), deviations, np.nan)
