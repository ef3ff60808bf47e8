import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

ROOT = Path(__file__).parents[1]
TEN = ["MLE", "MME", "LME", "LSE", "WLS", "PCE", "MPS", "CVM", "AD", "RAD"]
COMMAND = [sys.executable, "-m", "simstudy"]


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
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
