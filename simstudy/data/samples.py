"""A batch of samples, complete or right-censored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Ragged:
    """Rows of ascending values and their weights. Only the first `lengths` of each row count."""

    values: np.ndarray
    weights: np.ndarray
    lengths: np.ndarray

    @classmethod
    def pick(cls, values: np.ndarray, weights: np.ndarray) -> "Ragged":
        """The values that have a weight, moved to the front of each row."""
        lengths = np.count_nonzero(weights, axis=1)
        order = np.argsort(weights == 0, axis=1, kind="stable")[:, : max(1, lengths.max(initial=0))]
        return cls(np.take_along_axis(values, order, 1), np.take_along_axis(weights, order, 1), lengths)

    def at(self, shares: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The elements at these shares of the way along each row."""
        values = self.values if values is None else values
        if (self.lengths == values.shape[1]).all():
            return values[:, np.rint(shares * (values.shape[1] - 1)).astype(int)]
        return np.take_along_axis(values, np.rint(shares * np.maximum(self.lengths[:, None] - 1, 0)).astype(int), 1)


@dataclass(frozen=True)
class Samples:
    """`times` ascends along each row. Where `failed` is False, a unit left the test still working."""

    times: np.ndarray
    failed: np.ndarray | None = None

    @classmethod
    def sorting(cls, times: np.ndarray, failed: np.ndarray | None = None) -> "Samples":
        if failed is None:
            in_order = all((rows[:, 1:] >= rows[:, :-1]).all() for rows in (times[:1], times))
            return cls(times if in_order else np.sort(times, axis=1))
        order = np.lexsort((~failed, times), axis=1)  # a unit censored at t outlived a failure at t
        return cls(np.take_along_axis(times, order, 1), np.take_along_axis(failed, order, 1))

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: np.ndarray | slice) -> "Samples":
        return Samples(self.times[rows], None if self.failed is None else self.failed[rows])

    @property
    def n(self) -> int:
        return self.times.shape[1]

    def resample(self, row: int, count: int, generator: np.random.Generator) -> "Samples":
        """`count` samples drawn with replacement from one row, each unit with its censoring."""
        units = np.sort(generator.integers(self.n, size=(count, self.n)), axis=1)
        return Samples(self.times[row, units], None if self.failed is None else self.failed[row, units])

    @cached_property
    def failures(self) -> Ragged:
        """The failure times, weighted by their ranks among all n units.

        Under censoring these are Johnson's adjusted ranks j, for which j/(n + 1) is the Kaplan-Meier
        estimate with one more unit at risk throughout.
        """
        if self.failed is None:
            return Ragged(self.times, np.arange(1.0, self.n + 1)[None], np.full(len(self), self.n))
        at_risk = np.arange(self.n, 0, -1)
        surviving = np.cumprod(np.where(self.failed, at_risk / (at_risk + 1), 1.0), axis=1)
        return Ragged.pick(self.times, np.where(self.failed, (self.n + 1) * (1 - surviving), 0.0))

    @cached_property
    def survivors(self) -> Ragged | None:
        """The distinct censoring times, weighted by the number of units censored at each."""
        if self.failed is None:
            return None
        censored = ~self.failed
        last = censored.copy()
        last[:, :-1] &= self.times[:, 1:] != self.times[:, :-1]
        so_far = np.maximum.accumulate(np.where(last, np.cumsum(censored, axis=1), 0), axis=1)
        return Ragged.pick(self.times, np.diff(so_far, axis=1, prepend=0).astype(float))
