"""What one sample says without a model."""

from typing import NamedTuple

import numpy as np

from simstudy.data.samples import Incomplete, Samples

_MOST_ITERATIONS, _SETTLED = 20_000, 1e-9  # of Turnbull's masses, which converge slowly


class Curve(NamedTuple):
    """The survival estimate falls to `after` somewhere from `start` to `stop`, which are equal for a step."""

    start: np.ndarray
    stop: np.ndarray
    after: np.ndarray

    @property
    def before(self) -> np.ndarray:
        return np.concatenate([[1.0], self.after[:-1]])


def _is_only_right_truncated(sample: Samples) -> bool:
    return sample.kinds - {Incomplete.WEIGHTED} == {Incomplete.RIGHT_TRUNCATED}


def curve_name(sample: Samples) -> str:
    if _is_only_right_truncated(sample):
        return "Lynden-Bell"
    if sample.lower is not None or sample.ceiling is not None:
        return "Turnbull"
    if sample.entry is not None:
        return "Kaplan-Meier, with late entry"
    return "data" if sample.failed is None else "Kaplan-Meier"


def kaplan_meier(samples: Samples) -> np.ndarray:
    """For exact and right-censored records, the estimate just after each, as [row, record]."""
    counts = samples.weights
    at_risk = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    if samples.entry is not None:
        for row, (entry, times) in enumerate(zip(samples.entry, samples.times, strict=True)):
            # A unit that fails as it enters was at risk then.
            entry = np.where(entry == times, np.nextafter(entry, -np.inf), entry)
            order = np.argsort(entry)
            entered = np.concatenate([[0], np.cumsum(counts[row, order])])[np.searchsorted(entry[order], times)]
            at_risk[row] -= counts[row].sum() - entered
    return np.cumprod(1 - counts * samples.is_exact / np.where(counts > 0, np.maximum(at_risk, counts), 1), axis=1)


def survival_curve(sample: Samples) -> Curve:
    """With truncation it is that of a value between the earliest entry and the highest ceiling."""
    if _is_only_right_truncated(sample):
        # Lynden-Bell's (1971) estimate is Kaplan and Meier's with time reversed.
        mirrored = Samples(-sample.times, counts=sample.counts, entry=-sample.window[1]).changed(np.fliplr)
        below = kaplan_meier(mirrored)[0, ::-1]
        return Curve(sample.times[0], sample.times[0], 1 - np.append(below[1:], 1))
    if sample.lower is not None or sample.ceiling is not None:
        return _turnbull(sample)
    failed = sample.is_exact[0]
    return Curve(sample.times[0, failed], sample.times[0, failed], kaplan_meier(sample)[0, failed])


def _turnbull(sample: Samples) -> Curve:
    """Turnbull's (1976) self-consistent estimate. Its masses lie where a lower limit is followed by an upper one."""
    (lower, upper), counts = (limit[0] for limit in sample.limits), sample.weights[0]
    lower = np.where(lower == upper, np.nextafter(lower, -np.inf), lower)
    entry, ceiling = np.minimum(sample.window[0][0], lower), sample.window[1][0]
    last_seen, upper = np.where(upper < np.inf, upper, lower).max(), np.minimum(upper, ceiling)
    starts = np.unique(np.concatenate([lower, ceiling[ceiling < upper.max()]]))
    stops = np.unique(np.concatenate([upper, entry[entry > lower.min()]]))
    stop = stops[np.searchsorted(stops, starts, side="right")]
    is_innermost = np.append(stop[:-1] <= starts[1:], True)
    start, stop = starts[is_innermost], stop[is_innermost]
    own, seen = (
        (np.searchsorted(start, low), np.searchsorted(stop, high, side="right"))
        for low, high in ((lower, upper), (entry, ceiling))
    )

    def spread(places: tuple[np.ndarray, np.ndarray], below: np.ndarray) -> tuple[np.ndarray, float]:
        """The units over their ranges' probabilities: added up at each place within the ranges, and in all."""
        shares = counts / np.maximum(below[places[1]] - below[places[0]], 1e-300)
        opened, closed = (np.bincount(place, shares, len(start) + 1) for place in places)
        return np.cumsum(opened - closed)[:-1], shares.sum()

    mass = np.full(len(start), 1 / len(start))
    for _ in range(_MOST_ITERATIONS):
        below = np.concatenate([[0], np.cumsum(mass)])
        # Each truncated unit stands also for those outside its window.
        within, everywhere = spread(seen, below)
        expected = mass * (spread(own, below)[0] + everywhere - within)
        change, mass = np.abs(expected / expected.sum() - mass).max(), expected / expected.sum()
        if change < _SETTLED:
            break
    shown = stop <= last_seen
    start = np.where(np.isinf(start) | (start == np.nextafter(stop, -np.inf)), stop, start)
    return Curve(start[shown], stop[shown], np.maximum(1 - np.cumsum(mass), 0)[shown])


def plotting_positions(sample: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Times and probabilities: the middle of each step, or the end of each sloping fall."""
    curve = survival_curve(sample)
    is_step = (curve.start == curve.stop) & np.isin(curve.stop, sample.failures.row(0))
    p = 1 - np.where(is_step, (curve.after + curve.before) / 2, curve.after)
    shown = (p > _SETTLED**0.5) & (p < 1 - _SETTLED**0.5) | is_step
    return curve.stop[shown], p[shown]


def total_time_on_test(sample: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Shares of the units and the scaled transform, for complete data: concave if the hazard rises (Aarset 1987)."""
    x, counts = sample.times[0], sample.weights[0]
    gone = np.cumsum(counts)
    return np.append(0, gone) / sample.n, np.append(0, np.cumsum(counts * x) + (sample.n - gone) * x) / (counts @ x)
