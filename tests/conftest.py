import importlib
import os
import sys
import warnings
from functools import lru_cache

import pytest
from hypothesis import HealthCheck, settings

from simstudy import StudyWarning
from simstudy.cli.main import main

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture
def by_quadrature(monkeypatch):
    """No typed density or hazard gets a closed cdf. Families are cached apart from those of other tests."""
    family = importlib.import_module("simstudy.distribution.family")
    monkeypatch.setattr("simstudy.families.spec.with_closed_cdf", lambda definition: None)
    monkeypatch.setattr("simstudy.distribution.model.remembered", lambda key, build, *_: build())
    monkeypatch.setattr(family, "_cached", lru_cache(family._cached.__wrapped__))


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process. Gives the exit status, stdout and stderr."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["simstudy", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("always", StudyWarning)
            main()
        return stop.value.code, *capsys.readouterr()

    return run
