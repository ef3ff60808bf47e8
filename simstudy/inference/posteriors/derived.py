"""The posterior of quantities: their values at its points."""

from collections.abc import Callable, Sequence

import numpy as np

from simstudy.estimators.bayes.density import ParameterEnds
from simstudy.estimators.bayes.estimator import Bayes
from simstudy.estimators.bayes.losses import Loss
from simstudy.estimators.bayes.posterior import Draws, Posterior, Summary
from simstudy.inference.fitted import Fitted
from simstudy.inference.posteriors.stand_ins import StandIns
from simstudy.inference.quantities.evaluation import Quantity
from simstudy.inference.quantities.members import Members

_NEGLIGIBLE = 1e-5  # of the posterior: points at which a quantity may lack a finite value
_MOST_MENDED, _MOST_INTEGRALS = 20_000, 300  # points of a round at which doubles and fixed rules give none


def derived_posterior(fitted: Fitted, quantities: Sequence[Quantity]) -> "Derived":
    assert isinstance(fitted.estimator, Bayes)
    posterior = fitted.estimator.posterior(fitted.batch, fitted.context)
    return fitted.batch.once((posterior, *quantities), lambda: Derived(posterior, quantities))


class Derived:
    def __init__(self, posterior: Posterior, quantities: Sequence[Quantity]) -> None:
        self.posterior, self.quantities = posterior, quantities
        self._stand_ins, data_ends = StandIns(posterior, quantities), posterior.density.data_ends
        self._key = object()  # in the draws' memory, where this object would make a cycle
        self._ends = np.empty((len(data_ends.low), 2, len(quantities)))
        for place, quantity in enumerate(quantities):
            self._ends[..., place] = quantity.range.low, quantity.range.high
            if quantity.index is not None:
                self._ends[..., place] = np.transpose([end[:, quantity.index] for end in data_ends])

    def summaries(
        self,
        summarise: Callable[[Draws, np.ndarray], Summary],
        wanted: np.ndarray,
        shape: tuple[int, ...] = (),
        loss: Loss | None = None,
    ) -> np.ndarray:
        """As `Posterior.summaries`, with quantities in the parameters' place. A `loss` weighs the points anew."""

        def of_row(row: int, draws: Draws, columns: np.ndarray) -> Summary:
            own = self.draws(row, draws, columns)
            if loss and loss.kind != "squared":
                own = self._tilted(row, draws, own, columns, loss)
            values, errors = summarise(own, columns)
            return Summary(values, np.where(np.isnan(own.theta[:, 0]), np.nan, errors))

        return self.posterior.summaries(of_row, wanted, shape)

    def draws(self, row: int, draws: Draws, wanted: np.ndarray) -> Draws:
        """A wanted quantity is NaN throughout if it lacks a value at points that matter."""
        if self._key not in draws.memory:
            draws.memory[self._key] = self._stand_ins.values(row, draws)
        values, is_complete, _ = draws.memory[self._key]
        if (is_left := wanted & ~is_complete).any():
            self._complete(values, is_left, draws)
            is_complete |= is_left
        return draws._replace(theta=values, ends=ParameterEnds(self._ends[row, 0], self._ends[row, 1]))

    def _tilted(self, row: int, draws: Draws, own: Draws, wanted: np.ndarray, loss: Loss) -> Draws:
        """With true values where this loss needs them. They are not kept, so that no loss changes another's result."""
        doubts = self._stand_ins.doubts(row, draws.weights, draws.memory[self._key][2], loss.log_size(own.theta))
        if (is_left := wanted & doubts.any(axis=1) & ~np.isnan(own.theta[:, 0])).any():
            own = own._replace(theta=np.where(doubts & is_left[:, None], np.nan, own.theta))
            self._complete(own.theta, is_left, draws)
        return own

    def _complete(self, values: np.ndarray, wanted: np.ndarray, draws: Draws) -> None:
        members = Members.at(self.quantities[0].model, draws.theta.T, quick=True)
        for place in np.flatnonzero(wanted).tolist():
            values[place] = _completed(values[place], self.quantities[place], draws, members)


def _completed(values: np.ndarray, quantity: Quantity, draws: Draws, members: Members) -> np.ndarray:
    """With true values where no polynomial gave any."""
    if (is_missing := np.isnan(values)).any():
        values[is_missing] = quantity.at(members if is_missing.all() else members[is_missing])
    if (unknown := np.flatnonzero(~np.isfinite(values))).size:
        unknown = unknown[np.argsort(draws.weights[unknown], kind="stable")]
        light, heavy = np.split(unknown, [np.searchsorted(np.cumsum(draws.weights[unknown]), _NEGLIGIBLE)])
        heavy = heavy[np.isnan(values[heavy])]
        if 0 < len(heavy) <= (_MOST_INTEGRALS if quantity.has_integral else _MOST_MENDED):
            values[heavy] = quantity.at(Members.at(quantity.model, members.points[heavy]))
        values[light] = values[draws.weights.argmax()]
    return np.full(len(values), np.nan) if unknown.size and np.isnan(values).any() else values
