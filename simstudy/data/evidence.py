"""Samples as the likelihood sees them: weighted sets of times, each with one kind of term."""

from collections.abc import Callable
from typing import NamedTuple

from simstudy.data.samples import Ragged, Samples


class Evidence(NamedTuple):
    """Beside the exact failures. A set is None if the samples cannot have any."""

    survivors: Ragged | None = None  # log S
    early: Ragged | None = None  # log F
    entries: Ragged | None = None  # -log S
    starts: Ragged | None = None  # with `stops`: the log of the probability between them
    stops: Ragged | None = None

    def mapped(self, change: Callable[[Ragged], Ragged]) -> "Evidence":
        return Evidence(*(part and change(part) for part in self))


def evidence_of(samples: Samples, low: float, high: float) -> Evidence:
    """`low` and `high` are the ends of the support where they are fixed. A limit beyond them says nothing."""
    if samples.failed is None and samples.entry is None:
        return Evidence()
    (lower, upper), weights = samples.limits, samples.weights
    has_lower, has_upper = ~samples.is_exact & (lower > low), ~samples.is_exact & (upper < high)
    found = Evidence(Ragged.tally(lower, weights * (has_lower & ~has_upper)))
    if samples.upper is not None:
        found = found._replace(
            early=Ragged.tally(upper, weights * (has_upper & ~has_lower)),
            starts=Ragged.tally(lower, weights * (has_lower & has_upper), upper),
            stops=Ragged.tally(upper, weights * (has_lower & has_upper), lower),
        )
    if samples.entry is not None:
        found = found._replace(entries=Ragged.tally(samples.entry, weights * (samples.entry > low)))
    return found
