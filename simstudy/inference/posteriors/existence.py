"""Whether a target has the posterior expectation that a loss needs, which no sample of points can show.

Rays run out along each coordinate z and each pair, from near the mode and from beside it. The expectation diverges if
the density times the loss's term has not begun to fall at the end of one. Along the rays a target does not depend on
the sample, so it is computed once for all samples whose modes round to the same place.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simstudy.estimators.bayes.density import NEGLIGIBLE, Density, ParameterEnds
from simstudy.estimators.bayes.humps import NOTABLE_HUMP, OUT_OF_REACH
from simstudy.estimators.bayes.losses import Loss
from simstudy.estimators.bayes.posterior import Posterior
from simstudy.inference.posteriors.rays import BESIDE, STOPS, log_terms, poles, rays
from simstudy.inference.quantities.evaluation import Quantity, values_around
from simstudy.inference.quantities.members import Members

_FAR_STOP, _EVERY = 21, 3  # the first beyond 20; and which are looked at for a hump
_RESOLVED = 25.0  # doubles resolve no more towards an end that is not 0
_ROUNDED_TO = 4.0  # in z: most of a study's samples then share their rays
_LEAST_FALL = 0.005  # for each unit of z
_LEAST_GROWTH = 1e-6  # of a term's logarithm over the last stride
_LEAST_POWER = 0.2  # of z, by which a term must grow for a divergence
_HUGE_POWER, _STEADY = 10.0, 1.1  # for each observation, as for the Kumaraswamy's cv; and from stride to stride
_SAFE_FALL = 10.0  # of the log of the prior times the term: lower places do not count, whatever the sample
_HUMP_RISE = 8.0  # of the log of a term: less cannot make up for a density that is far down
_ROWS_AT_ONCE = 64


class _Probes(NamedTuple):
    """The rays on which the likelihood decides, and their places that matter."""

    theta: np.ndarray  # [place, parameter], in the data's units
    quantities: np.ndarray  # [ray]
    places: np.ndarray  # [ray, stop]
    logs: np.ndarray  # [ray, stop]: of the term, times a stretched coordinate's slope; NaN where passed over
    is_extrapolated: np.ndarray  # [ray]


class Verdicts(NamedTuple):
    """As [row, quantity]."""

    exists: np.ndarray
    far_log: np.ndarray  # the log of the largest term times the density over its top, where points seldom fall

    def is_within_reach(self, log_size: np.ndarray) -> np.ndarray:
        """Given the log of the terms' usual size."""
        return ~(self.far_log > log_size - NOTABLE_HUMP)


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
    anchors, groups = _anchors(posterior), defaultdict(list)
    for row in np.flatnonzero(posterior.exists & bool(doubtful)).tolist():
        groups[anchors[row].tobytes()].append(row)
    for rows in (own[i : i + _ROWS_AT_ONCE] for own in groups.values() for i in range(0, len(own), _ROWS_AT_ONCE)):
        probes = _remembered(density, rows[0], tuple(quantities[place] for place in doubtful), loss, anchors[rows[0]])
        if len(probes.theta):
            points = batch.scaling.standardise(probes.theta, batch.scale[rows, None], batch.origin[rows, None])
            heights = density.rough_log_densities(rows, points)
            diverges, far_log = _judged((heights - top.height[rows, None])[:, probes.places], probes, batch.weight)
            for index, place in enumerate(doubtful):
                found.exists[rows, place] = ~diverges[:, probes.quantities == index].any(axis=1)
                found.far_log[rows, place] = far_log[:, probes.quantities == index].max(axis=1, initial=-np.inf)
    return found


def _judged(heights: np.ndarray, probes: _Probes, size: float) -> tuple[np.ndarray, np.ndarray]:
    """From the log density as [row, ray, stop]: whether a ray diverges, and its highest term far out."""
    logs = probes.logs
    terms = np.where(heights < NEGLIGIBLE, heights, np.nan) + logs  # far above the top it is rounding noise
    stops = np.sort(np.where(np.isnan(terms), -1, np.arange(len(STOPS))), axis=-1)[..., -3:]
    rises, strides, logarithmic = (
        np.diff(part) for part in (np.take_along_axis(terms, stops, -1), STOPS[stops], np.log(STOPS[stops]))
    )
    # A term that goes like z^b exp(a z) may still rise by its power, though a is negative.
    slopes, powers = rises / logarithmic, strides / logarithmic
    is_slowing = (stops[..., 0] >= 0) & (np.diff(slopes) / np.diff(powers) < -_LEAST_FALL)[..., 0]
    # A likelihood that overflows early on has vanished.
    is_last = stops[..., 2] >= np.minimum(np.where(np.isnan(logs), -1, np.arange(len(STOPS))).max(axis=-1), _FAR_STOP)
    goes_on = is_last & (stops[..., 1] >= 0) & (rises / strides > -_LEAST_FALL)[..., 1] & ~is_slowing
    # The posterior exists, so a level term shows only that the ray is too short, as beside a shape of 1e-4.
    goes_on &= (np.diff(np.take_along_axis(logs[None], stops, -1)) / logarithmic)[..., 1] > _LEAST_POWER
    far = np.fmax.reduce(np.where(heights < -OUT_OF_REACH, terms, np.nan), axis=-1, initial=-np.inf)
    # Beside a huge shape the density falls by a huge power. A term that overflows on its way to one only seems to soar.
    falls = -np.diff(np.take_along_axis(heights, stops, -1)) / strides
    is_moot = probes.is_extrapolated & (falls[..., 0] > _HUGE_POWER * size) & (falls[..., 1] < _STEADY * falls[..., 0])
    return (terms == np.inf).any(axis=-1) | (goes_on & ~is_moot), np.where(is_moot, -np.inf, far)


def _anchors(posterior: Posterior) -> np.ndarray:
    """By row: the parameters' low and high ends, the rounded mode, and the unit of those that have no end."""
    density, batch, ends = posterior.density, posterior.density.batch, posterior.density.data_ends
    mode = batch.to_data_units(density.ends.parameters(posterior.landmarks.highest.z)[:, None])[:, 0]
    unit = density.units
    centre = _ROUNDED_TO * unit * np.round(ends.coordinates(mode) / (_ROUNDED_TO * unit)) + 0.0
    return np.stack([ends.low, ends.high, centre, unit], axis=1)


def _remembered(
    density: Density, row: int, quantities: tuple[Quantity, ...], loss: Loss, anchor: np.ndarray
) -> _Probes:
    build = partial(_probes, partial(density.log_prior, row), quantities, loss, anchor)
    return quantities[0].model.kept((density.prior.identity, quantities, loss, anchor.tobytes()), build)


def _probes(
    log_prior: Callable[[np.ndarray], np.ndarray], quantities: Sequence[Quantity], loss: Loss, anchor: np.ndarray
) -> _Probes:
    low, high, centre, unit = anchor
    model, is_stretched, away = quantities[0].model, np.isinf(low) & np.isinf(high), rays(len(centre))

    def unresolved(away: np.ndarray) -> np.ndarray:
        """By axis, how far a place lies past what doubles resolve."""
        nearest = np.where(away < 0, low, high)
        return np.where(np.isfinite(nearest) & (nearest != 0), np.maximum(np.abs(centre + away) - _RESOLVED, 0), 0.0)

    def placed(away: np.ndarray) -> np.ndarray:
        """NaN where it is unresolved, unless another axis leads on; or where it breaks a constraint."""
        excess = unresolved(away)
        is_resolved = ~excess.any(axis=-1) | ((excess == 0) & (np.abs(away) > max(BESIDE))).any(axis=-1)
        z = centre + np.where(is_stretched, unit * np.sinh(away), away - np.sign(away) * excess)
        theta = ParameterEnds(low, high).parameters(z)
        return np.where((is_resolved & (model.outline.slack(theta) >= 0))[..., None], theta, np.nan)

    def logs_at(quantity: Quantity, away: np.ndarray) -> np.ndarray:
        return loss.log_size(values_around([quantity], placed(away), quick=True)[..., 0])

    theta, slopes = placed(away), (np.log(np.cosh(away)) * is_stretched - unresolved(away)).sum(axis=-1)
    members, found, guesses = Members.at(model, theta.reshape(-1, len(centre)), quick=True), [], []
    priors, on_axes = log_prior(members.points).reshape(slopes.shape) + slopes, np.s_[: 2 * len(centre)]
    for quantity in quantities:
        logs, is_extrapolated = log_terms(quantity, loss, members)
        logs[np.isnan(theta[..., 0])] = np.nan
        guesses.append(is_extrapolated)
        logs[on_axes][poles(logs[on_axes], partial(logs_at, quantity))] = np.inf
        nearby = np.where(np.isfinite(logs), [logs + priors, logs], np.nan)[:, on_axes, 0]
        least = np.fmin.reduce(nearby, axis=1) + np.array([-_SAFE_FALL, _HUMP_RISE])
        is_deciding = [_deciding(*ray, *least) for ray in zip(logs, priors, strict=True)]
        found.append(np.where(is_deciding, logs + slopes, np.nan))
    is_kept = ~np.isnan(found)
    owners, kept = np.nonzero(is_kept.any(axis=-1))
    places = (np.cumsum(is_kept.any(axis=0)) - 1).reshape(slopes.shape)
    by_ray = (np.array(part)[owners, kept] for part in (found, guesses))
    return _Probes(theta[is_kept.any(axis=0)], owners, places[kept], *by_ray)


def _deciding(logs: np.ndarray, priors: np.ndarray, least: float, least_hump: float) -> np.ndarray:
    """The stops of a ray at which the likelihood is needed. It is taken to be bounded, and the posterior exists."""
    is_kept, stops = np.zeros(len(logs), dtype=bool), np.flatnonzero(np.isfinite(logs))
    is_kept[np.flatnonzero((logs == np.inf) & (priors > -np.inf))[:3]] = True
    if is_kept.any() or len(stops) < 2 or not logs[stops[-1]] > logs[stops[-2]] + _LEAST_GROWTH:
        return is_kept
    is_safe = (logs + priors < least) | ((logs < least_hump) & (np.arange(len(logs)) < stops[-3:][0]))
    if not is_safe[stops[::-_EVERY]].all():
        is_kept[stops[::-_EVERY]] = ~is_safe[stops[::-_EVERY]]
        is_kept[stops[-3:]] = True
    return is_kept
