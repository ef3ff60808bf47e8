"""The transmuted Rayleigh on many more samples, against a compiled scan of the whole range of lambda."""

import argparse
import math

import joblib
import numpy as np
from numba import njit

import simstudy
from benchmarks.plain import OPTIMISING, TR

_GOLDEN = (math.sqrt(5) - 1) / 2
compiled = njit(nogil=True, error_model="numpy")


@compiled
def criterion(method, x, alpha, lam):
    """`method` indexes OPTIMISING. Constants and constant factors are left out."""
    n, total, before = len(x), 0.0, 1.0
    for i in range(n):
        p = (i + 1) / (n + 1)
        if method == 3:
            g = 2 * p / (1 + lam + math.sqrt((1 + lam) ** 2 - 4 * lam * p))
            total += (x[i] - math.sqrt(-math.log1p(-g) / alpha)) ** 2
            continue
        e = math.exp(-alpha * x[i] ** 2)
        s = e * (1 - lam + lam * e)
        if method == 0:
            total -= math.log(alpha * e * (1 - lam + 2 * lam * e))
        elif method == 1 or method == 2:
            total += (1 - s - p) ** 2 / (p * (1 - p) if method == 2 else 1.0)
        elif method == 4:
            total -= math.log(before - s) + (math.log(s) if i == n - 1 else 0.0)
            before = s
        elif method == 5:
            total += (1 - s - (i + 0.5) / n) ** 2
        else:
            lower = (2 * i + 1) / n * math.log((1 - e) * (1 + lam * e)) if method == 6 else 2 * (1 - s)
            total -= lower + (2 * (n - i) - 1) / n * math.log(s)
    return total if math.isfinite(total) else math.inf


@compiled
def profile(method, x, lam, steps):
    """The least criterion at this lambda, by golden sections of log alpha."""
    centre = -math.log(np.mean(x * x))
    low, high = centre - 1.8, centre + 1.8
    a, b = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    fa, fb = criterion(method, x, math.exp(a), lam), criterion(method, x, math.exp(b), lam)
    for _ in range(steps):
        if fa < fb:
            high, b, fb = b, a, fa
            a = high - _GOLDEN * (high - low)
            fa = criterion(method, x, math.exp(a), lam)
        else:
            low, a, fa = a, b, fb
            b = low + _GOLDEN * (high - low)
            fb = criterion(method, x, math.exp(b), lam)
    return min(fa, fb)


@compiled
def count_missed(method, samples, estimates):
    grid, missed = np.sin(np.linspace(-math.pi / 2, math.pi / 2, 41)), 0
    for x, (alpha, lam) in zip(samples, estimates):  # noqa: B905 (numba's zip has no strict)
        values = np.array([profile(method, x, value, 17) for value in grid])
        best = values.min()
        for i in range(41):
            low, high = max(i - 1, 0), min(i + 1, 40)
            if values[i] <= values[low] and values[i] <= values[high] and not grid[low] <= lam <= grid[high]:
                for value in np.linspace(grid[low], grid[high], 9):
                    best = min(best, profile(method, x, value, 24))
        missed += not criterion(method, x, alpha, lam) <= best + 1e-7 * abs(best)
    return missed


def misses(method, lam, n, count):
    u = np.sort(np.random.default_rng([n, round(100 * (1 + lam))]).random((count, n)))
    samples = TR.quantile(u, 1.0, lam)
    return count_missed(
        OPTIMISING.index(method), samples, simstudy.estimate("transmuted_rayleigh", samples, method)["estimate"].values
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, nargs=2, default=[3000, 500], help="at n = 20 and at n = 200")
    counts = dict(zip((20, 200), parser.parse_args().samples, strict=True))
    print(f"Samples missed of {sum(counts.values())}\nlambda" + "".join(f"{method:>6}" for method in OPTIMISING))
    for lam in (-1, -0.5, 0, 0.4, 0.7, 0.9, 1):
        work = (joblib.delayed(misses)(method, lam, *size) for method in OPTIMISING for size in counts.items())
        found = np.reshape(joblib.Parallel(-1, prefer="threads")(work), (-1, 2)).sum(axis=1)
        print(f"{lam:>6}" + "".join(f"{count:>6}" for count in found), flush=True)


if __name__ == "__main__":
    main()
