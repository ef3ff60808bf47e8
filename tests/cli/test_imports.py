"""A command imports only what it needs, and prints the same without the rest."""

import subprocess
import sys

import pytest
import xarray as xr

import simstudy
from tests.helpers import command, config, written

# Designs, targets and intervals have tables of their own, and so have ranks that are in doubt.
ALL_TABLES = {
    "sample_sizes": [4, 12],
    "censoring": ["none", {"type": "I", "time": 1}],
    "targets": ["mean"],
    "intervals": ["wald"],
    "replications": 40,
}


def imported_by(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "simstudy", *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines() if line.startswith("import time")}


def test_a_run_needs_no_xarray_and_its_ranks_no_dask(tmp_path):
    by_run = imported_by("run", written(tmp_path / "s.yaml"), "--out", tmp_path)
    assert by_run & {"netCDF4", "xarray", "pandas", "dask.array", "rich.console"} == {"netCDF4"}
    assert imported_by("rank", tmp_path / "s.nc") & {"xarray", "dask.array", "dask.base", "sympy"} == {"xarray"}


def test_python_users_keep_their_dask_and_do_not_wait_for_it(tmp_path):
    code = (
        f"import simstudy, sys; simstudy.run({config()}); result = simstudy.run({config()}, out={str(tmp_path)!r})\n"
        "print('dask.array' in sys.modules, type(result['bias'].chunk().data).__module__.split('.')[0])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stdout.split() == [b"False", b"dask"]


@pytest.mark.parametrize(
    "changes", [ALL_TABLES, {"sample_sizes": [30, 10]}, {"rank_by": ["asae", "mae"]}], ids=["all", "unsorted", "asae"]
)
def test_a_run_prints_the_tables_of_its_dataset(tmp_path, changes):
    done = command("run", written(tmp_path / "s.yaml", **changes), "--out", tmp_path, "--format", "csv")
    assert ("Measures that hold" in done.stdout) == (changes is ALL_TABLES)
    assert done.stdout == simstudy.tables(simstudy.load(tmp_path / "s.nc").sortby("n"), "csv")


def test_a_result_in_memory_is_the_stored_one(tmp_path):
    estimators = ["MLE", {"name": "twin", "method": "MLE"}, "LME"]
    settings = config(**ALL_TABLES | {"estimators": estimators, "replications": 10_050, "sample_sizes": [6]})
    xr.testing.assert_identical(simstudy.run(settings), simstudy.run(settings, out=tmp_path))


def test_a_result_that_xarray_saved_again_is_decoded(tmp_path):
    result = simstudy.run(config())
    marked = result.assign(is_large=result["rmse"] > 0.3)
    marked.to_netcdf(tmp_path / "again.nc")
    loaded = simstudy.load(tmp_path / "again.nc")
    assert loaded["is_large"].dtype == bool
    xr.testing.assert_identical(loaded, marked)
