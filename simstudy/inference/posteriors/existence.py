"""Whether a target has the posterior expectation that a loss needs, which no sample of points can show.

Rays run out along each coordinate z and each pair, from near the mode and from beside it. The expectation diverges if
the density times the loss's term has not begun to fall at the end of one. Along the rays a target does not depend on
the sample, so it is computed once for all samples whose modes round to the same place.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from simstudy.estimators.bayes.density import NEGLIGIBLE, ParameterEnds
from simstudy.estimators.bayes.losses import Loss
from simstudy.estimators.bayes.posterior import Posterior
from simstudy.inference.quantities.evaluation import Quantity
from simstudy.inference.quantities.members import Members

_STOPS = 0.5 * 1.2 ** np.arange(31)  # out to 120
_RESOLVED = 25.0  # doubles resolve no more towards an end that is not 0
_BESIDE = (-8.0, -3.0, 3.0, 8.0)  # a scale's tail may be heavy only where a shape is small
_ROUNDED_TO = 2.0
_OVERFLOWING = 60.0  # a logarithm: a term that is infinite right after a smaller one is truly so
_HUGE = 1e12  # a logarithm, which no sample's likelihood makes up for unless it grows as fast
_LEAST_FALL = 0.02  # for each unit of z
_FAR_HUMP = 5.0  # a logarithm: a far place whose term is within this of the bulk's would share in the expectation


class _Probes(NamedTuple):
    """The places at which the density decides."""

    theta: np.ndarray  # [place, parameter], in the data's units
    logs: np.ndarray  # of the term, with the slope of a coordinate that is stretched
    last: np.ndarray  # [ray, 2]: its last two places
    strides: np.ndarray  # between those


class Verdicts(NamedTuple):
    """As [row, quantity]."""

    exists: np.ndarray
    far_log: np.ndarray  # the log of the largest term times the density over its top, where points seldom fall

    def is_within_reach(self, log_size: np.ndarray) -> np.ndarray:
        """Given the log of the terms' usual size."""
        return ~(self.far_log > log_size - _FAR_HUMP)


def verdicts(posterior: Posterior, quantities: Sequence[Quantity], loss: Loss) -> Verdicts:
    density, top, batch = posterior.density, posterior.landmarks.highest, posterior.density.batch
    found = Verdicts(
        np.repeat(posterior.exists[:, None], len(quantities), 1), np.full((len(batch), len(quantities)), -np.inf)
    )
    doubtful = []
    for place, quantity in enumerate(quantities):
        if quantity.index is not None:
            found.exists[:, place] &= posterior.tails.is_finite(quantity.index, loss.log_size)
        elif (loss.log_size(np.array([quantity.range.low, quantity.range.high])) == np.inf).any():
            doubtful.append(place)
    asked, anchors = tuple(quantities[place] for place in doubtful), _anchors(posterior)
    for row in np.flatnonzero(posterior.exists & bool(doubtful)).tolist():
        each = _probes(asked, loss, anchors[row].tobytes())
        theta = batch.scaling.standardise(np.concatenate([p.theta for p in each]), batch.scale[row], batch.origin[row])
        heights = density.log_density(row, theta) - top.height[row] if len(theta) else np.zeros(0)
        for place, probes in zip(doubtful, each, strict=True):
            own, heights = heights[: len(probes.logs)], heights[len(probes.logs) :]
            if len(own):
                terms = own + probes.logs
                before, after = terms[probes.last].T
                diverges = (terms == np.inf).any() or (after - before > -_LEAST_FALL * probes.strides).any()
                found.exists[row, place] = not diverges
                found.far_log[row, place] = np.fmax.reduce(terms[own < -2 * NEGLIGIBLE], initial=-np.inf)
    return found


def _anchors(posterior: Posterior) -> np.ndarray:
    """By row: the parameters' low and high ends, the rounded mode, and the unit of those that have no end."""
    density, batch, ends = posterior.density, posterior.density.batch, posterior.density.data_ends
    mode = batch.to_data_units(density.ends.parameters(posterior.landmarks.highest.z)[:, None])[:, 0]
    moves = np.isinf(ends.low) & np.isinf(ends.high) & (batch.scaling.shifts > 0)
    unit = np.where(moves, 4.0 ** np.round(np.log2(batch.scale) / 2)[:, None], 1.0)
    centre = _ROUNDED_TO * unit * np.round(ends.coordinates(mode) / (_ROUNDED_TO * unit)) + 0.0
    return np.stack([ends.low, ends.high, centre, unit], axis=1)


@cache
def _rays(size: int) -> np.ndarray:
    """As [ray, stop, axis]."""
    axes, signs = np.eye(size), (-1, 1)
    lines = [(0 * axis, sign * axis) for axis in axes for sign in signs]
    lines += [(0 * a, s * a + t * b) for a, b in combinations(axes, 2) for s, t in product(signs, signs)]
    lines += [(offset * a, sign * b) for a, b in permutations(axes, 2) for offset in _BESIDE for sign in signs]
    return np.array([start + _STOPS[:, None] * heading for start, heading in lines])


@lru_cache(256)
def _probes(quantities: tuple[Quantity, ...], loss: Loss, anchor: bytes) -> list[_Probes]:
    low, high, centre, unit = np.frombuffer(anchor).reshape(4, -1)
    away, is_stretched = _rays(len(centre)), np.isinf(low) & np.isinf(high)
    z = centre + np.where(is_stretched, unit * np.sinh(away), away)
    nearest = np.where(away < 0, low, high)
    is_resolved = ~(np.isfinite(nearest) & (nearest != 0) & (np.abs(z) > _RESOLVED)).any(axis=-1)
    theta, slopes = ParameterEnds(low, high).parameters(z), (np.log(np.cosh(away)) * is_stretched).sum(axis=-1)
    outline = quantities[0].model.outline
    is_resolved &= outline.slack(theta.reshape(-1, len(centre))).reshape(is_resolved.shape) >= 0
    members, found = Members.at(quantities[0].model, theta[is_resolved], quick=True), []
    for quantity in quantities:
        logs, (signs, log_sizes) = np.full(is_resolved.shape, np.nan), quantity.logarithms(members)
        logs[is_resolved] = loss.log_size(signs * np.exp(log_sizes), log_sizes)
        found.append(_deciding(theta, np.array([_continued(own) for own in logs]), slopes, is_resolved))
    return found


def _continued(logs: np.ndarray) -> np.ndarray:
    """Along one ray, past where the target overflows: the slope keeps growing as it did."""
    known = int(np.append(np.isfinite(logs), False).argmin())
    if known in (0, 1, 2, len(logs)) or not logs[known - 1] > max(_OVERFLOWING, logs[known - 2]):
        return logs
    stops = _STOPS[known - 3 : known]
    slopes, middles = np.diff(logs[known - 3 : known]) / np.diff(stops), (stops[1:] + stops[:-1]) / 2
    growth = max(np.nan_to_num(np.log(slopes[1] / slopes[0]) / (middles[1] - middles[0])), 1e-9)
    shape = np.expm1(growth * (_STOPS[known - 2 :] - stops[-1]))
    further = logs[known - 1] - (logs[known - 1] - logs[known - 2]) * shape[2:] / shape[0]
    return np.concatenate(
        [logs[:known], np.where(np.append(0, further[:-1]) < _HUGE, np.minimum(further, 1e300), np.nan)]
    )


def _deciding(theta: np.ndarray, logs: np.ndarray, slopes: np.ndarray, is_resolved: np.ndarray) -> _Probes:
    """Where a term does not grow, the posterior's own existence settles the matter."""
    is_kept, last = np.zeros(logs.shape, dtype=bool), []
    for ray, own in enumerate(np.where(is_resolved, logs, np.nan)):
        stops = np.flatnonzero(np.isfinite(own))
        is_kept[ray, np.flatnonzero(own == np.inf)[:3]] = True
        if len(stops) > 1 and own[stops[-1]] > own[stops[-2]] + 1e-6 and not is_kept[ray].any():
            is_kept[ray, stops[::-2]] = is_kept[ray, stops[-2]] = True
            last.append(ray * len(own) + stops[-2:])
    ends, places = np.reshape(last, (-1, 2)).astype(int), np.cumsum(is_kept) - 1
    return _Probes(theta[is_kept], (logs + slopes)[is_kept], places[ends], np.diff(_STOPS[ends % len(_STOPS)])[:, 0])
