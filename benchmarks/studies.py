"""Whole studies on one core, per fit, beside a one-start scipy loop for least squares."""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

import simstudy
from benchmarks import peers
from benchmarks.dense import Judge, dense_search
from benchmarks.far import is_spike
from benchmarks.hard_cases import PLAIN, search_with
from benchmarks.plain import GAMMA, Plain, worse

METHODS, SIZES = ("MLE", "LSE", "MPS", "AD"), (50, 200)
_SECONDS = 5.0  # of each timed study
_FEWEST = 200  # replications, of which the first is audited: with fewer, the audit would get more than its share
_LOOPED = 40  # samples of each size, before the study and again after it


class Case(NamedTuple):
    plain: Plain
    cdf: Callable | None = None  # for the loop: the textbook's form, which is quicker than one that holds far out


CASES = {
    "Weibull": Case(replace(PLAIN["weibull"], truth=(1.5, 2), spec="weibull")),
    "lognormal": Case(replace(PLAIN["lognormal"], spec="lognormal")),
    "gamma": Case(replace(GAMMA, truth=(2, 1), spec="gamma")),
    "exponentiated Weibull": Case(
        replace(PLAIN["exponentiated_weibull"], truth=(1.5, 1, 2)),
        lambda x, k, s, a: (1 - np.exp(-((x / s) ** k))) ** a,
    ),
    "Burr XII": Case(PLAIN["scaled_burr_xii"], lambda x, c, k, s: 1 - (1 + (x / s) ** c) ** -k),
    "Kumaraswamy-Weibull": Case(
        PLAIN["kumaraswamy_weibull"], lambda x, a, b, k, s: 1 - (1 - (1 - np.exp(-((x / s) ** k))) ** a) ** b
    ),
    "Kumaraswamy-Burr": Case(
        PLAIN["kumaraswamy_burr"], lambda x, a, b, c, k, s: 1 - (1 - (1 - (1 + (x / s) ** c) ** -k) ** a) ** b
    ),
}


def timed_study(config, replications):
    """The fits, and the seconds for each."""
    began = time.perf_counter()
    fits = simstudy.run(config, replications=replications, jobs=1)["status"].size
    return fits, (time.perf_counter() - began) / fits


def scipy_loop(case, samples):
    """The estimates and the seconds for each. It starts at the truth, which a real analysis cannot."""
    bounds = [(None, None) if kind == "r" else (1e-6, None) for kind in case.plain.kinds]

    def objective(theta, x):
        return np.sum(((case.cdf or case.plain.cdf)(x, *theta) - np.arange(1, len(x) + 1) / (len(x) + 1)) ** 2)

    began = time.perf_counter()
    found = [optimize.minimize(objective, case.plain.truth, (x,), "L-BFGS-B", bounds=bounds).x for x in samples]
    return found, (time.perf_counter() - began) / len(samples)


def misses(plain, method, x, *others):
    """Whether simstudy's estimate, and then each other one, falls short of the best that any search found."""
    judge = Judge(plain, method, x)
    points = np.vstack([search_with(plain.spec, method, x).points[0, 0], *others])
    rivals = dense_search(judge)
    rivals = rivals[~is_spike(plain, x, rivals)] if method == "MLE" else rivals
    return worse(method, judge(points), judge(np.vstack([points, rivals])).min())


def compare(name, judged):
    case = CASES[name]
    family = simstudy.family(case.plain.spec)
    truth = dict(zip(family.parameters, case.plain.truth, strict=True))
    config = {"distribution": family, "parameters": truth, "sample_sizes": SIZES, "estimators": METHODS, "seed": 1}
    samples = [x for n in SIZES for x in np.sort(family.at(truth).sample((_LOOPED, n), seed=n))]
    timed_study(config, 20)  # compiles
    count, (fits, own) = _FEWEST, timed_study(config, 20)
    while True:
        count = max(count, int(count * _SECONDS / (fits * own)))
        (found, before), (fits, own) = scipy_loop(case, samples), timed_study(config, count)
        if fits * own > _SECONDS / 2:
            break
    loop = (before + scipy_loop(case, samples)[1]) / 2
    chosen = [first + i for first in (0, _LOOPED) for i in range(judged)]
    both = np.array([misses(case.plain, "LSE", samples[i], found[i]) for i in chosen], int).reshape(-1, 2)
    missed = both[:, 0].sum() + sum(misses(case.plain, m, samples[i])[0] for i in chosen for m in METHODS if m != "LSE")
    print(
        f"{name:<24}{count:>8,}{own * 1e6:>10,.1f} us{missed:>5}/{len(chosen) * len(METHODS):<4}"
        f"{loop * 1e3:>8.1f} ms{both[:, 1].sum():>5}/{len(chosen):<4}{loop / own:>7.1f}",
        flush=True,
    )


def dey():
    """One of the five tables, with all ten estimators. Its loop starts from the data."""
    member = simstudy.family("transmuted_rayleigh").at({"alpha": 0.5, "lambda": 0.7})
    samples = [np.sort(member.sample((_LOOPED, n), seed=n)) for n in (20, 50, 100, 200)]

    def loop():
        return np.mean([peers.scipy_loop("transmuted_rayleigh", "LSE", x)[1] for x in samples])

    timed_study("tr_alpha05", 300)
    before, (_, own), after = loop(), timed_study("tr_alpha05", None), loop()
    mean = (before + after) / 2
    print(f"Dey et al.: {own * 1e6:.1f} us against {mean * 1e3:.1f} ms, {mean / own:.0f} times")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=CASES)
    parser.add_argument("--judged", type=int, default=20, help=f"samples of each size, up to {_LOOPED}")
    options = parser.parse_args()
    print(f"{'':<24}{'samples':>8}{'per fit':>13}{'missed':>9}{'loop':>12}{'missed':>9}{'ratio':>8}")
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=simstudy.StudyWarning):
        for name in options.families:
            compare(name, options.judged)
        dey()


if __name__ == "__main__":
    main()
