"""What a command writes: results on stdout, and all else on stderr."""

import sys
from collections.abc import Callable

from simstudy.cli.interruption import note_kept_work
from simstudy.progress import can_redraw, paused


def say(message: str) -> None:
    with paused():
        print(message, file=sys.stderr, flush=True)


def output(text: object, end: str = "\n") -> None:
    with paused():
        print(text, end=end, flush=True)


def milestones(title: str) -> Callable[[int, int], None]:
    """A study's `progress`. It says what was found done and, in a log, each tenth."""
    tenths = None

    def update(done: int, total: int) -> None:
        nonlocal tenths
        if done:
            note_kept_work()
        if tenths is None and done:
            say(f"{title}: {done:,} of {total:,} fits are already done.")
        elif 10 * done // total != tenths and not can_redraw():
            say(f"{title}: {done / total:.0%} of {total:,} fits")
        tenths = 10 * done // total

    return update
