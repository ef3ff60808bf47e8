import os
import random
import signal
import subprocess
import threading
import time

import filelock
import numpy as np
import pytest
import xarray as xr

import simstudy
from simstudy import InputError, StudyWarning
from simstudy.study import plan
from tests.helpers import COMMAND, command, config, written

LONG = {"estimators": ["MLE", "MPS", "AD"], "sample_sizes": [30, 60], "replications": 15_000}


def computed(settings, out):
    """The result, and how many fits this run made."""
    seen = []
    result = simstudy.run(settings, out=out, progress=lambda done, total: seen.append(done))
    return result.load(), seen[-1] - seen[0] if seen else 0


def test_only_what_is_new_is_computed(tmp_path):
    settings, out = config(), tmp_path / "s.nc"
    steps = [
        ({}, 400),
        ({}, 0),
        ({"replications": 250}, 100),
        ({"estimators": ["AD", "MPS", "MLE"]}, 250),
        ({"sample_sizes": [20, 9]}, 750),
    ]
    for changes, fits in [*steps, ({"parameters": {"shape": [3, 1.5], "scale": 2}}, 1500), ({"ties": "average"}, 0)]:
        settings |= changes
        result, made = computed(settings, out)
        assert made == fits
    xr.testing.assert_identical(result, simstudy.run(settings))
    assert [path.name for path in tmp_path.iterdir() if path.suffix != ".lock"] == ["s.nc"]


@pytest.mark.parametrize(
    "changes",
    [
        {"seed": 2},
        {"start": "truth"},
        {"bounds": {"shape": [1, 2]}},
        {
            "distribution": {
                "name": "weibull",
                "cdf": "1 - exp(-x^shape/scale)",
                "parameters": {"shape": "positive", "scale": "positive"},
            }
        },
        {},
    ],
)
def test_nothing_stale_is_reused_and_nothing_is_lost(tmp_path, monkeypatch, changes):
    before, _ = computed(config(), tmp_path / "s.nc")
    if not changes:
        monkeypatch.setattr(plan, "engine_version", lambda: "another")
    with pytest.warns(StudyWarning, match="held a different study"):
        assert computed(config(**changes), tmp_path / "s.nc")[1] == 400
    xr.testing.assert_identical(simstudy.load(tmp_path / "replaced" / "s-1.nc"), before)


def test_summaries_alone_are_the_same_and_can_grow(tmp_path):
    settings = config(estimators=["MLE"], replications=10_500, targets=["mean"], keep_replications=False)
    alone, _ = computed(settings, tmp_path)
    assert "replication" not in alone.dims
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 200_000
    xr.testing.assert_equal(alone, simstudy.run(settings | {"keep_replications": True}).drop_dims("replication"))
    grown, fits = computed(settings | {"replications": 11_000}, tmp_path)
    assert fits == 500
    np.testing.assert_allclose(grown["rmse"], simstudy.run(settings | {"replications": 11_000})["rmse"], rtol=1e-12)
    with pytest.raises(InputError, match="keep_replications"):
        simstudy.rank(alone, resamples=10)


def started(path):
    """A run that has made some progress, or has ended."""
    process = subprocess.Popen(
        [*COMMAND, "run", path, "--out", path.parent], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    lines = [process.stderr.readline() for _ in range(3)]
    return process, "".join(lines)


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
def test_killed_runs_resume_to_the_same_numbers(tmp_path):
    path, expected, moments = written(tmp_path / "s.yaml", **LONG), simstudy.run(config(**LONG)), random.Random(1)
    for how in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        process, _ = started(path)
        with process:
            time.sleep(moments.uniform(0, 0.1))
            process.send_signal(how)
            assert "Traceback" not in process.stderr.read()
    result, fits = computed(path, tmp_path)
    assert fits < 90_000
    xr.testing.assert_identical(result, expected)


def test_a_full_disk_loses_nothing(tmp_path):
    resource = pytest.importorskip("resource")
    path, expected = written(tmp_path / "s.yaml", **LONG), simstudy.run(config(**LONG))
    stopped = command(
        "run", path, "--out", tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_500_000,) * 2)
    )
    assert (stopped.returncode, "Free some disk space" in stopped.stderr, "Traceback" in stopped.stderr) == (
        1,
        True,
        False,
    )
    xr.testing.assert_identical(computed(path, tmp_path)[0], expected)


def test_a_damaged_checkpoint_is_computed_again(tmp_path):
    (tmp_path / "study.nc.checkpoint").write_bytes(os.urandom(5000))
    assert computed(config(), tmp_path)[1] == 400


def test_two_runs_do_not_collide(tmp_path):
    with filelock.FileLock(tmp_path / ".study.nc.lock"), pytest.raises(InputError, match="another run is writing"):
        simstudy.run(config(), out=tmp_path)


def test_a_study_too_large_for_the_disk_is_refused(tmp_path):
    huge = config(replications=10**8, sample_sizes=range(10, 200), parameters={"shape": range(1, 100), "scale": 1})
    with pytest.raises(InputError, match="keep_replications: false"):
        simstudy.run(huge, out=tmp_path)


def test_the_dry_run_knows_the_size(tmp_path):
    settings = config(replications=5000)
    simstudy.run(settings, out=tmp_path).close()
    forecast = simstudy.dry_run(settings)
    assert (forecast["fits"], forecast["bytes"]) == (
        10_000,
        pytest.approx((tmp_path / "study.nc").stat().st_size, rel=0.1),
    )


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers():
    from distributed import Client, LocalCluster

    expected, killed = simstudy.run(config(**LONG)), threading.Event()
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_a_worker(done, total):
            if 0.2 < done / total < 1 and not killed.is_set():
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
                killed.set()

        result = simstudy.run(config(**LONG), scheduler=cluster.scheduler_address, progress=kill_a_worker)
    assert killed.is_set()
    xr.testing.assert_identical(result, expected)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.slow
def test_a_lost_scheduler_is_one_message(tmp_path):
    from distributed import LocalCluster

    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster:

        def close_it(done, total):
            if done:
                cluster.close()

        with pytest.raises(OSError, match="Finished work is kept"):
            simstudy.run(config(**LONG), out=tmp_path, scheduler=cluster.scheduler_address, progress=close_it)
    assert 0 < computed(config(**LONG), tmp_path)[1] < 90_000
