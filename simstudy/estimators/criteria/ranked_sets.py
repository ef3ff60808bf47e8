"""The density of a value that was given rank A in a set of m: f times a weight that depends on F.

With perfect ranking the weight is F^(A - 1) S^(m - A). Otherwise it is the mean of that over the ranking variable,
whose normal score has a given correlation with the value's (Dell and Clutter 1972). That mean is a smooth function of
the log odds, and is carried as a Chebyshev series.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from simstudy.data.samples import Ranking
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node
from simstudy.solver.criteria.terms import A, Function, Summand

_BEND, _FARTHEST = 8.0, 25.0  # of the log odds s: the series is in s/sqrt(bend^2 + s^2), out to here
_DEGREES, _SERIES_ERROR = (16, 20, 24, 28), 1e-7  # the lowest is taken whose error, over that root, is less
_NOISE = np.linspace(-14, 14, 561)


def _log_weights(ranking: Ranking, log_odds: np.ndarray) -> np.ndarray:
    """As [place, rank], up to a constant for each rank."""
    from scipy import special  # slow to import, and most studies do without

    size, correlation = ranking
    scores = np.sign(log_odds) * -special.ndtri_exp(-np.logaddexp(0, np.abs(log_odds)))
    judged, ranks = correlation * scores[:, None, None] + (1 - correlation**2) ** 0.5 * _NOISE, np.arange(size)[:, None]
    terms = ranks * special.log_ndtr(judged) + (size - 1 - ranks) * special.log_ndtr(-judged) - _NOISE**2 / 2
    return special.logsumexp(terms, axis=-1) - special.logsumexp(-(_NOISE**2) / 2)


def _series(ranking: Ranking) -> np.ndarray:
    """As [degree, rank]."""
    reach, y = _FARTHEST / np.hypot(_BEND, _FARTHEST), chebyshev.chebpts1(200)
    log_odds = _BEND * reach * y / np.sqrt(1 - (reach * y) ** 2)
    values = _log_weights(ranking, log_odds) / np.hypot(_BEND, log_odds)[:, None]
    for degree in _DEGREES:
        coefficients = chebyshev.chebfit(y, values, degree)
        if np.abs(chebyshev.chebval(y, coefficients).T - values)[np.abs(log_odds) < _BEND].max() < _SERIES_ERROR:
            break
    return coefficients


def _by_rank(values: np.ndarray) -> Node:
    chosen = g.lift(float(values[-1]))
    for rank in range(len(values) - 1, 0, -1):
        chosen = g.select(rank + 0.5 > A, float(values[rank - 1]), chosen)
    return chosen


def _polynomial(coefficients: np.ndarray, y: Node) -> Node:
    """Horner's scheme gives two derivatives in y at once, and the parameters' then follow by the chain rule."""
    powers = np.array([np.pad(p := chebyshev.cheb2poly(c), (0, len(c) - len(p))) for c in coefficients.T]).T
    value = slope = half_bend = g.ZERO
    for row in powers[::-1]:
        value, slope, half_bend = value * y + _by_rank(row), slope * y + value, half_bend * y + slope
    change = y - g.same(y, g.ZERO)
    return g.same(value, (g.same(slope, g.ZERO) + g.same(half_bend, g.ZERO) * change) * change)


@cache
def ranked_log_density(ranking: Ranking) -> Summand:
    """Its negative, as for the other terms of the likelihood."""

    def summand(function: Function) -> Node:
        logpdf, logcdf, logsf = (function(f"rough_log{name}") for name in ("pdf", "cdf", "sf"))
        if ranking.correlation == 1:
            return -(logpdf + (A - 1) * logcdf + (ranking.set_size - A) * logsf)
        root = g.sqrt(_BEND**2 + (logcdf - logsf) ** 2)
        y = g.clip((logcdf - logsf) / root * float(np.hypot(_BEND, _FARTHEST) / _FARTHEST), -1.0, 1.0)
        return -(logpdf + root * _polynomial(_series(ranking), y))

    return summand
