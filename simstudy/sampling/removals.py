"""Withdrawing units from a test as others fail."""

import numpy as np

from simstudy.data.samples import Samples
from simstudy.errors import InputError, choose, under

_HALF = 0.5 + 1e-9  # 0.35 * 10 is a little under 3.5, and must round up


def failures_wanted(failures: int | None, fraction: float | None, n: int) -> int | None:
    return max(1, int(fraction * n + _HALF)) if fraction else failures


def removals(scheme: object, failures: int | None, n: int) -> np.ndarray:
    """How many units are withdrawn at each failure."""
    if not isinstance(scheme, str):
        if not isinstance(scheme, list | tuple) or not all(type(r) is int and r >= 0 for r in scheme):
            raise InputError("expected first, last, even, or a list of whole numbers.", "scheme")
        if len(scheme) + sum(scheme) != n or failures not in (None, len(scheme)):
            raise InputError(
                f"the scheme has {len(scheme)} failures and {sum(scheme)} removals, which does not fit n = {n}"
                f"{f' with {failures} failures' if failures else ''}. For several sizes use first, last or even.",
                "scheme",
            )
        return np.array(scheme)
    with under("scheme"):
        scheme = choose("scheme", scheme, ("first", "last", "even"))
    if failures is None:
        raise InputError(f"the scheme '{scheme}' needs `failures` or `fraction`.", "scheme")
    if failures > n:
        raise InputError(
            f"{failures} failures cannot occur among n = {n}. Use `fraction` for several sizes.", "failures"
        )
    if scheme == "even":
        return np.diff(np.arange(failures + 1) * (n - failures) // failures)
    counts = np.zeros(failures, dtype=int)
    counts[0 if scheme == "first" else -1] = n - failures
    return counts


def progressive_log_survival(u: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """log S at each failure: on the exponential scale, spacings are independent with rate the number at risk."""
    at_risk = np.cumsum((counts + 1)[::-1])[::-1]
    return np.cumsum(np.log(u[:, : len(counts)]) / at_risk, axis=1)


def with_removals(failure_times: np.ndarray, counts: np.ndarray) -> Samples:
    """All n units, each withdrawn one censored at its failure."""
    failure = np.repeat(np.arange(len(counts)), counts + 1)
    failed = np.diff(failure, prepend=-1) > 0
    return Samples(failure_times[:, failure], np.tile(failed, (len(failure_times), 1)))
