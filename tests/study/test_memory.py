"""Memory does not grow with the replications."""

import gc
import subprocess
import sys

import pytest

import simstudy
from simstudy.data.samples import Samples
from simstudy.study.blocks import Block, compute
from simstudy.study.config.resolving import read_study
from simstudy.study.config.shipped import FOLDER
from tests.helpers import COMMAND, config, written

# A child's peak starts from its parent's size, so a small process stands between.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs getrusage")
def test_ten_times_the_replications_take_at_most_a_quarter_more(tmp_path):
    path = written(tmp_path / "s.yaml", sample_sizes=[200], estimators=["MLE"], audit=0)
    study = read_study(path)
    compute(first_block(study))  # compiling has a peak of its own

    def peak(replications):
        run = [*COMMAND, "run", path, "-r", str(replications), "--jobs", "2", "--out", tmp_path / str(replications)]
        return int(subprocess.run([sys.executable, "-c", PEAK, *run], check=True, capture_output=True).stdout)

    assert peak(100_000) < 1.25 * peak(10_000)


@pytest.mark.skipif(sys.platform == "win32", reason="needs getrusage")
@pytest.mark.parametrize("flags", [["--resamples", "20"], ["--common"]], ids=" ".join)
def test_ranks_of_ten_times_the_replications_take_at_most_a_quarter_more(long_and_short, flags):
    def peak(path):
        rank = [*COMMAND, "rank", path, *flags]
        return int(subprocess.run([sys.executable, "-c", PEAK, *rank], check=True, capture_output=True).stdout)

    long, short = map(peak, long_and_short)
    assert long < 1.25 * short


@pytest.fixture(scope="module")
def long_and_short(tmp_path_factory):
    twins = [{"name": f"MLE-{index}", "method": "MLE"} for index in range(10)]  # computed once, and stored ten times
    paths = [tmp_path_factory.mktemp("results") / "s.nc" for _ in range(2)]
    for path, replications in zip(paths, (100_000, 10_000), strict=True):
        simstudy.run(config(estimators=twins, audit=0), out=path, replications=replications)
    return paths


def first_block(study):
    member, experiment = study.scenarios[-1]
    return Block(experiment, member, study.sizes[0], range(2), {e.name: e for e in study.estimators})


@pytest.mark.parametrize("path", sorted((FOLDER / "examples").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_finished_block_leaves_no_samples_behind(path):
    """Without help from the collector, which runs by the count of objects and not by their size."""
    block = first_block(read_study(path))
    gc.freeze()
    gc.disable()
    try:
        compute(block)
        assert not [item for item in gc.get_objects() if isinstance(item, Samples)]
    finally:
        gc.enable()
        gc.unfreeze()
