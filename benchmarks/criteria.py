"""The further criteria in plain NumPy, and simstudy's misses and times against a search that shares no code with it."""

import argparse
import time

import numpy as np
from scipy import optimize

import simstudy
from benchmarks.plain import CATALOGUE

KINKED = ("KS", "MSAD", "MSALD")
SMOOTH = ("LAD", "AD2L", "AD2R", "AD2", "MSSD", "MSSLD", "MSLD")


def criterion(method, cdf):
    """Of the cdf at the ordered values, along the last axis."""
    n = cdf.shape[-1]
    j, sf = np.arange(1, n + 1), 1 - cdf
    c, u, spacings = (2 * j - 1) / n, 1 / (n + 1), np.diff(cdf, prepend=0, append=1)
    with np.errstate(all="ignore"):
        if method == "KS":
            return np.maximum(j / n - cdf, cdf - (j - 1) / n).max(axis=-1)
        terms = {
            "LAD": lambda: -1.5 + 2 * cdf - c * np.log(cdf),
            "AD2L": lambda: 2 * np.log(cdf) + c / cdf,
            "AD2R": lambda: 2 * np.log(sf) + (2 - c) / sf,
            "AD2": lambda: 2 * np.log(cdf * sf) + c / cdf + (2 - c) / sf,
            "MSAD": lambda: np.abs(spacings - u),
            "MSALD": lambda: np.abs(np.log(spacings / u)),
            "MSSD": lambda: (spacings - u) ** 2,
            "MSSLD": lambda: np.log(spacings / u) ** 2,
            "MSLD": lambda: np.expm1(spacings - u) - (spacings - u),
        }[method]()
        return np.nan_to_num(terms.sum(axis=-1), nan=np.inf, posinf=np.inf)


def best_known(name, method, x, mine, generator):
    """Random points near the truth and near the estimate, then Nelder-Mead from the best of each."""
    plain, allowed = CATALOGUE[name], simstudy.family(name)._model.definition.allowed
    low, high = np.array([(r.low + 1e-12 * r.low_open, r.high) for r in allowed]).T

    def cost(points):
        with np.errstate(all="ignore"):
            return criterion(method, plain.cdf(x, *np.clip(points, low, high).T[..., None]))

    best = np.inf
    for centre, spread in ((plain.truth, 0.8), (plain.truth, 0.25), (mine, 0.15), (mine, 0.03)):
        points = centre + spread * np.abs(plain.truth) * generator.normal(size=(1500, len(low)))
        start = np.clip(points[cost(points).argmin()], low, high)
        best = min(best, optimize.fmin(cost, start, xtol=1e-8, ftol=1e-9, maxfun=500, full_output=True, disp=False)[1])
    return cost(mine), best


def seconds(name, samples, method):
    simstudy.estimate(name, samples[:2], method)
    began = time.perf_counter()
    found = simstudy.estimate(name, samples, method)["estimate"].values
    return found, (time.perf_counter() - began) / len(samples)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="*", default=["weibull", "transmuted_rayleigh", "lognormal"])
    parser.add_argument("--methods", nargs="*", default=[*KINKED, *SMOOTH])
    parser.add_argument("--samples", type=int, default=100)
    options, generator = parser.parse_args(), np.random.default_rng(0)
    print("family, n, method: time over MPS's; samples in which the other search is lower by 1e-6; largest gap")
    for name in options.families:
        family = simstudy.family(name)
        for n in (20, 100):
            member = family.at(dict(zip(family.parameters, CATALOGUE[name].truth, strict=True)))
            samples = np.sort(member.sample((2000, n), seed=n), axis=1)
            smooth = seconds(name, samples, "MPS")[1]
            for method in options.methods:
                found, taken = seconds(name, samples, method)
                pairs = [
                    best_known(name, method, *pair, generator)
                    for pair in zip(samples, found[: options.samples], strict=False)
                ]
                gaps = -np.diff(pairs)[:, 0]
                missed = (~(gaps < 1e-6)).sum()
                print(
                    f"{name} {n} {method}: {taken / smooth:.1f}; {missed} of {len(gaps)}; {gaps.max():.1g}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
