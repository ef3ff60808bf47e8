"""simstudy beside its peers, on the same samples and one core; then start-up and a whole study."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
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
CONFIGS = [f"tr_alpha{alpha}" for alpha in ("05", "1", "3", "5", "10")]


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


def whole_commands():
    def command(*arguments, cache):
        environment = os.environ | {"SIMSTUDY_CACHE_DIR": cache}
        return seconds(subprocess.run, [sys.executable, *arguments], env=environment, capture_output=True, check=True)

    with tempfile.TemporaryDirectory() as folder:
        cache, first = f"{folder}/cache", "import simstudy; simstudy.estimate('transmuted_rayleigh', [[1, 2, 4, 5.5]])"
        tiny = ("-m", "simstudy", "run", CONFIGS[0], "--replications", "10", "--out")
        print("\nStart-up")
        print(f"  first estimate, cold         {command('-c', first, cache=cache + '2'):6.2f} s")
        print(f"  a study of 10 samples, cold  {command(*tiny, f'{folder}/a', cache=cache):6.2f} s")
        print(f"  a study of 10 samples, warm  {command(*tiny, f'{folder}/b', cache=cache):6.2f} s")
        print(f"  first estimate, warm         {min(command('-c', first, cache=cache) for _ in range(3)):6.2f} s")
        print(
            "  --help                       "
            f"{min(command('-m', 'simstudy', '--help', cache=cache) for _ in range(3)):6.2f} s"
        )
        runs = [  # in this order, a drift in the machine's speed cancels
            command("-m", "simstudy", "run", *CONFIGS, "--jobs", jobs, "--out", f"{folder}/{i}", cache=cache)
            for i, jobs in enumerate("1221")
        ]
        one, two = (runs[0] + runs[3]) / 2, (runs[1] + runs[2]) / 2
    fits = 0.0
    for n in SIZES:
        samples = draw(FAMILIES[0], n, 10_000)
        batches = [Batch(model_of(simstudy.family(FAMILIES[0])), Samples(part)) for part in np.split(samples, 4)]
        fits += sum(seconds(read_method(method).estimate, b) for b in batches for method in (*OPTIMISING, "MME", "LME"))
    print("\nDey et al.'s five configs, two million fits, whole command")
    print(f"  one core {one:.1f} s, two cores {two:.1f} s: {one / two:.2f} times as fast")
    print(
        f"  the fits alone take {5 * fits:.1f} s on one core: {5 * fits / one:.0%} of its run, "
        f"and {5 * fits / 2 / two:.0%} of two cores' run"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50, help="per size and method, for the peers")
    parser.add_argument("--families", nargs="*", default=FAMILIES, choices=FAMILIES)
    parser.add_argument("--no-commands", action="store_true", help="skip start-up and the whole study")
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
        if not options.no_commands:
            whole_commands()


if __name__ == "__main__":
    main()
