"""Credible intervals from weighted points.

A parameter's points are binned, and smoothed by a kernel of the fourth order. The bandwidth is halved until that no
longer moves the interval, and what it still moves counts as error.
"""

from functools import partial

import numpy as np

from simstudy.estimators.bayes.density import ParameterEnds
from simstudy.estimators.bayes.estimator import Bayes
from simstudy.estimators.bayes.posterior import BLOCKS, Draws, Summary
from simstudy.estimators.bayes.proposal import weighted
from simstudy.inference.fitted import Fitted

_BINS, _REACH = 1024, 6.0  # on the scale asinh(z / 2), for z in standard deviations: out to 400 of them
_EDGES = np.linspace(-_REACH, _REACH, _BINS + 1)
_FREQUENCIES = 2 * np.pi * np.fft.rfftfreq(_BINS, 2 * _REACH / _BINS)
_BANDWIDTHS = 0.36 / 2.0 ** np.arange(4)  # times the sixth root of 1 over the number of points
_ON_END = 40.0  # z where a point has rounded onto an end
_BIAS_SHARE = 0.4  # of the change with the bandwidth, which is mostly the narrower one's noise
_LOWER_SHARES = np.sin(np.linspace(0, np.pi / 2, 81)) ** 2  # of the probability outside a shortest interval


def credible_intervals(fitted: Fitted, level: float, shortest: bool) -> np.ndarray:
    """As [end, row, parameter]. Estimators with one prior share them."""
    estimator, batch = fitted.estimator, fitted.batch
    assert isinstance(estimator, Bayes)
    posterior, everything = estimator.posterior(batch, fitted.context), np.ones((len(batch), batch.model.size), bool)

    def build() -> np.ndarray:
        return estimator.summaries(
            posterior, partial(_summary, level=level, shortest=shortest), everything, (2,)
        ).values

    return np.moveaxis(batch.once((posterior, shortest, level), build), 1, 0)


def _summary(draws: Draws, level: float, shortest: bool) -> Summary:
    """The values are [end, parameter]."""
    found = [_interval(draws, index, level, shortest) for index in range(len(draws.theta))]
    return Summary(np.array([ends for ends, _ in found]).T, np.array([error for _, error in found]) / draws.spread)


def _interval(draws: Draws, index: int, level: float, shortest: bool) -> tuple[np.ndarray, float]:
    z, weights = (
        ParameterEnds(draws.ends.low[index], draws.ends.high[index]).coordinates(draws.theta[index]),
        draws.weights,
    )
    z = np.nan_to_num(z, posinf=_ON_END, neginf=-_ON_END)
    centre = weighted(z, weights)
    width = 2.5 * weighted(np.abs(z - centre), weights)
    if not width > 0:
        return np.full(2, np.nan), np.inf
    places = np.clip((np.arcsinh((z - centre) / width) + _REACH) * (_BINS / (2 * _REACH)) - 0.5, 8, _BINS - 10)
    bins = places.astype(int)
    above, bins = weights * (places - bins), bins + _BINS * (np.arange(len(z)) // (len(z) // BLOCKS))
    masses = np.bincount(bins, weights - above, BLOCKS * _BINS) + np.bincount(bins + 1, above, BLOCKS * _BINS)
    spectra = np.fft.rfft(masses.reshape(BLOCKS, _BINS))
    whole = spectra.sum(axis=0)
    values = draws.ends.parameter(index, centre + width * np.sinh(_EDGES))
    best, least = np.full(2, np.nan), np.inf
    for bandwidth in _BANDWIDTHS * len(z) ** (-1 / 6):
        # The whole, with each block left out in turn (the jackknife), and at half the bandwidth.
        curves = np.vstack([np.vstack([whole, whole - spectra]) * _kernel(bandwidth), whole * _kernel(bandwidth / 2)])
        ends = _ends(np.fft.irfft(curves), values, level, shortest)
        noise = np.sqrt((BLOCKS - 1) * ends[1:-1].var(axis=0))
        bias = _BIAS_SHARE * np.abs(ends[0] - ends[-1])
        if (error := np.hypot(noise, bias).max()) < least:
            best, least = ends[0], error
        if bias.max() < noise.max():
            break
    return best, least


def _kernel(bandwidth: float) -> np.ndarray:
    half_square = (bandwidth * _FREQUENCIES) ** 2 / 2
    return (1 + half_square) * np.exp(-half_square)


def _ends(masses: np.ndarray, values: np.ndarray, level: float, shortest: bool) -> np.ndarray:
    """For each row of masses in the bins, whose edges have these values."""
    cdf, rows = np.cumsum(masses, axis=1), np.arange(len(masses))
    cdf = np.maximum.accumulate(np.clip(np.column_stack([np.zeros(len(cdf)), cdf / cdf[:, -1:]]), 0, 1), axis=1)
    below = (1 - level) * (np.clip(_LOWER_SHARES, 1e-5, 1 - 1e-5) if shortest else np.array([0.5]))
    offsets, wanted = 2.0 * rows[:, None], np.concatenate([below, below + level])
    places = np.interp(wanted + offsets, (cdf + offsets).ravel(), np.tile(np.arange(_BINS + 1.0), len(cdf)))
    lower, upper = np.split(np.interp(places, np.arange(_BINS + 1), values), 2, axis=1)
    if not shortest:
        return np.column_stack([lower[:, 0], upper[:, 0]])
    # A shortest interval has the same density at both ends, unless one is an end of the range.
    heights = (masses / np.maximum(np.diff(values), 1e-300)).ravel()
    at = np.interp(np.clip(places - 0.5, 0, _BINS - 1) + _BINS * rows[:, None], np.arange(heights.size), heights)
    excess = np.subtract(*np.split(at, 2, axis=1))
    crosses = (excess[:, :-1] < 0) & (excess[:, 1:] >= 0)
    widths = np.where(np.column_stack([crosses, np.ones(len(rows), dtype=bool)]), upper - lower, np.inf)
    widths[:, 0] = upper[:, 0] - lower[:, 0]
    best = widths.argmin(axis=1)
    after = np.minimum(best + 1, len(below) - 1)
    share = np.nan_to_num(excess[rows, best] / (excess[rows, best] - excess[rows, after]))
    share *= crosses[rows, after - 1] & (after > best)
    return np.column_stack([end[rows, best] + share * (end[rows, after] - end[rows, best]) for end in (lower, upper)])
