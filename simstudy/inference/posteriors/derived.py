"""The posterior of quantities: their values at its points."""

from collections.abc import Callable, Sequence

import numpy as np

from simstudy.estimators.bayes.density import ParameterEnds
from simstudy.estimators.bayes.estimator import Bayes
from simstudy.estimators.bayes.posterior import Draws, Posterior, Summary
from simstudy.inference.fitted import Fitted
from simstudy.inference.posteriors.stand_ins import StandIns
from simstudy.inference.quantities.evaluation import Quantity
from simstudy.inference.quantities.members import Members

_NEGLIGIBLE = 1e-6  # of the posterior: points at which a quantity may lack a finite value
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
        self, summarise: Callable[[Draws, np.ndarray], Summary], wanted: np.ndarray, shape: tuple[int, ...] = ()
    ) -> np.ndarray:
        """As `Posterior.summaries`, with quantities in the parameters' place."""

        def of_row(row: int, draws: Draws, columns: np.ndarray) -> Summary:
            values, errors = summarise(own := self.draws(row, draws, columns), columns)
            return Summary(values, np.where(np.isnan(own.theta[:, 0]), np.nan, errors))

        return self.posterior.summaries(of_row, wanted, shape)

    def draws(self, row: int, draws: Draws, wanted: np.ndarray) -> Draws:
        """A wanted quantity is NaN throughout if it lacks a value at points that matter."""
        if self._key not in draws.memory:
            draws.memory[self._key] = self._stand_ins.values(row, draws)
        values, is_complete = draws.memory[self._key]
        members = None
        for place in (wanted & ~is_complete).nonzero()[0].tolist():
            quantity, is_complete[place] = self.quantities[place], True
            members = members or Members.at(quantity.model, draws.theta.T, quick=True)
            values[place] = _completed(values[place], quantity, draws, members)
        return draws._replace(theta=values, ends=ParameterEnds(self._ends[row, 0], self._ends[row, 1]))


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
