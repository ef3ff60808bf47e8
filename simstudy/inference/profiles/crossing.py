"""Where a profile likelihood has dropped by its cutoff, for each row at once, by secant steps inside a bracket."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_QUICK_STEPS = 8  # secant steps need about five; after these every other step halves the bracket
_LONGEST_STEP = 3.0  # times the distance so far
_NARROWEST = 1e-10  # a narrower bracket holds a jump, as where an end of the support meets the data
_SLOPE_STRIDE = 1e-3  # over a shorter one, the slope may be rounding error
_STEEPEST = 20.0  # times its first or last slope: the root, which is nearly linear, is taken to rise no faster

Refit = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # from distances to drops, and which are in doubt


class Goal(NamedTuple):
    steps: int
    miss: float  # of the root, which is about a number of standard errors


def root_of(drops: np.ndarray) -> np.ndarray:
    """It is nearly linear in the distance from the estimate."""
    return np.sqrt(2 * np.maximum(drops, 0))


class Bracket:
    """By row, as distances from the estimate. The test accepts `inner`, and not `outer` unless that is infinite.

    The root rises by about 1 in a `unit` at first, and levels off only beyond `far`. At `reach` the interval is open.
    """

    def __init__(self, target: np.ndarray, unit: np.ndarray, far: np.ndarray, reach: np.ndarray) -> None:
        self.target, self.unit, self.far, self.reach = target, unit, far, reach
        self.inner, self.inner_root, self.slope = np.zeros((3, len(target)))  # the root's slope on the way there
        self.outer, self.outer_in_doubt = np.full(len(target), np.inf), np.zeros(len(target), dtype=bool)

    def accept(self, rows: np.ndarray, distance: np.ndarray, root: np.ndarray) -> None:
        """By a mask."""
        stride = distance - self.inner
        self.slope = np.where(rows & (stride > _SLOPE_STRIDE), np.abs(root - self.inner_root) / stride, self.slope)
        self.inner, self.inner_root = np.where(rows, distance, self.inner), np.where(rows, root, self.inner_root)

    def reject(self, rows: np.ndarray, distance: np.ndarray, in_doubt: np.ndarray) -> None:
        self.outer = np.where(rows, distance, self.outer)
        self.outer_in_doubt = np.where(rows, in_doubt, self.outer_in_doubt)

    def forget(self, rows: np.ndarray) -> None:
        self.inner[rows] = self.inner_root[rows] = self.slope[rows] = 0.0

    @property
    def is_closed(self) -> np.ndarray:
        return self.outer - self.inner < _NARROWEST

    @property
    def has_levelled(self) -> np.ndarray:
        """Whether the last slope, kept up to the very end, would leave the root short of its target."""
        return (self.inner > self.far) & (self.inner_root + self.slope * (self.reach - self.inner) < self.target)

    @property
    def is_cut_short(self) -> np.ndarray:
        """Whether a doubtful value comes before the root can reach its target."""
        steepest = _STEEPEST * np.maximum(self.slope, 1 / self.unit)
        stays_below = self.inner_root + steepest * (self.outer - self.inner) < self.target
        return self.outer_in_doubt & (self.is_closed | stays_below | self.has_levelled)

    def narrow(self, refit: Refit, trial: np.ndarray, goal: Goal) -> np.ndarray:
        """The distance at which the root reaches its target: infinite if it is not shown to, and NaN if not found."""
        last, last_root, found = self.inner, self.inner_root, np.where(self.inner >= self.reach, np.inf, np.nan)
        is_walled = np.zeros(len(trial), dtype=bool)
        for step in range(goal.steps):
            if np.isnan(trial := np.where(np.isnan(found), np.minimum(trial, self.reach), np.nan)).all():
                break
            drops, in_doubt = refit(trial)
            root = root_of(drops)
            self.accept(root < self.target, trial, root)
            self.reject(is_outside := root >= self.target, trial, in_doubt)

            secant = trial + (self.target - root) * (trial - last) / (root - last_root)
            is_unbracketed = np.isinf(self.outer)
            highest = np.where(is_unbracketed, _LONGEST_STEP * trial, self.outer)
            is_usable = (secant > self.inner) & (secant < highest) & np.isfinite(root)
            is_walled = np.where(is_outside, np.isinf(root) & ~in_doubt, is_walled)
            # Far along a level ridge, a jump shows only that the refits have lost it.
            is_lost = self.is_closed & self.has_levelled & ~is_walled
            is_met = np.abs(root - self.target) < goal.miss
            is_open = (self.inner >= self.reach) | self.is_cut_short | is_lost
            ends: list[np.ndarray | float] = [np.where(is_usable, secant, trial), np.inf, self.inner]
            found = np.where(np.isnan(trial), found, np.select([is_met, is_open, self.is_closed], ends, np.nan))

            is_usable &= is_unbracketed | (step < _QUICK_STEPS or step % 2 == 0)
            # Impossible values may begin right beside the estimate, so the way to them is halved in logarithms.
            geometric = np.sqrt(np.maximum(self.inner, _NARROWEST / 2) * self.outer)
            middle = np.where(is_walled, geometric, (self.inner + self.outer) / 2)
            following = np.select([np.isnan(trial), is_usable, is_unbracketed], [np.nan, secant, highest], middle)
            has_value = np.isfinite(root)
            last, last_root, trial = np.where(has_value, trial, last), np.where(has_value, root, last_root), following
        return found
