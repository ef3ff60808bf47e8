"""The exception for bad input, and the help that its messages give."""

import difflib
import errno
import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from simstudy.progress import paused

Location = tuple[str | int, ...]
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # what a disk without file locks answers
# Among these a name that is near another often means something else: asin and sin, LAD and AD.
_NEAR_NAMES_DIFFER = ("function", "estimator", "distribution", "generator")
_MOST_LISTED = 30


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the fix.

    Examples
    --------
    >>> import simstudy
    >>> try:
    ...     simstudy.family("weibul")
    ... except simstudy.InputError as error:
    ...     print(error)
    unknown distribution 'weibul'. Did you mean 'weibull'?
    """

    def __init__(self, message: str, *location: str | int) -> None:
        super().__init__(message)
        self.location: Location = location


class StudyWarning(UserWarning):
    """Something that changes how a result should be read, or where it is.

    Examples
    --------
    >>> import simstudy
    >>> issubclass(simstudy.StudyWarning, UserWarning)
    True
    """


def warn(messages: Iterable[str]) -> None:
    """Each warning names the line that called simstudy."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("simstudy", "contextlib"):
        level, frame = level + 1, frame.f_back
    for message in messages:
        with paused():
            warnings.warn(message, StudyWarning, stacklevel=level)


@contextmanager
def under(*keys: str | int) -> Iterator[None]:
    """Place errors raised in the block under these keys, so that a file's line can be named."""
    try:
        yield
    except InputError as error:
        error.location = (*keys, *error.location)
        raise


def fold(name: object) -> str:
    """The form in which names are compared: letter case, spaces and hyphens do not count."""
    return re.sub(r"[\s_-]+", "_", str(name).strip().casefold()).replace("é", "e")


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Say that a name is unknown, with the one that was probably meant or else all of them."""
    by_fold, typed = {fold(choice): choice for choice in choices}, fold(name)[:80]
    if kind in _NEAR_NAMES_DIFFER:
        near = [known for known in by_fold if _is_slip(typed, known, is_acronym=kind == "estimator")]
    else:
        near = difflib.get_close_matches(typed, by_fold, n=1)
    advice = f"Use one of: {', '.join(by_fold.values())}."
    advice = (
        "`simstudy list` shows those that there are."
        if kind in _NEAR_NAMES_DIFFER and len(by_fold) > _MOST_LISTED
        else advice
    )
    return f"unknown {kind} '{str(name)[:80]}'. " + (
        f"Did you mean '{by_fold[near[0]]}'?" if len(near) == 1 else advice
    )


def _is_slip(typed: str, known: str, is_acronym: bool) -> bool:
    """Two letters swapped or, in a word, one wrong, missing or too many; but not the first, as in asin or pgamma."""
    typed, known = typed.replace("_", ""), known.replace("_", "")
    same = next((i for i, (a, b) in enumerate(zip(typed, known, strict=False)) if a != b), min(len(typed), len(known)))
    a, b = typed[same:], known[same:]
    is_swap = len(a) > 1 and a == b[1::-1] + b[2:]
    return (
        a == b or (is_swap and len(known) > 2) or (same > 1 and not is_acronym and (a[1:] in (b, b[1:]) or a == b[1:]))
    )


def choose(kind: str, name: object, choices: Iterable[str]) -> str:
    """The choice that `name` stands for. An exact match wins over one in another letter case."""
    known = list(choices)
    matches = [c for c in known if c == name] or [c for c in known if fold(c) == fold(name)]
    if len(matches) != 1:
        raise InputError(unknown(kind, name, known))
    return matches[0]


def check_level(level: float) -> None:
    if isinstance(level, str) or not 0 < level < 1:
        raise InputError(f"the level lies between 0 and 1, such as 0.95; not {level}.")
