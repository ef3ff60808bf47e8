import json
import subprocess
import sys

import pytest

import simstudy
from tests.helpers import command, written


def test_a_study_from_init_to_ranks(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init")[0] == 0
    status, tables, progress = cli("run", "study.yaml", "--replications", "1e2")
    assert (status, "Overall rank" in tables, "fits" in progress) == (0, True, True)
    assert cli("rank", "results/study.nc")[1] == tables
    assert "up to date" in cli("run", "study", "--replications", 100)[2]
    more = cli(
        "rank",
        "results/study.nc",
        "--by",
        "mae,median_bias",
        "--ties",
        "average",
        "--resamples",
        20,
        "--against",
        "mps",
        "--precision",
        0.01,
    )[1]
    assert all(
        text in more for text in ("MAE(shape)", "Chance of being first", "differences from MPS", "Replications needed")
    )
    assert "exists already" in cli("init")[2]


def test_ranks_across_files(cli, tmp_path):
    first, second = (written(tmp_path / f"{shape}.yaml", parameters={"shape": shape, "scale": 1}) for shape in (1, 2))
    other = written(tmp_path / "other.yaml", distribution="frechet")
    assert cli("run", first, second, other, "--out", tmp_path)[1].count("Overall rank") == 2
    assert cli("rank", tmp_path / "1.nc", tmp_path / "2.nc")[1].count("Simulation results") == 2
    assert "not one study" in cli("rank", *tmp_path.glob("*.nc"))[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run tr_alpha5O", "Did you mean 'tr_alpha5'"),
        ("run quickstart --jobs 0", "jobs"),
        ("run quickstart --replications 0", "replications"),
        ("rank missing.nc", "no result file"),
        ("fit kevler -d weibull", "Did you mean 'kevlar'"),
        ("fit kevlar -d kumaraswamy", "outside the support"),
        ("fit kevlar -d weibull --fixed mu=0", "unknown parameter 'mu'"),
        ("fit kevlar -d weibull --bootstrap -5", "bootstrap samples"),
        ("fit kevlar -d weibull --format xml", "unknown format"),
        ("describe weibull shape=2", "value for scale"),
        ("describe weibull 2 3", "as in alpha=0.5"),
    ],
)
def test_bad_input_gives_one_paragraph_and_status_2(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, out, error = cli(*arguments.split())
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error


def test_families_and_methods_can_be_listed_in_any_style(cli):
    spaced = cli("fit", "kevlar", "-d", "weibull", "gamma", "-m", "MLE", "ade")
    assert spaced == cli("fit", "kevlar", "-d", "weibull", "-d", "gamma", "-m", "MLE,AD")
    assert spaced[0] == 0


def test_fit_from_stdin():
    done = command("fit", "-", "-d", "exponential", "--format", "json", input="1 2\n6\n")
    assert json.loads(done.stdout)["comparison"][0]["params"] == pytest.approx({"theta": 3})


def test_help_and_rank_stay_light(tmp_path):
    simstudy.run(written(tmp_path / "s.yaml"), out=tmp_path).close()
    for arguments, heavy in (
        (["--help"], ["numpy"]),
        (["rank", tmp_path / "s.nc"], ["sympy", "llvmlite", "matplotlib"]),
    ):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "simstudy", *arguments],
            capture_output=True,
            text=True,
            check=True,
        )
        assert {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}.isdisjoint(heavy)


def test_every_public_name_resolves():
    assert all(getattr(simstudy, name) is not None for name in simstudy.__all__)
    assert set(simstudy.__all__) == {*simstudy._HOMES, "__version__"}
