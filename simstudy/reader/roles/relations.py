"""What the values of two columns show of each other, whatever their headers say."""

import numpy as np

from simstudy.reader.cells.columns import Column

_BY_CHANCE = 0.05  # an order that shuffled rows would keep less often than this was made on purpose
_FIRST_FEW = 100  # rows, which settle most questions about a long table
_NEARLY_ALL = 0.75  # of the rows, so that a slip in one is reported and does not hide the layout
_IN_STEP = 0.95  # the correlation of two measures of one thing, such as a life and the difference of its dates


def in_both(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    present = np.isfinite(first) & np.isfinite(second)
    return (first, second) if present.all() else (first[present], second[present])


def is_below(low: np.ndarray, high: np.ndarray) -> bool:
    """In every row that has both, and not always equal."""
    if np.greater(*in_both(low[:_FIRST_FEW], high[:_FIRST_FEW])).any():
        return False
    low, high = in_both(low, high)
    return bool((low <= high).all() and (low < high).any())


def is_mostly_below(low: np.ndarray, high: np.ndarray) -> bool:
    low, high = in_both(low, high)
    return bool(len(low) and (low <= high).mean() >= _NEARLY_ALL and (low < high).any())


def overlap(low: np.ndarray, high: np.ndarray) -> bool:
    """For columns in order: whether that is more than a difference of scale."""
    low, high = in_both(low, high)
    return bool(len(low) and low.max() >= high.min())


def is_ordered_on_purpose(low: np.ndarray, high: np.ndarray) -> bool:
    if not (is_below(low, high) and overlap(low, high)):
        return False
    low, high = (np.sort(part)[::-1] for part in in_both(low, high))
    # From the largest low down, each needs one of the highs that are left.
    suitable = np.searchsorted(-high, -low, side="right") - np.arange(len(low))
    return bool(np.log(suitable / np.arange(len(low), 0, -1)).sum() < np.log(_BY_CHANCE))


def ties(first: np.ndarray, second: np.ndarray) -> int:
    return int(np.count_nonzero(first == second))


def fills_gaps(first: Column, second: Column) -> bool:
    """Whether each row has a number in just one of them."""
    has_first, has_second = np.isfinite(first.values), np.isfinite(second.values)
    return bool(has_first.any() and has_second.any() and not (has_first & has_second).any())


def is_in_step(first: np.ndarray, second: np.ndarray) -> bool:
    first, second = in_both(first, second)
    return bool(len(first) > 2 and np.ptp(first) and np.ptp(second) and np.corrcoef(first, second)[0, 1] > _IN_STEP)


def marks_an_extreme(labels: Column, values: np.ndarray) -> bool:
    """Whether one code's rows are just those that share the largest value, as survivors do when a test stops."""
    is_present = np.isfinite(values)
    if not (is_present.any() and 2 <= len(labels.codes) + ("" in labels.levels[1]) <= 4):
        return False
    which, at_top = labels.levels[0], values == values[is_present].max()
    if not 1 < at_top.sum() < is_present.sum():
        return False
    sharing = np.bincount(which[at_top], minlength=which.max() + 1)
    return bool(((sharing > 1) & (sharing == np.bincount(which[is_present], minlength=len(sharing)))).any())
