"""What an estimator found for a batch of samples."""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, cast

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.descent.records import MAX_OPTIMA
from simstudy.status import Status, counted

_BY_OPTIMUM = {"points": np.nan, "values": np.inf, "statuses": Status.FAILED}


@dataclass
class Estimates:
    """Each row's distinct optima, the estimate first. Points are in the data's units, and values in standard ones."""

    points: np.ndarray  # [row, optimum, parameter]
    values: np.ndarray  # [row, optimum]
    statuses: np.ndarray  # [row, optimum]
    standard: np.ndarray  # [row, parameter]: the estimate in standard units, where a limit stays in range
    ridges: np.ndarray  # [row, ridge, 2, parameter], in standard units: a further and a nearer place; or NaN
    is_level: np.ndarray  # [row, ridge]: whether the criterion is level along it from end to end
    met_spike: np.ndarray  # [row]: whether the criterion was shown to be unbounded somewhere
    evaluations: int = 0
    messages: dict[int, str] = field(default_factory=dict)  # why a row failed
    # [row, parameter]: what each tends to, in rows that run off. NaN in others, and for one that is not determined.
    limits: np.ndarray | None = None

    @classmethod
    def none(cls, rows: int, size: int, status: Status, why: str = "") -> "Estimates":
        return cls(
            np.full((rows, 1, size), np.nan),
            np.full((rows, 1), np.inf),
            np.full((rows, 1), status, np.int8),
            np.full((rows, size), np.nan),
            np.full((rows, size, 2, size), np.nan),
            np.zeros((rows, size), dtype=bool),
            np.zeros(rows, dtype=bool),
            messages=dict.fromkeys(range(rows), why) if why else {},
        )

    @property
    def status(self) -> np.ndarray:
        return self.statuses[:, 0]

    @property
    def runs_off(self) -> np.ndarray:
        """Whether the estimate is only a stop on a ridge."""
        return reduce(np.logical_or, ~np.isnan(self.ridges[:, :, 0, 0].T))  # NumPy is slow along a short axis

    @property
    def estimate(self) -> np.ndarray:
        """NaN where the status does not count."""
        return np.where(counted(self.status)[:, None], self.points[:, 0], np.nan)

    @property
    def estimate_or_limit(self) -> np.ndarray:
        return np.where(
            counted(self.status)[:, None], self.points[:, 0], np.nan if self.limits is None else self.limits
        )

    @property
    def members(self) -> np.ndarray:
        """The fitted distributions' parameters, with those that stand for a finite limit; NaN in other rows."""
        return np.where(self.has_distribution[:, None], self.points[:, 0], np.nan)

    @property
    def is_unbounded(self) -> np.ndarray:
        return (self.status == Status.DIVERGED.value) & (self.values[:, 0] >= thresholds.SINGULAR)

    @property
    def has_distribution(self) -> np.ndarray:
        """A finite limit has one too."""
        return counted(self.status) | ((self.status == Status.DIVERGED.value) & ~self.is_unbounded)

    def __getitem__(self, rows: np.ndarray) -> "Estimates":
        """By a mask."""
        arrays = {name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        places = np.flatnonzero(rows).tolist()
        messages = {new: self.messages[old] for new, old in enumerate(places) if old in self.messages}
        return replace(self, messages=messages, **cast(Any, arrays))

    def fail(self, rows: np.ndarray, why: str) -> None:
        """By index."""
        self.statuses[rows, 0] = Status.FAILED
        self.standard[rows] = self.ridges[rows] = np.nan
        if self.limits is not None:
            self.limits[rows] = np.nan
        self.messages |= dict.fromkeys(rows.tolist(), why)

    def put(self, rows: np.ndarray, other: "Estimates") -> None:
        for name, empty in _BY_OPTIMUM.items():
            mine, theirs = getattr(self, name), getattr(other, name)
            whole = np.full((len(mine), MAX_OPTIMA, *mine.shape[2:]), empty, mine.dtype)
            whole[:, : mine.shape[1]] = mine
            whole[rows] = empty
            whole[rows, : theirs.shape[1]] = theirs
            setattr(self, name, whole)
        self.standard[rows], self.ridges[rows], self.is_level[rows] = other.standard, other.ridges, other.is_level
        self.met_spike[rows] |= other.met_spike
        self.evaluations += other.evaluations
        places = np.flatnonzero(rows).tolist()
        self.messages = {row: text for row, text in self.messages.items() if not rows[row]}
        self.messages |= {places[row]: text for row, text in other.messages.items()}
