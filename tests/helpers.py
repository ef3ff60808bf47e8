import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import sympy as sp
import yaml
from scipy import stats

import simstudy
from simstudy.data.samples import Samples
from simstudy.distribution.family import model_of
from simstudy.distribution.model import Model
from simstudy.kernels.lowering import Lowering
from simstudy.solver.batch import Batch
from simstudy.specs.estimators import read_method

ROOT = Path(__file__).parents[1]
TEN = ["MLE", "MME", "LME", "LSE", "WLS", "PCE", "MPS", "CVM", "AD", "RAD"]
REAL_LINE = ("-inf", "inf")
COMMAND = [sys.executable, "-m", "simstudy"]
# A generalised Pareto fitted to it ends near its largest value.
SHORT_TAIL = np.fromstring(
    "94 379 467 185 169 15 18 17 24 22 110 367 10 159 41 54 488 617 23 338 289 214 434 324 198", sep=" "
)

# A progressive test, in hours.
LIVES = np.fromstring("67 89 378 393 398 473 493 516 517 550 594 604 676 685 720 726 772 796 834 978", sep=" ")
REMOVED = [5, *[0] * 18, 5]


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv", keep_default_na=False)


def config(**changes):
    return {
        "distribution": "weibull",
        "parameters": {"shape": 1.5, "scale": 2},
        "sample_sizes": [20],
        "estimators": ["MLE", "MPS"],
        "replications": 200,
        "seed": 1,
    } | changes


def written(path, **changes):
    path.write_text(yaml.safe_dump(config(**changes)), encoding="utf-8")
    return path


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", errors="replace", **options
    )


def typed(cdf, names, support=(0, "inf"), key="cdf", **more):
    """`names` are positive parameters, or real ones where they end in ~; or else a mapping of ranges."""
    if isinstance(names, str):
        names = {name.strip("~"): "real" if "~" in name else "positive" for name in names.split()}
    return simstudy.family({key: cdf, "parameters": names, "support": list(support), **more})


def criterion_kernels(name, methods):
    """From a model of their own, since the family's keeps those of every earlier test."""
    model = Model.of(model_of(simstudy.family(name)).definition)
    for method in methods:
        read_method(method).estimate(Batch(model, Samples(np.array([[0.5, 1, 1.2, 2, 3.1]]))))
    return [kernel for key, kernel in model._memory.items() if key[0] == "criterion"]


def called(function, argument):
    """The node for a sympy function of one argument."""
    z = sp.Symbol("z")
    return Lowering({z: argument})(function(z))


WEIBULL_SAMPLES = np.sort(stats.weibull_min(1.5, scale=2).rvs((40, 25), random_state=1))


def estimates(method, family="weibull", samples=WEIBULL_SAMPLES):
    return simstudy.estimate(family, samples, method)["estimate"].values
