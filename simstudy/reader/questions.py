"""A doubt, put to the user as the readings that would settle it. Each has been tried, so its flags work."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.data.observations import Data, records_of
from simstudy.errors import InputError
from simstudy.reader.options import Doubt, ReadingOptions

_MOST_READINGS, _MOST_TRIED = 24, 200
Path = tuple[int, ...]  # the answer taken at each doubt in turn


class _Tried(NamedTuple):
    path: Path
    options: ReadingOptions
    outcome: Data | InputError


def ask(doubt: Doubt, source: str, options: ReadingOptions, read: Callable[[ReadingOptions], Data]) -> InputError:
    found: list[_Tried] = []
    faults: dict[Path, str] = {}
    doubts, is_complete = [str(doubt)], True
    for count, tried in enumerate(_tries(doubt, options, read)):
        if count == _MOST_TRIED or len(found) == _MOST_READINGS:
            is_complete = False
            break
        if isinstance(tried.outcome, Doubt) and tried.outcome.answers:
            doubts += [] if any(tried.path) else [_further(str(tried.outcome), source)]
        elif isinstance(tried.outcome, InputError):
            faults[tried.path] = str(tried.outcome)
        elif len(tried.outcome) and not any(_is_same(tried.outcome, other.outcome) for other in found):
            found.append(tried)
    found.sort(key=lambda tried: tried.path)
    readings = {t.options.as_flags(): t.outcome.statement for t in found if isinstance(t.outcome, Data)}
    # The likeliest reading may fail for a slip in the table. It must not just vanish from the list.
    if faults and not (found and found[0].path[0] <= min(faults)[0]):
        doubts.append(f"The likeliest reading fails: {faults[min(faults)]}")
    return InputError("\n".join(doubts + _offer(readings, is_complete)))


def _further(doubt: str, source: str) -> str:
    rest = doubt.removeprefix(source)
    return f"Also, {rest[2:] if rest[:1] in ':,' else f'it{rest}'}"


def _offer(readings: dict[str, str], is_complete: bool) -> list[str]:
    if not readings:
        return []
    renamed = ", with start= and end= for the two dates" if any("--from " in flags for flags in readings) else ""
    return [
        "Say which reading you mean:" if len(readings) > 1 else "If you mean this reading, say so:",
        *(f"  {statement}\n      {flags}" for flags, statement in readings.items()),
        *([] if is_complete else ["Other columns, and other mixtures of these flags, can be given too."]),
        f"In Python the flags are arguments of read_data{renamed}.",
    ]


def _is_same(data: Data, other: Data | InputError) -> bool:
    if not (isinstance(other, Data) and data.statement == other.statement):
        return False
    return np.array_equal(records_of(data).lower, records_of(other).lower)


def _tries(doubt: Doubt, options: ReadingOptions, read: Callable[[ReadingOptions], Data]) -> Iterator[_Tried]:
    """Each first answer is followed to its likeliest end. Then come the fewest departures from those."""
    waiting = _branches((), options, doubt)
    while waiting:
        *_, path, told = heapq.heappop(waiting)
        try:
            yield _Tried(path, told, read(told))
        except InputError as error:
            for branch in _branches(path, told, error) if isinstance(error, Doubt) else ():
                heapq.heappush(waiting, branch)
            yield _Tried(path, told, error)


def _branches(path: Path, told: ReadingOptions, doubt: Doubt) -> list[tuple[int, Path, ReadingOptions]]:
    """An answer must add to what has been said, and change none of it."""
    given, branches = told.given, []
    for place, answer in enumerate(doubt.answers):
        if answer.keys() - given.keys() and all(
            str(given.get(key, value)) == str(value) for key, value in answer.items()
        ):
            longer = (*path, place)
            branches.append((int(np.count_nonzero(longer[1:])), longer, replace(told, **answer)))
    return sorted(branches, key=lambda branch: branch[:2])
