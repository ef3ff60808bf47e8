"""Credible intervals of parameters and targets."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from simstudy.estimators.bayes.posterior import Draws, Summary
from simstudy.inference.fitted import Fitted
from simstudy.inference.posteriors import smoothing
from simstudy.inference.posteriors.derived import derived_posterior
from simstudy.inference.quantities.evaluation import Quantity
from simstudy.kernels.native.jobs import run
from simstudy.kernels.native.language import LANES

_FEW_BINS, _FEW_POINTS = 128, 5000  # a study's first round
_ENOUGH = 0.1  # of the tolerance: an error at which finer smoothing is not tried


def credible_intervals(fitted: Fitted, quantities: Sequence[Quantity], level: float, shortest: bool) -> np.ndarray:
    """As [end, row, quantity]. Estimators with one prior share them."""
    derived = derived_posterior(fitted, quantities)

    def build() -> np.ndarray:
        everything = np.ones((len(fitted.batch), len(quantities)), dtype=bool)
        return derived.summaries(
            partial(_summary, level=level, shortest=shortest, enough=_ENOUGH * derived.posterior.aim), everything, (2,)
        )

    return np.moveaxis(fitted.batch.once((derived, shortest, level), build), 1, 0)


@cache
def _waves(bins: int) -> tuple[np.ndarray, np.ndarray]:
    """As [term, place]: cosines at the bins' middles, freed of the binning's blur; their integrals to the edges."""
    k, edges = np.arange(bins // 2)[:, None], np.arange(bins + LANES) / bins
    cosines = np.cos(np.pi * k * (edges[:bins] + 0.5 / bins)) / np.sinc(k / (2 * bins)) ** 2
    return cosines, np.where(k > 0, 2, 1) * edges * np.sinc(k * edges)


def _summary(draws: Draws, wanted: np.ndarray, level: float, shortest: bool, enough: float) -> Summary:
    """The values are [end, quantity]."""
    columns, z = np.empty(len(wanted), smoothing.COLUMN), np.empty(len(draws.weights))
    columns["low"], columns["high"], columns["is_wanted"], columns["level"] = *draws.ends, wanted, level
    columns["enough"] = enough
    bins = _FEW_BINS if len(z) < _FEW_POINTS else smoothing.MOST_BINS
    arrays = [draws.theta, draws.weights, z, columns, *_waves(bins)]
    run(
        smoothing.intervals,
        smoothing.JOB,
        arrays,
        [len(z), draws.blocks, len(z) // draws.blocks, len(wanted), bins, shortest],
    )
    return Summary(np.array([columns["lower"], columns["upper"]]), columns["error"])
