"""simstudy beside its peers, on the same samples and one core."""

import argparse
import platform
import time

import numpy as np

import simstudy
from benchmarks import peers
from benchmarks.plain import CATALOGUE, OPTIMISING, criterion, ratio_quantile, worse
from simstudy.data.samples import Samples
from simstudy.distribution.family import model_of
from simstudy.estimators.interface import Context
from simstudy.kernels.codegen import machine
from simstudy.kernels.codegen.kernel import Kernel
from simstudy.kernels.graphs import graph
from simstudy.kernels.graphs.program import Program
from simstudy.solver.batch import Batch
from simstudy.specs.estimators import read_method

FAMILIES = ("transmuted_rayleigh", "weibull", "ratio_rayleigh", "shifted_transmuted_rayleigh")
SIZES = (20, 50, 100, 200)


def seconds(work, *arguments, **options):
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def draw(name, n, count):
    family = simstudy.family(name)
    member = family.at(dict(zip(family.parameters, CATALOGUE[name].truth, strict=True)))
    return np.sort(member.sample((count, n), seed=n), axis=1)


def own_fits(name, method, samples):
    simstudy.estimate(name, samples[:2], method)
    began = time.perf_counter()
    found = simstudy.estimate(name, samples, method)
    return found["estimate"].values, (time.perf_counter() - began) / len(samples)


def seconds_per_exp():
    kernel = Kernel(Program(["a"], ["x"], [graph.total(graph.exp(graph.scalar("a") * graph.column("x")))]))
    return min(seconds(kernel, np.ones((2000, 1)), {"x": np.linspace(-3, 0, 1000)}) for _ in range(3)) / 2e6


def compare_family(name, count, rivals):
    """Rows of (tool, methods, seconds, simstudy's seconds on those methods, share missed)."""
    plain, model = CATALOGUE[name], model_of(simstudy.family(name))
    records, floor, per_exp = [], [], seconds_per_exp()
    for n in SIZES:
        samples = draw(name, n, 10_000 if name == FAMILIES[0] else 2000)
        for method in OPTIMISING:
            batch, estimator = Batch(model, Samples(samples[:count])), read_method(method)
            floor.append(estimator.estimate(batch).evaluations / count * n * per_exp)
            results = {
                "simstudy": own_fits(name, method, samples),
                "dense": (estimator.estimate(batch, Context(dense=True)).estimate, 0),
            }
            for tool, (run, methods, share) in rivals.items():
                if method in methods:
                    results[tool] = run(name, method, samples[: max(3, int(count * share))])
            values = {}
            for tool, (found, _) in results.items():
                found = found[:count]
                values[tool] = criterion(
                    method,
                    samples[: len(found)],
                    found.T[..., None],
                    plain.cdf,
                    plain.pdf,
                    plain.quantile or ratio_quantile,
                )
            best = np.nanmin([np.pad(v, (0, count - len(v)), constant_values=np.inf) for v in values.values()], axis=0)
            records += [
                (tool, results[tool][1], results["simstudy"][1], worse(method, v, best[: len(v)]).mean())
                for tool, v in values.items()
            ]
    print(f"\n{name}\n  {'':<26}{'per fit':>12}{'times simstudy':>16}{'missed':>9}")
    for tool in ("simstudy", *rivals):
        theirs, ours, missed = np.mean([record[1:] for record in records if record[0] == tool], axis=0)
        print(f"  {tool:<26}{theirs * 1e6:>9,.1f} us{theirs / ours:>16,.0f}{missed:>9.1%}", flush=True)
    print(f"  {'floor: one exp per value':<26}{np.mean(floor) * 1e6:>9,.1f} us")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50, help="per size and method, for the peers")
    parser.add_argument("--families", nargs="*", default=FAMILIES, choices=FAMILIES)
    options = parser.parse_args()
    rivals = {
        "scipy L-BFGS-B loop": (peers.scipy_loop, OPTIMISING, 1),
        "scipy.stats.fit (MLE)": (peers.scipy_stats_fit, ["MLE"], 0.2),
    }
    for package, tool, label, methods in (
        ("stats", "nlminb", "R nlminb loop", OPTIMISING),
        ("fitdistrplus", "fitdistrplus", "R fitdistrplus (MLE)", ["MLE"]),
    ):
        if peers.r_has(package):
            rivals[label] = (peers.in_r(tool), methods, 1)
        else:
            print(f"{label} is skipped: it is not installed.")
    print(
        f"{platform.machine()} {machine.cpu()[0]}, {machine.vector_width()} lanes. "
        f"Means over n = {SIZES} and {', '.join(OPTIMISING)}."
    )
    print("'missed' is against the best optimum that any tool or a dense search found.")
    with np.errstate(all="ignore"):
        for name in options.families:
            compare_family(name, options.samples, rivals)


if __name__ == "__main__":
    main()
