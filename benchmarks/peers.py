"""Other ways to fit the same samples. Each gives estimates[sample, parameter] and seconds per fit."""

import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize, stats

from benchmarks.plain import CATALOGUE, criterion, ratio_quantile


def start_and_bounds(family, x):
    """One sensible start from the data, as a careful script would choose."""
    rate, low = 1 / np.mean(x * x), x[0] - 0.1 * x.std()
    return {
        "transmuted_rayleigh": ([rate, 0], [(1e-6, np.inf), (-1, 1)]),
        "weibull": ([1, x.mean()], [(1e-3, np.inf), (1e-6, np.inf)]),
        "ratio_rayleigh": ([1, np.sqrt(0.5 / rate)], [(1e-6, np.inf), (1e-6, np.inf)]),
        "shifted_transmuted_rayleigh": (
            [1 / np.mean((x - low) ** 2), low, 0],
            [(1e-6, np.inf), (-np.inf, x[-1]), (-1, 1)],
        ),
    }[family]


def _limits(family, method, x):
    start, bounds = start_and_bounds(family, x)
    if len(start) == 3 and method in ("MLE", "MPS", "AD"):
        bounds[1] = (-np.inf, x[0] - 1e-8)
    return start, bounds


def _timed(fit, samples):
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        estimates = np.array([fit(x) for x in samples])
    return estimates, (time.perf_counter() - began) / len(samples)


def scipy_loop(family, method, samples):
    plain = CATALOGUE[family]

    def objective(theta, x):
        value = criterion(method, x, theta, plain.cdf, plain.pdf, plain.quantile or ratio_quantile)
        return value if np.isfinite(value) else 1e10

    def fit(x):
        start, bounds = _limits(family, method, x)
        return optimize.minimize(objective, start, (x,), "L-BFGS-B", bounds=bounds).x

    return _timed(fit, samples)


def scipy_stats_fit(family, method, samples):
    plain = CATALOGUE[family]
    names = "abc"[: len(plain.kinds)]

    class Generator(stats.rv_continuous):
        def _pdf(self, x, *theta):
            return plain.pdf(x, *theta)

        def _argcheck(self, *theta):
            return np.isfinite(theta[0])

        def _shape_info(self):  # private, but scipy.stats.fit refuses a distribution without it
            return [stats._distn_infrastructure._ShapeInfo(name, False, (-np.inf, np.inf)) for name in names]

    distribution = Generator(shapes=", ".join(names))

    def fit(x):
        start, bounds = _limits(family, method, x)
        finite = [(max(low, s - 5), min(high, 20 * abs(s) + 1)) for s, (low, high) in zip(start, bounds, strict=True)]
        return stats.fit(distribution, x, dict(zip(names, finite, strict=True))).params[: len(names)]

    return _timed(fit, samples)


def r_has(package):
    command = ["Rscript", "-e", f"library({package})"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def in_r(tool):
    def run(family, method, samples):
        rows = []
        for x in samples:
            start, bounds = _limits(family, method, x)
            rows.append([*start, *np.transpose(bounds).ravel(), *x])
        with tempfile.TemporaryDirectory() as folder:
            given, found = Path(folder, "in.txt"), Path(folder, "out.txt")
            np.savetxt(given, rows)
            command = ["Rscript", Path(__file__).with_name("peers.R"), tool, family, method, given, found]
            seconds = float(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1])
            return np.genfromtxt(found, ndmin=2), seconds / len(samples)

    return run
