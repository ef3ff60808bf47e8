import os
import sys
import warnings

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
def cli(capsys, monkeypatch):
    """Run the command in this process. Gives the exit status, stdout and stderr."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["simstudy", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("always", StudyWarning)
            main()
        return stop.value.code, *capsys.readouterr()

    return run
