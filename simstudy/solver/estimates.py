"""What an estimator found for a batch of samples."""

from dataclasses import dataclass, field, fields

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.records import MAX_OPTIMA
from simstudy.status import Status, counted


@dataclass
class Estimates:
    """Each row's distinct optima, the estimate first. Values are in standard units."""

    points: np.ndarray  # [row, optimum, parameter]
    values: np.ndarray  # [row, optimum]
    statuses: np.ndarray  # [row, optimum]
    evaluations: int = 0
    messages: dict[int, str] = field(default_factory=dict)  # why a row failed, where that is known

    @classmethod
    def none(cls, rows: int, size: int, status: Status) -> "Estimates":
        return cls(np.full((rows, 1, size), np.nan), np.full((rows, 1), np.inf), np.full((rows, 1), status, np.int8))

    @property
    def status(self) -> np.ndarray:
        return self.statuses[:, 0]

    @property
    def estimate(self) -> np.ndarray:
        """NaN where the status does not count."""
        return np.where(counted(self.status)[:, None], self.points[:, 0], np.nan)

    @property
    def several(self) -> np.ndarray:
        """Whether there was another root, or another optimum that fits differently."""
        others, best = self.values[:, 1:], self.values[:, :1]
        with np.errstate(invalid="ignore"):
            distinct = np.abs(others - best) >= thresholds.DISTINCT_VALUE * np.abs(best)  # every root has the value 0
        return (distinct & (self.statuses[:, 1:] <= Status.AT_BOUND)).any(axis=1)

    def put(self, rows: np.ndarray, other: "Estimates") -> None:
        for item, empty in zip(fields(self), (np.nan, np.inf, Status.FAILED), strict=False):
            mine, theirs = getattr(self, item.name), getattr(other, item.name)
            whole = np.full((len(mine), MAX_OPTIMA, *mine.shape[2:]), empty, mine.dtype)
            whole[:, : mine.shape[1]] = mine
            whole[rows] = empty
            whole[rows, : theirs.shape[1]] = theirs
            setattr(self, item.name, whole)
        self.evaluations += other.evaluations
        places = np.flatnonzero(rows).tolist()
        self.messages = {row: text for row, text in self.messages.items() if not rows[row]}
        self.messages |= {places[row]: text for row, text in other.messages.items()}
