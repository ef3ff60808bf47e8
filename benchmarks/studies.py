"""Whole studies of common families on one core, per fit, beside a one-start scipy loop for least squares."""

import argparse
import time
import warnings
from dataclasses import replace

import numpy as np
from scipy import optimize

import simstudy
from benchmarks.dense import Judge, dense_search
from benchmarks.literature import LITERATURE
from benchmarks.many_parameters import MANY_PARAMETERS
from benchmarks.plain import CATALOGUE, GAMMA, worse

METHODS, SIZES = ("MLE", "LSE", "MPS", "AD"), (50, 200)
_SECONDS = 3.0  # of each timed study
_LOOPED = 40  # samples of each size for scipy


def _textbook(plain, cdf):
    """The loop gets the plain formula, which is quicker than one that holds far out."""
    return plain, cdf


CASES = {
    "Weibull": (replace(CATALOGUE["weibull"], truth=(1.5, 2), spec="weibull"), None),
    "lognormal": (replace(CATALOGUE["lognormal"], spec="lognormal"), None),
    "gamma": (replace(GAMMA, truth=(2, 1), spec="gamma"), None),
    "exponentiated Weibull": (
        replace(LITERATURE["exponentiated_weibull"], truth=(1.5, 1, 2)),
        lambda x, k, s, a: (1 - np.exp(-((x / s) ** k))) ** a,
    ),
    "Burr XII": (MANY_PARAMETERS["scaled_burr_xii"], lambda x, c, k, s: 1 - (1 + (x / s) ** c) ** -k),
    "Kumaraswamy-Weibull": (
        MANY_PARAMETERS["kumaraswamy_weibull"],
        lambda x, a, b, k, s: 1 - (1 - (1 - np.exp(-((x / s) ** k))) ** a) ** b,
    ),
    "Kumaraswamy-Burr": (
        MANY_PARAMETERS["kumaraswamy_burr"],
        lambda x, a, b, c, k, s: 1 - (1 - (1 - (1 + (x / s) ** c) ** -k) ** a) ** b,
    ),
    "gamma by its density": (
        replace(
            GAMMA,
            truth=(2, 1),
            spec={"pdf": "x^(a - 1)*exp(-r*x)", "normalise": True, "parameters": {"a": "positive", "r": "positive"}},
        ),
        None,
    ),
}


def timed_study(config, replications):
    began = time.perf_counter()
    result = simstudy.run(config, replications=replications, jobs=1)
    return result, (time.perf_counter() - began) / result["status"].size


def loop_seconds(plain, cdf, samples):
    """It starts at the truth, which a real analysis cannot."""
    bounds = [(None, None) if kind == "r" else (1e-6, None) for kind in plain.kinds]

    def objective(theta, x):
        return np.sum((cdf(x, *theta) - np.arange(1, len(x) + 1) / (len(x) + 1)) ** 2)

    began = time.perf_counter()
    for x in samples:
        optimize.minimize(objective, plain.truth, (x,), "L-BFGS-B", bounds=bounds)
    return (time.perf_counter() - began) / len(samples)


def is_missed(plain, method, x):
    judge = Judge(plain, method, x)
    found = hard_cases.search(plain, method, x)
    return bool(worse(method, judge(found.points[0, :1])[0], judge(dense_search(judge)).min()))


def compare(name, judged):
    plain, cdf = CASES[name]
    family = simstudy.family(plain.spec)
    truth = dict(zip(family.parameters, plain.truth, strict=True))
    config = {"distribution": family, "parameters": truth, "sample_sizes": SIZES, "estimators": METHODS, "seed": 1}
    samples = [x for n in SIZES for x in np.sort(family.at(truth).sample((_LOOPED, n), seed=n))]
    timed_study(config, 20)  # compiles
    count = 100
    while True:
        loop = loop_seconds(plain, cdf or plain.cdf, samples)
        result, own = timed_study(config, count)
        if own * result["status"].size > _SECONDS / 2:
            break
        count = int(count * _SECONDS / (own * result["status"].size))
    loop = (loop + loop_seconds(plain, cdf or plain.cdf, samples)) / 2
    audited = result["audited"].sum().item()
    print(
        f"{name:<24}{count:>7,}{own * 1e6:>10,.1f} us{loop * 1e3:>7.1f} ms{loop / own:>7.1f}",
        audited,
        (result["audit_missed_share"] * result["audited"]).sum().item(),
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=CASES)
    parser.add_argument("--judged", type=int, default=10)
    options = parser.parse_args()
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=simstudy.StudyWarning):
        for name in options.families:
            compare(name, options.judged)


if __name__ == "__main__":
    main()
