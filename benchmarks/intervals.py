"""Studies with profile intervals on one core: families whose support moves, beside the Weibull and the Burr XII."""

import argparse
import time
import warnings

import simstudy

REPLICATIONS = (100, 2000)
_REPEATS, _SECONDS = 3, 1.0  # the least time of so many runs counts, or of as many as begin within this
_LONGEST = 30.0  # seconds: a study that would take longer at the pace of the first is left out

_POWER = {"cdf": "(x/b)^a", "parameters": {"a": "positive", "b": "positive"}, "support": [0, "b"]}
_SYMMETRIC = {"cdf": "(x + a)/(2*a)", "parameters": {"a": "positive"}, "support": ["-a", "a"]}
_CENTRED = {"cdf": "(x - m + h)/(2*h)", "parameters": {"m": "real", "h": "positive"}, "support": ["m - h", "m + h"]}
_LOGNORMAL = {
    "cdf": "Phi((log(x - g) - mu)/sigma)",
    "parameters": {"mu": "real", "sigma": "positive", "g": "real"},
    "support": ["g", "inf"],
}
REFERENCES = {"Weibull": ("weibull", (1.5, 2)), "Burr XII": ("burr_xii", (2, 2, 1))}
CASES = {
    "Pareto": ("pareto", (2, 1.5)),
    "shifted exponential": ({"generator": "shifted", "base": "exponential"}, (2, 1)),
    "shifted Rayleigh": ("shifted_rayleigh", (0.5, 3)),
    "uniform": ("uniform", (1, 4)),
    "power function": (_POWER, (2, 3)),
    "[-a, a]": (_SYMMETRIC, (2,)),
    "[m - h, m + h]": (_CENTRED, (1, 2)),
    "GPD, xi = 0.2": ("generalized_pareto", (1, 0.2)),
    "GPD, xi = -0.3": ("generalized_pareto", (1, -0.3)),
    "GEV": ("gev", (0, 1, 0.1)),
    "shifted Weibull": ("shifted_weibull", (2.5, 2, 1)),
    "shifted lognormal": (_LOGNORMAL, (0, 0.5, 1)),
    "shifted gamma": ({"generator": "shifted", "base": "gamma"}, (4, 1, 1)),
}


def seconds(config, replications):
    """Of CPU time, for each replication."""
    times = []
    while len(times) < _REPEATS and sum(times) < _SECONDS:
        began = time.process_time()
        simstudy.run(config, replications=replications, jobs=1)
        times.append(time.process_time() - began)
    return min(times) / replications


def costs(spec, truth, n):
    """For each number of replications."""
    family = simstudy.family(spec)
    config = {
        "distribution": family,
        "parameters": dict(zip(family.parameters, truth, strict=True)),
        "sample_sizes": [n],
        "estimators": ["MLE"],
        "intervals": ["profile"],
        "seed": 1,
    }
    simstudy.run(config, replications=8, jobs=1)  # compiles
    found = [seconds(config, REPLICATIONS[0])]
    for count in REPLICATIONS[1:]:
        found.append(seconds(config, count) if found[0] * count < _LONGEST else float("nan"))
    return found


def compare(names, n):
    print(f"{f'n = {n}':<22}" + "".join(f"{f'{count:,} replications':>44}" for count in REPLICATIONS))
    print(" " * 22 + f"{'each':>14}{'/ Weibull':>10}{'by param.':>10}{'/ Burr':>10}" * len(REPLICATIONS))
    weibull, burr = (costs(*case, n) for case in REFERENCES.values())
    known = dict(zip(REFERENCES, (weibull, burr), strict=True))
    for name in (*REFERENCES, *names):
        spec, truth = (REFERENCES | CASES)[name]
        line = f"{name:<22}"
        for own, two, three in zip(known.get(name) or costs(spec, truth, n), weibull, burr, strict=True):
            line += f"{own * 1e6:>11,.0f} us{own / two:>10.1f}"
            line += f"{own / two * 2 / 3:>10.1f}{own / three:>10.1f}" if len(truth) == 3 else " " * 20
        print(line.rstrip(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=CASES)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50])
    options = parser.parse_args()
    with warnings.catch_warnings(action="ignore", category=simstudy.StudyWarning):
        for n in options.sizes:
            compare(options.families, n)


if __name__ == "__main__":
    main()
