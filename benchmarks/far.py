"""Families with three to five parameters, against an independent search that also looks far out."""

import argparse

import joblib
import numpy as np

import simstudy
from benchmarks import hard_cases
from benchmarks.dense import Judge, far_search
from benchmarks.many_parameters import MANY_PARAMETERS
from benchmarks.plain import worse

METHODS = ("MLE", "MPS", "MLE", "LSE", "MLE", "AD", "PCE", "RAD")  # in turn, sample by sample


def is_spike(plain, x, points):
    """Where the likelihood is unbounded, the search ends with a density that is huge at one observation."""
    gaps = np.minimum(np.diff(x, prepend=0), np.diff(x, append=np.inf))
    return ~((plain.pdf(x, *points.T[..., None]) * gaps).max(axis=1) < 10)


def shortfall(name, method, x, rivals=None):
    """How far simstudy's criterion lies above the best regular one; 0 within `worse`'s tolerance."""
    plain, found = MANY_PARAMETERS[name], hard_cases.search(name, method, x)
    with np.errstate(all="ignore"):
        rivals = far_search(Judge(plain, method, x)) if rivals is None else rivals
        if method == "MLE":
            # The hand-written shifted Weibull ends at a shape of 1, which is no optimum of the whole family.
            rivals = rivals[~is_spike(plain, x, rivals) & ((name != "shifted_weibull") | (rivals[:, 0] > 1.001))]
    if not len(rivals):
        return 0.0
    value, best = (hard_cases.value_at(name, method, x, points).min() for points in (found.points[0, 0], rivals))
    return float(value - best) if worse(method, value, best) else 0.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=MANY_PARAMETERS)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--size", type=int, default=50)
    options = parser.parse_args()
    for name in options.families:
        plain = MANY_PARAMETERS[name]
        family = simstudy.family(plain.spec)
        member = family.at(dict(zip(family.parameters, plain.truth, strict=True)))
        samples = np.sort(member.sample((options.samples, options.size), seed=5))
        work = [(METHODS[i % len(METHODS)], x) for i, x in enumerate(samples)]
        work = [(method, x) for method, x in work if method != "PCE" or plain.quantile]
        gaps = joblib.Parallel(-1)(joblib.delayed(shortfall)(name, *item) for item in work)
        print(f"{name:<28}{np.count_nonzero(gaps):>3} missed of {len(work)}; the worst by {max(gaps):.2g}", flush=True)


if __name__ == "__main__":
    main()
