"""Formulas from the lifetime literature, and generators composed at random, against their own text in mpmath."""

import argparse
import re
from pathlib import Path

import joblib
import numpy as np
import yaml

import simstudy
from benchmarks.exact import Case, faults, function_faults

BATCH = 20
BASES = (
    "1 - exp(-(x/s)^k)",
    "1 - (1 + x/s)^-k",
    "exp(-(s/x)^k)",
    "x^k/(s^k + x^k)",
    "Phi(log(x/s)/k)",
    "gammainc(k, x/s)",
    "1 - (1 + s + s*x)/(1 + s)*exp(-s*x)",
    "1 - exp(-k*(exp(x/s) - 1))",
    "2/pi*atan(x/s)",
    "erf(x/s)",
    "1 - exp(1 - (1 + x/s)^k)",
)
GENERATORS = (
    "G^a",
    "1 - (1 - G)^a",
    "1 - (1 - G^a)^b",
    "G/(a + (1 - a)*G)",
    "(a^G - 1)/(a - 1)",
    "G^a/(G^a + (1 - G)^a)",
    "sin(pi/2*G)",
    "1 - cos(pi/2*G)",
    "tan(pi/4*G)",
    "(1 - (1 - G)^2)^a",
    "1 - exp(-a*(G/(1 - G))^b)",
    "(1 - exp(-a*G))/(1 - exp(-a))",
    "log(1 + a*G)/log(1 + a)",
    "(exp(G) - 1)/(e - 1)",
    "gammainc(a, -log(1 - G))",
    "1 - (1 - log(1 - G))^-a",
    "G*(1 - log(G))",
    "3*G^2 - 2*G^3",
    "4/pi*atan(G)",
)


def literature():
    formulas = yaml.safe_load(Path(__file__).with_name("lifetimes.yaml").read_text(encoding="utf-8"))
    return {name: _case(name, *entry) for name, entry in formulas.items()}


def _case(name, cdf, values, ranges=None, support=(0, "inf")):
    parameters = dict.fromkeys(values, "positive") | (ranges or {})
    return Case(name, {"cdf": cdf, "parameters": parameters, "support": list(support)}, values)


def composed(number):
    """One or two generators on a base, with up to five parameters. The number is the seed."""
    generator = np.random.default_rng(number)
    while True:
        cdf = generator.choice(BASES)
        for level in range(generator.integers(1, 3)):
            cdf = re.sub(r"\b[ab]\b", rf"\g<0>{level}", generator.choice(GENERATORS)).replace("G", f"({cdf})")
        if len(names := sorted(set(re.findall(r"\b(?:[ab]\d|[sk])\b", cdf)))) <= 5:
            return _case(cdf, cdf, {name: round(float(np.exp(generator.uniform(-1, 1.5))), 2) for name in names})


def case_faults(case):
    yield from function_faults(case)
    if not (error := case.mean_error()) < 1e-7:
        yield f"mean off by {error:.1g}"
    x = case.family.at(case.values).sample(40, seed=1)
    fit = simstudy.fit(x, case.family)
    if fit.status == "failed":
        yield f"MLE failed: {fit.message}"
    elif fit.status != "diverged" and not case.confirms(fit.loglik, x, fit.params):
        yield f"MLE reports a log-likelihood of {fit.loglik:.9g} at {fit.params}, which is not the true one"
    elif fit.loglik < case.loglik(x, case.values):
        yield f"MLE is less likely than the truth, at {fit.params}"


def all_faults(name):
    case = composed(int(name)) if name.isdigit() else literature()[name]
    found = faults(case_faults, case)
    return [f"{case.name} at {case.values}: {fault}" for fault in found]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("batches", type=int, nargs="*", help=f"of {BATCH} compositions each; else the literature and 0")
    batches = {
        f"batch {b}": list(map(str, range(b * BATCH, (b + 1) * BATCH))) for b in parser.parse_args().batches or [0]
    }
    if not parser.parse_args().batches:
        batches = {"the literature": list(literature())} | batches
    for title, names in batches.items():
        found = joblib.Parallel(-1)(map(joblib.delayed(all_faults), names))
        print(*(f"{fault}\n" for faults in found for fault in faults), sep="", end="")
        print(f"{title}: {sum(map(bool, found))} of {len(names)} have a fault.", flush=True)


if __name__ == "__main__":
    main()
