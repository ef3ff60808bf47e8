"""Studies of families typed as a density, beside the same families typed as a cdf, on one core."""

import argparse
import time
import warnings
from typing import NamedTuple

import numpy as np

import simstudy
from simstudy.distribution.family import model_of

METHODS, SIZE = ("MLE", "MPS", "LSE", "AD", "PCE"), 50
_SECONDS, _FEWEST = 2.0, 4  # of the density's study, and its replications


class Case(NamedTuple):
    pdf: str
    cdf: str
    truth: dict[str, float]
    support: tuple = (0, "inf")


CASES = {
    "gamma": Case("r^a*x^(a-1)*exp(-r*x)/Gamma(a)", "gammainc(a, r*x)", {"a": 2, "r": 1}),
    "Burr XII": Case("a*q*x^(a-1)/(b^a*(1+(x/b)^a)^(1+q))", "1-(1+(x/b)^a)^(-q)", {"a": 2, "b": 1, "q": 2}),
    "Topp-Leone-Kumaraswamy": Case(
        "2*a*b*(1-x)*x^(a-1)*(2-x)^(a-1)*(1-x^a*(2-x)^a)^(b-1)", "1-(1-x^a*(2-x)^a)^b", {"a": 1.5, "b": 0.6}, (0, 1)
    ),
    "beta": Case("x^(a-1)*(1-x)^(b-1)/Beta(a,b)", "betainc(a, b, x)", {"a": 2, "b": 3}, (0, 1)),
    "inverse Gaussian": Case(
        "sqrt(l/(2*pi*x^3))*exp(-l*(x-m)^2/(2*m^2*x))",
        "Phi(sqrt(l/x)*(x/m-1)) + exp(2*l/m)*Phi(-sqrt(l/x)*(x/m+1))",
        {"m": 1, "l": 2},
    ),
    "K (Bessel)": Case(
        "4*b^((v+1)/2)*x^v*besselk(v-1, 2*sqrt(b)*x)/Gamma(v)",
        "1 - 2*(sqrt(b)*x)^v*besselk(v, 2*sqrt(b)*x)/Gamma(v)",
        {"v": 1.5, "b": 1},
    ),
    "GB2": Case(
        "a*x^(a*p-1)/(b^(a*p)*Beta(p,q)*(1+(x/b)^a)^(p+q))",
        "betainc(p, q, (x/b)^a/(1+(x/b)^a))",
        {"a": 2, "b": 1, "p": 1.5, "q": 2},
    ),
}


def timed(family, truth, replications):
    config = {"distribution": family, "parameters": truth, "sample_sizes": [SIZE], "estimators": METHODS, "seed": 1}
    began = time.perf_counter()
    result = simstudy.run(config, replications=replications, jobs=1)
    return result, (time.perf_counter() - began) / result["status"].size


def compare(name):
    """Both draw the same samples, so their fitted cdfs must agree."""
    case = CASES[name]
    space = {"parameters": dict.fromkeys(case.truth, "positive"), "support": case.support}
    families = simstudy.family({"pdf": case.pdf, **space}), simstudy.family({"cdf": case.cdf, **space})
    for family in families:
        timed(family, case.truth, 1)  # compiles
    count, (density, slow) = _FEWEST, timed(families[0], case.truth, _FEWEST)
    while (seconds := slow * count * len(METHODS)) < _SECONDS / 2:
        count = int(count * _SECONDS / seconds)
        density, slow = timed(families[0], case.truth, count)
    closed, quick = timed(families[1], case.truth, count)
    gaps = abs(density["replication_dmax"] - closed["replication_dmax"]).values
    differ = (density["status"].values != closed["status"].values) | (gaps > 1e-4)
    way = "integrated" if model_of(families[0]).definition.is_integral else "closed"
    print(
        f"{name:<24}{way:<12}{slow * 1e3:>9.3f} ms{quick * 1e3:>9.3f} ms{slow / quick:>7.1f}"
        f"{differ.sum():>7}/{differ.size:<7}{np.nanmedian(gaps):>8.0e}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=CASES)
    print(f"{'per fit':<24}{'its cdf':<12}{'density':>12}{'cdf':>12}{'ratio':>7}{'fits differ':>15}{'median':>8}")
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=simstudy.StudyWarning):
        for name in parser.parse_args().families:
            compare(name)


if __name__ == "__main__":
    main()
