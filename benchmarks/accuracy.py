"""How often an independent dense search beats simstudy's, for each family and estimator."""

import argparse
from dataclasses import replace

import joblib
import numpy as np

import simstudy
from benchmarks.dense import missed
from benchmarks.literature import LITERATURE
from benchmarks.plain import CATALOGUE, OPTIMISING
from simstudy.data.samples import Samples
from simstudy.distribution.family import model_of
from simstudy.solver.batch import Batch
from simstudy.specs.estimators import read_method
from simstudy.status import Status

FAMILIES = CATALOGUE | LITERATURE
METHODS = (*OPTIMISING, "MME", "LME")


def misses(name, method, n, count, truth=None):
    """The number of samples missed, or None if the estimator does not exist for the family."""
    plain = replace(FAMILIES[name], truth=truth or FAMILIES[name].truth)
    family = simstudy.family(plain.spec or name)
    member = family.at(dict(zip(family.parameters, plain.truth, strict=True)))
    samples = np.sort(member.sample((count, n), seed=n), axis=1)
    # The engine is asked directly, since it also says where a diverging search stopped.
    with np.errstate(all="ignore"):
        found = read_method(method).estimate(Batch(model_of(family), Samples(samples)))
    if found.status[0] == Status.NOT_APPLICABLE:
        return None
    return sum(missed(plain, method, x, point) for x, point in zip(samples, found.points[:, 0], strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=FAMILIES)
    parser.add_argument("--samples", type=int, default=40, help="per family, estimator and size")
    parser.add_argument("--sizes", type=int, nargs="+", default=[30, 200])
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--truth", type=float, nargs="+", help="other true values, for one family")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print(f"Samples missed of {options.samples}, at n = {'/'.join(map(str, options.sizes))}")
    print(f"{'':<38}" + "".join(f"{method:>7}" for method in options.methods))
    with joblib.Parallel(options.jobs) as parallel:
        for name in options.families:
            cells = [(method, n) for method in options.methods for n in options.sizes]
            counts = parallel(joblib.delayed(misses)(name, *cell, options.samples, options.truth) for cell in cells)
            texts = np.reshape(["-" if count is None else str(count) for count in counts], (len(options.methods), -1))
            print(f"{name:<38}" + "".join(f"{'/'.join(cell):>7}" for cell in texts), flush=True)


if __name__ == "__main__":
    main()
