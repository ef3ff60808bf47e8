"""What a first run leaves in the cache spares the next one sympy, and changes no result."""

import pytest
import xarray as xr

import simstudy
from tests.cli.test_imports import imported_by
from tests.helpers import written

LOMAX_DENSITY = {
    "pdf": "a/s*(1 + x/s)^(-a - 1)",
    "parameters": {"a": "positive", "s": "positive"},
    "support": [0, "inf"],
}
STUDIES = {
    "ten estimators": {
        "distribution": "transmuted_rayleigh",
        "parameters": {"alpha": 0.5, "lambda": 0.7},
        "estimators": ["MLE", "MME", "LME", "LSE", "WLS", "PCE", "MPS", "CVM", "AD", "RAD"],
    },
    "a special function": {"distribution": "gamma", "parameters": {"shape": 2, "rate": 1}, "intervals": ["wald"]},
    "a typed density": {"distribution": LOMAX_DENSITY, "parameters": {"a": 2, "s": 1}, "estimators": ["LSE"]},
}


@pytest.mark.parametrize("changes", STUDIES.values(), ids=STUDIES)
def test_a_second_run_needs_no_sympy_and_gives_the_same(tmp_path, monkeypatch, changes):
    monkeypatch.setenv("SIMSTUDY_CACHE_DIR", str(tmp_path / "cache"))
    path = written(tmp_path / "s.yaml", **changes, replications=20)
    assert "sympy" in imported_by("run", path, "--out", tmp_path / "cold")
    assert "sympy" not in imported_by("run", path, "--out", tmp_path / "warm")
    xr.testing.assert_equal(*(simstudy.load(tmp_path / run / "s.nc") for run in ("cold", "warm")))
