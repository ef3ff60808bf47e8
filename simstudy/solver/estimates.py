"""What an estimator found for a batch of samples."""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.records import MAX_OPTIMA
from simstudy.status import Status, counted

_BY_OPTIMUM = {"points": np.nan, "values": np.inf, "statuses": Status.FAILED, "runs_off": False}


@dataclass
class Estimates:
    """Each row's distinct optima, the estimate first. Points are in the data's units, and values in standard ones."""

    points: np.ndarray  # [row, optimum, parameter]
    values: np.ndarray  # [row, optimum]
    statuses: np.ndarray  # [row, optimum]
    runs_off: np.ndarray  # [row, optimum]: whether it is only a stop on the way to a limit
    # [row, 3, parameter], in standard units, where a limit stays in range: the estimate, and two places on its ridge.
    standard: np.ndarray
    met_spike: np.ndarray  # [row]: whether the criterion was seen to be unbounded somewhere
    evaluations: int = 0
    messages: dict[int, str] = field(default_factory=dict)  # why a row failed, where that is known
    limits: np.ndarray | None = None  # [row, parameter]: what each tends to, in rows that run off; NaN in others

    @classmethod
    def none(cls, rows: int, size: int, status: Status) -> "Estimates":
        return cls(
            np.full((rows, 1, size), np.nan),
            np.full((rows, 1), np.inf),
            np.full((rows, 1), status, np.int8),
            np.zeros((rows, 1), dtype=bool),
            np.full((rows, 3, size), np.nan),
            np.zeros(rows, dtype=bool),
        )

    @property
    def status(self) -> np.ndarray:
        return self.statuses[:, 0]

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
        return (self.status == Status.DIVERGED) & (self.values[:, 0] >= thresholds.SINGULAR)

    @property
    def has_distribution(self) -> np.ndarray:
        """A finite limit has one too."""
        return counted(self.status) | ((self.status == Status.DIVERGED) & ~self.is_unbounded)

    def __getitem__(self, rows: np.ndarray) -> "Estimates":
        """By a mask."""
        arrays = {name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        places = np.flatnonzero(rows).tolist()
        messages = {new: self.messages[old] for new, old in enumerate(places) if old in self.messages}
        return replace(self, messages=messages, **cast(Any, arrays))

    def put(self, rows: np.ndarray, other: "Estimates") -> None:
        for name, empty in _BY_OPTIMUM.items():
            mine, theirs = getattr(self, name), getattr(other, name)
            whole = np.full((len(mine), MAX_OPTIMA, *mine.shape[2:]), empty, mine.dtype)
            whole[:, : mine.shape[1]] = mine
            whole[rows] = empty
            whole[rows, : theirs.shape[1]] = theirs
            setattr(self, name, whole)
        self.standard[rows] = other.standard
        self.met_spike[rows] |= other.met_spike
        self.evaluations += other.evaluations
        places = np.flatnonzero(rows).tolist()
        self.messages = {row: text for row, text in self.messages.items() if not rows[row]}
        self.messages |= {places[row]: text for row, text in other.messages.items()}
