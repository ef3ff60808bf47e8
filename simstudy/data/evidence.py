"""Samples as the likelihood sees them: weighted sets of times, each with one kind of term."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.data.samples import Ragged, Samples


class Ranges(NamedTuple):
    """Ranges of values, sorted by their probability's form. A set is None if the samples cannot have any."""

    above: Ragged | None = None  # S
    below: Ragged | None = None  # F
    starts: Ragged | None = None  # with `stops`: the probability between them
    stops: Ragged | None = None


class Evidence(NamedTuple):
    """Beside the exact failures."""

    censored: Ranges = Ranges()  # where units are known to lie; their probabilities multiply the likelihood
    windows: Ranges = Ranges()  # where units had to lie to be seen; theirs divide it

    @property
    def survivors(self) -> Ragged | None:
        return self.censored.above

    def mapped(self, change: Callable[[Ragged], Ragged]) -> "Evidence":
        return Evidence(*(Ranges(*(part and change(part) for part in ranges)) for ranges in self))


def evidence_of(samples: Samples, low: float, high: float) -> Evidence:
    """`low` and `high` are the ends of the support where they are fixed. A limit beyond them says nothing."""

    def ranges(lower: np.ndarray, upper: np.ndarray, weights: np.ndarray, may_have_upper: bool) -> Ranges:
        has_lower, has_upper = lower > low, upper < high
        above = Ragged.tally(lower, weights * (has_lower & ~has_upper))
        if not may_have_upper:
            return Ranges(above)
        between = weights * (has_lower & has_upper)
        below = Ragged.tally(upper, weights * (has_upper & ~has_lower))
        return Ranges(above, below, Ragged.tally(lower, between, upper), Ragged.tally(upper, between, lower))

    censored, windows, has_ceiling = Ranges(), Ranges(), samples.ceiling is not None
    if samples.failed is not None:
        lower, upper = samples.limits
        if samples.is_truncated:
            lower, upper = np.maximum(lower, samples.window[0]), np.minimum(upper, samples.window[1])
        censored = ranges(lower, upper, samples.weights * ~samples.is_exact, samples.upper is not None or has_ceiling)
    if samples.is_truncated:
        windows = ranges(*samples.window, samples.weights, has_ceiling)
    return Evidence(censored, windows)
