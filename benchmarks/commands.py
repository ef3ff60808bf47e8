"""The main job as a whole command, beside earlier commits: time and peak memory, warm and cold.

Each commit gets its own environment in `.bench`, with the libraries that it asks for and no others.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
RELEASES = ("5ff0c20", "7e6fcba")  # 1.0 and 1.1
JOBS = {  # the arguments, and whether the code cache is kept
    "tr_alpha05, warm": (["tr_alpha05"], True),
    "10 replications, warm": (["tr_alpha05", "--replications", "10"], True),
    "10 replications, cold": (["tr_alpha05", "--replications", "10"], False),
    "tr_alpha05, cold": (["tr_alpha05"], False),
}
FIVE_CONFIGS = [f"tr_alpha{alpha}" for alpha in ("05", "1", "3", "5", "10")]


def installed(commit):
    """Its `simstudy` command. Without a commit, that of the working tree."""
    home = ROOT / ".bench" / (commit or "now")
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        source = [f"git+{ROOT.as_uri()}@{git('rev-parse', commit)}"] if commit else ["--editable", ROOT]
        subprocess.run([home / "bin/pip", "install", "--quiet", *source], check=True)
        (home / "installed").touch()
    return home / "bin/simstudy"


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True, text=True).stdout.strip()


def measured(command, arguments, is_warm):
    """Seconds, and megabytes at the peak."""
    with tempfile.TemporaryDirectory() as folder:
        cache = command.parents[1] / "cache" if is_warm else Path(folder, "cache")
        # Python's own cache is always kept, as pip fills it on installing.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        began = time.perf_counter()
        process = subprocess.Popen(
            [command, "run", *arguments, "--out", folder],
            env=environment | {"SIMSTUDY_CACHE_DIR": str(cache)},
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{command} run {' '.join(arguments)} failed")
        return time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def in_turn(runs, rounds):
    """The medians of each. Taking turns spreads a drift in the machine's speed over all."""
    results = [[measured(*run) for run in runs] for _ in range(rounds)]
    return [[statistics.median(values) for values in zip(*own, strict=True)] for own in zip(*results, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commits", nargs="*", default=RELEASES)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    commands = [installed(commit) for commit in (None, *options.commits)]
    for command in commands:
        measured(command, ["tr_alpha05"], is_warm=True)
    print(f"{'':<24}{'now':>16}" + "".join(f"{f'now over {commit}':>36}" for commit in options.commits))
    for name, job in JOBS.items():
        (seconds, peak), *others = in_turn([(command, *job) for command in commands], options.rounds)
        ratios = "".join(f"{f'{seconds / s:.2f} of {s:.1f} s, {peak / p:.2f} of {p:.0f} MB':>36}" for s, p in others)
        print(f"{name:<24}{seconds:>7.2f} s{peak:>4.0f} MB{ratios}", flush=True)
    runs = [(commands[0], [*FIVE_CONFIGS, "--jobs", jobs], True) for jobs in "12"]
    (one, _), (two, _) = in_turn(runs, options.rounds)
    print(f"Dey et al.'s five configs: {one:.1f} s on one core and {two:.1f} s on two, {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
