"""A progressive scheme: how many survivors are withdrawn at each failure."""

import re

import numpy as np

from simstudy.errors import InputError, choose, under

NAMED = {"first": "all at the first", "last": "all at the last", "even": "spread evenly"}
_RUN = re.compile(r"\s*(\d{1,7})\s*(?:(?:\^\{?\s*\*?|[*x×])\s*(\d{1,7})\s*\}?)?\s*")
_LONGEST = 1_000_000
_EXPECTED = "expected first, last, even, or the removals at each failure, such as [2, 0, 3] or (5, 0*9)."


def listed_removals(scheme: object) -> list[int] | None:
    """None for a named scheme.

    >>> listed_removals("(5, 0*3, 1^2)")
    [5, 0, 0, 0, 1, 1]
    """
    if isinstance(scheme, str) and not re.search(r"\d", scheme):
        return None
    parts = scheme.strip().strip("()[]").split(",") if isinstance(scheme, str) else scheme
    if not isinstance(parts, list | tuple) or not parts:
        raise InputError(_EXPECTED, "scheme")
    removals: list[int] = []
    for part in parts:
        if not (run := _RUN.fullmatch(str(part))) or len(removals) > _LONGEST:
            raise InputError(_EXPECTED, "scheme")
        removals += [int(run[1])] * int(run[2] or 1)
    return removals


def removals(scheme: object, failures: int | None, n: int) -> np.ndarray:
    if (given := listed_removals(scheme)) is not None:
        if len(given) + sum(given) != n or failures not in (None, len(given)):
            raise InputError(
                f"the scheme has {len(given)} failures and {sum(given)} removals, which does not fit n = {n}"
                f"{f' with {failures} failures' if failures else ''}. For several sizes use first, last or even.",
                "scheme",
            )
        return np.array(given)
    with under("scheme"):
        scheme = choose("scheme", scheme, NAMED)
    if failures is None:
        raise InputError(f"the scheme '{scheme}' needs `failures` or `fraction`.", "scheme")
    if scheme == "even":
        return np.diff(np.arange(failures + 1) * (n - failures) // failures)
    counts = np.zeros(failures, dtype=int)
    counts[0 if scheme == "first" else -1] = n - failures
    return counts
