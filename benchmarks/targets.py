"""What five targets with Wald and HPD intervals add to a study of MLE and Bayes, on one core."""

import argparse
import time
import warnings

import simstudy
from simstudy.distribution.family import model_of

_ROUNDS = 15  # of all the studies in turn; each one's least time counts
TARGETS = [{"survival": 1}, {"hazard": 1}, {"quantile": 0.1}, "median", "shannon_entropy"]
INTERVALS = ["wald", "hpd"]
CASES = {
    "Weibull": ("weibull", (1.5, 2), None),
    "Weibull, progressive": ("weibull", (1.5, 2), {"type": "progressive", "fraction": 0.5, "scheme": "even"}),
    "gamma": ("gamma", (2, 1), None),
    "exponentiated Weibull": ("exponentiated_weibull", (1.5, 1.5, 2), None),
}
STUDIES = {
    "neither": {},
    "intervals": {"intervals": INTERVALS},
    "both": {"intervals": INTERVALS, "targets": TARGETS},
}


def seconds(name, truth, censoring, n, replications):
    """Of CPU time, for each of the studies."""
    parameters = simstudy.family(name).parameters
    config = {
        "distribution": name,
        "parameters": dict(zip(parameters, truth, strict=True)),
        "sample_sizes": [n],
        "censoring": censoring,
        "estimators": ["MLE", "Bayes"],
        "prior": dict.fromkeys(parameters, "gamma(3, 1)"),
        "seed": 1,
    }
    simstudy.run(config | STUDIES["both"], replications=8, jobs=1)  # compiles
    times = {key: [] for key in STUDIES}
    for _ in range(_ROUNDS):
        for key, more in STUDIES.items():
            model_of(simstudy.family(name)).recent.clear()  # or else a run would use what the last found of the targets
            began = time.process_time()
            simstudy.run(config | more, replications=replications, jobs=1)
            times[key].append(time.process_time() - began)
    return {key: min(own) for key, own in times.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("-n", type=int, default=50)
    options = parser.parse_args()
    print(
        f"{f'n = {options.n}':<24}{'plain study':>14}{'targets and all intervals add':>32}{'to one with intervals':>24}"
    )
    with warnings.catch_warnings(action="ignore", category=simstudy.StudyWarning):
        for case in options.cases:
            own = seconds(*CASES[case], options.n, options.replications)
            added = [own["both"] / own[key] - 1 for key in ("neither", "intervals")]
            each = 1e3 * own["neither"] / options.replications
            print(f"{case:<24}{each:>11.2f} ms{added[0]:>32.0%}{added[1]:>24.0%}", flush=True)


if __name__ == "__main__":
    main()
