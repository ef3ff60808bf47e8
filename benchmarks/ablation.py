"""Switch each of the search's heuristics off in turn, and count what is lost and what it costs."""

import argparse
import math
import multiprocessing

import numpy as np

import simstudy
from benchmarks import hard_cases
from benchmarks.accuracy import METHODS
from benchmarks.hard_cases import PLAIN
from benchmarks.plain import OPTIMISING
from simstudy.distribution.family import model_of
from simstudy.solver import thresholds
from simstudy.solver.descent import call

OFF = {
    "distant starts": {"DISTANT_REACHES": ()},
    "remote starts": {"REMOTE_REACHES": ()},
    "ridge candidates": {"RIDGE_CANDIDATES": (0, 0)},
    "starts matched to extremes": {"EXTREME_MATCHES": ()},
    "dropping degenerate starts": {"DEGENERATE": 0.0},
    "more starts under constraints": {"CONSTRAINED_FACTOR": 1},
    "repairing starts": {"REPAIR_SHARES": ()},
    "paths along two-sided ranges": {"SHORT_STOPS": ()},
    "paths along shapes": {"UNBOUNDED_STOPS": ()},
    "paths through gaps": {"SMOOTH_POWER": 1e-9},
    "more starts when doubtful": {"DENSE_FACTOR": 1, "DENSE_REACH": thresholds.REACH},
    "skipping hopeless starts": {"HOPELESS_FACTOR": 1e300},
    "sparing starts like the first": {"HOPELESS_FACTOR": 0.0},
    "giving up where it levels off": {"LEVELLING_FROM": math.inf},
    "giving up behind a runaway": {"PATIENCE": 10**6},
    "giving up when beaten": {"BEATEN_GAINS": math.inf},
    "recognising known optima": {"KNOWN_STEP": 0.0},
    "narrowing after a poor step": {"POOR_RATIO": -math.inf},
    "approaching bounds slowly": {"BOUND_DISTANCE": math.inf},
    "the sketch": {"SKETCHED_FROM": math.inf},
    "further promising places": {"PROMISE_MARGIN": 1e-9},
    "the nodes": {"THINNED_FROM": (math.inf, math.inf)},
    "the table of roots": {"TABLE_STEP": 0.0},
    "correcting poor steps": {"CORRECTIONS": 0},
    "following valleys": {"CRAWL_STEPS": 10**6},
    "ending stalled stops": {"STOP_GAIN": 0.0},
    "joining trails": {"TRAIL_WIDTH": 0.0},
    "allowing for long ridges": {"RIDGE_LENGTH": 0.0},
    "stopping near a limit": {"LIMIT_GAIN": 0.0},
    "checking remote steps for noise": {"TRUSTED_WITHIN": math.inf},
}


def draw(name, n, count):
    """The samples of `make accuracy`, to six digits."""
    family = simstudy.family(PLAIN[name].spec or name)
    x = family.at(dict(zip(family.parameters, PLAIN[name].truth, strict=True))).sample((count, n), seed=n)
    return np.sort(np.vectorize(lambda value: float(f"{value:.6g}"))(x), axis=1)


def search_all(work, changes):
    """Runs in a fresh fork, since compiled code and stored starts hold the thresholds."""
    vars(thresholds).update(changes)
    call.solver.cache_clear()
    for name in {name for name, _, _ in work}:
        memory = model_of(simstudy.family(PLAIN[name].spec or name))._memory
        for key in [key for key in memory if key[0] in ("shapes", "starts", "sharp", "root table")]:
            del memory[key]
    return [hard_cases.search(*item) for item in work]


def changed_samples(work, before, after):
    """Each sample whose estimate moved, with the criterion at both estimates."""
    for (name, method, samples), on, off in zip(work, before, after, strict=True):
        moved = ~np.isclose(on.points[:, 0], off.points[:, 0], rtol=1e-4, equal_nan=True).all(axis=1)
        for row in np.flatnonzero(moved):
            points = np.array([on.points[row, 0], off.points[row, 0]])
            yield name, method, samples[row], *hard_cases.value_at(name, method, samples[row], points)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("heuristics", nargs="*", default=OFF)
    parser.add_argument("--samples", type=int, default=0, help="also so many fresh ones per family, method and size")
    parser.add_argument("--sizes", type=int, nargs="+", default=[30, 200])
    parser.add_argument("--families", nargs="+", default=PLAIN)
    parser.add_argument("--add", action="store_true", help="add a case for a heuristic that only fresh samples need")
    options = parser.parse_args()
    cases = hard_cases.cases()
    work = [(case["family"], case["method"], np.array([case["sample"]])) for case in cases]
    for name in options.families if options.samples else ():
        methods = METHODS if len(PLAIN[name].kinds) < 4 else OPTIMISING
        work += [(name, method, draw(name, n, options.samples)) for n in options.sizes for method in methods]
    before = search_all(work, {})
    print(f"{len(cases)} hard cases and {sum(len(item[2]) for item in work[len(cases) :]):,} fresh samples")
    print(f"{'without':<32}{'cases lost':>12}{'fresh lost':>12}{'fresh won':>11}{'evaluations':>13}", flush=True)
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        pending = {name: pool.apply_async(search_all, (work, OFF[name])) for name in options.heuristics}
        for heuristic, result in pending.items():
            after = result.get()
            needed = sum(hard_cases.is_missed(case, off.points[0, 0]) for case, off in zip(cases, after, strict=False))
            changes = list(changed_samples(*(part[len(cases) :] for part in (work, before, after))))
            lost = [change for change in changes if hard_cases.falls_short(change[1], change[4], change[3])]
            won = sum(hard_cases.falls_short(method, on, off) for _, method, _, on, off in changes)
            ratios = [off.evaluations / on.evaluations for on, off in zip(before, after, strict=True) if on.evaluations]
            print(f"{heuristic:<32}{needed:>12}{len(lost):>12}{won:>11}{np.mean(ratios) - 1:>+13.1%}", flush=True)
            if options.add and not needed:
                add_cases(heuristic, lost)


def add_cases(heuristic, lost, wanted=2, tries=8):
    """Those on which the independent search cannot beat the estimate."""
    for name, method, sample, on, _ in sorted(lost, key=lambda change: len(change[2]))[:tries]:
        case = hard_cases.make_case(name, method, sample, heuristic, on)
        if not hard_cases.falls_short(method, on, case["best"]):
            hard_cases.add(case)
            if not (wanted := wanted - 1):
                return


if __name__ == "__main__":
    main()
