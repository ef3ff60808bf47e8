"""How long a table of a million rows takes to read, as a ratio to `pandas.read_csv` on the same file."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import simstudy

ROWS, REPEATS = 1_000_000, 5


def tables():
    """Each with the options that pandas needs to write and read it, and those for simstudy."""
    generator = np.random.default_rng(0)
    x, failed = generator.weibull(1.5, ROWS) * 1000, generator.random(ROWS) < 0.7
    hours, status, ids = x.round(1), np.where(failed, "F", "S"), np.arange(1, ROWS + 1)
    start = np.datetime64("2000-01-01") + generator.integers(5000, size=ROWS)
    stamps = start + generator.integers(86_400, size=ROWS).astype("m8[s]")
    yield "one column, all digits", {"x": x}, {}, {}
    yield "one column, rounded", {"hours": hours}, {}, {}
    yield "times and events", {"hours": hours, "event": failed.astype(int)}, {}, {}
    yield "numbered, with a status", {"id": ids, "hours": hours, "status": status}, {}, {}
    lots = generator.choice(["north", "south", "east"], ROWS)
    yield "serial numbers and labels", {"serial": [f"P{i}" for i in ids], "lot": lots, "hours": hours}, {}, {}
    yield "decimal commas", {"Stunden": hours, "Zustand": status}, {"sep": ";", "decimal": ","}, {}
    covariates = {f"z{i}": generator.normal(size=ROWS).round(3) for i in range(4)}
    yield "covariates", {"time": hours, "event": failed.astype(int), **covariates}, {}, {"column": "time"}
    grouped = {"lower": np.floor(x), "upper": np.where(failed, np.floor(x) + 5, np.nan), "count": ids % 3 + 1}
    yield "intervals and counts", grouped, {}, {}
    yield (
        "marks of censoring",
        {"hours": [f"{v}{'' if f else '+'}" for v, f in zip(hours, failed, strict=True)]},
        {},
        {},
    )
    yield "dollars", {"Year": 2000 + ids % 20, "Loss": [f"${v:,.2f}" for v in x]}, {}, {"column": "Loss"}
    dates = {"Pump": ids, "Installed": start, "Removed": start + x.astype(int) + 1, "Status": status}
    yield "dates", dates, {}, {}
    yield "dates and times", {"start": stamps, "end": stamps + (3600 * x).astype("m8[s]")}, {}, {}


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def main():
    print(f"{'table':28}{'pandas, s':>10}{'simstudy, s':>13}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, columns, form, options in tables():
            pd.DataFrame(columns).to_csv(path, index=False, **form)
            calls = partial(pd.read_csv, path, **form), partial(simstudy.read_data, path, **options)
            theirs, ours = np.median([[seconds(call) for call in calls] for _ in range(REPEATS)], axis=0)
            print(f"{name:28}{theirs:10.3f}{ours:13.3f}{ours / theirs:7.2f}", flush=True)


if __name__ == "__main__":
    main()
