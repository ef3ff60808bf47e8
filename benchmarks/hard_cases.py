"""The corpus of samples on which some part of the search is needed.

A case's `best` is a value of the hand-written criterion: the least at `far_search`'s points and at simstudy's estimate.
"""

import json
from pathlib import Path

import numpy as np

import simstudy
from benchmarks.accuracy import FAMILIES
from benchmarks.dense import Judge, far_search
from benchmarks.many_parameters import MANY_PARAMETERS
from benchmarks.plain import OPTIMISING, worse
from simstudy.data.samples import Samples
from simstudy.distribution.family import model_of
from simstudy.solver.batch import Batch
from simstudy.specs.estimators import read_method

PATH = Path(__file__).parents[1] / "tests" / "reference" / "hard_cases.jsonl"
PLAIN = FAMILIES | MANY_PARAMETERS


def cases():
    return [json.loads(line) for line in PATH.read_text(encoding="utf-8").splitlines()]


def search(name, method, samples):
    return search_with(PLAIN[name].spec or name, method, samples)


def search_with(spec, method, samples):
    """simstudy's `Estimates`, which also say where a diverging search stopped."""
    batch = Batch(model_of(simstudy.family(spec)), Samples(np.atleast_2d(samples)))
    with np.errstate(all="ignore"):
        return read_method(method).estimate(batch)


def value_at(name, method, sample, points):
    with np.errstate(all="ignore"):
        return Judge(PLAIN[name], method, np.array(sample))(np.atleast_2d(points), precise=True)


def falls_short(method, value, best):
    return bool(worse(method, value, best) if method in OPTIMISING else value > 1.001 * best + 1e-9)


def is_missed(case, point):
    value = value_at(case["family"], case["method"], case["sample"], point)[0]
    return falls_short(case["method"], value, case["best"])


def make_case(name, method, sample, needs, known):
    with np.errstate(all="ignore"):
        points = far_search(Judge(PLAIN[name], method, sample))
    best = float(min(known, value_at(name, method, sample, points).min()))
    return {"needs": needs, "family": name, "method": method, "best": best, "sample": sample.tolist()}


def add(case):
    with PATH.open("a", encoding="utf-8") as file:
        print(json.dumps(case), file=file)
