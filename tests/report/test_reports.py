import csv
import io
import json
import shutil
import subprocess

import pytest

import simstudy
from simstudy.report.plots.style import series
from tests.helpers import SHORT_TAIL, config

NAMES = ["<b>&_%$", "=1+1", r"$\bad{$ [λ]|~^#"]


@pytest.fixture(scope="module")
def result():
    estimators = [{"name": name, "method": method} for name, method in zip(NAMES, ["MLE", "MPS", "LSE"], strict=True)]
    return simstudy.run(
        config(distribution={"base": "weibull", "name": NAMES[0]}, estimators=estimators, sample_sizes=[10, 20])
    )


def test_the_papers_layout(result):
    lines = simstudy.tables(result, "markdown").splitlines()
    labels = [line.split("|")[2].strip() for line in lines[4:12]]
    assert labels == [
        "Bias(shape)",
        "RMSE(shape)",
        "Bias(scale)",
        "RMSE(scale)",
        "Dabs",
        "Dmax",
        "Sum of ranks",
        "used",
    ]
    assert lines[2] == r"| n | measure | &lt;b&gt;&amp;\_%\$ | =1+1 | \$\\bad{\$ \[λ\]\|\~^\# |"


def test_csv_has_full_precision_and_no_formulas(result):
    first = next(csv.DictReader(io.StringIO(simstudy.tables(result, "csv"))))
    assert float(first["'=1+1"]) == result["bias"][0, 0, 1, 0]
    assert float(first["'=1+1 rank"]) == simstudy.rank(result)["bias_rank"][0, 0, 1, 0]


@pytest.mark.parametrize("kind", ["study", "fit"])
def test_reports_are_whole_and_keep_text_as_text(result, tmp_path, kind):
    subject = (
        result if kind == "study" else [simstudy.fit("kevlar", {"base": "weibull", "name": name}) for name in NAMES[:2]]
    )
    page = simstudy.write_report(subject, tmp_path).read_text(encoding="utf-8")
    figures = [path.stem for path in (tmp_path / "figures").glob("*.pdf")]
    assert "&lt;b&gt;&amp;_%$" in page
    assert "<b>&" not in page
    assert page.count('src="data:image/png') == page.count("src=") == len(figures) >= 4
    assert r"\textless{}b\textgreater{}\&\_\%\$" in (tmp_path / "tables.tex").read_text(encoding="utf-8")
    if shutil.which("pdflatex"):
        subprocess.run(["pdflatex", "-halt-on-error", "tables.tex"], cwd=tmp_path, check=True, capture_output=True)


def test_ten_series_differ_without_colour():
    assert len({series(i)["marker"] for i in range(10)}) == len({series(i)["color"] for i in range(10)}) == 10


def test_censored_plots_leave_out_what_does_not_hold():
    figures = simstudy.plot(simstudy.fit("2, 3+, 5, 7, 8+, 11", "weibull"))
    assert list(figures) == [
        "cdf",
        "survival",
        "hazard",
        "q-q",
        "p-p",
        "return-level",
        "probability-paper",
        "profile-1",
    ]
    steps = figures["survival"].axes[0].lines[0].get_ydata()
    assert steps == pytest.approx([1, 1, 5 / 6, 5 / 6, 5 / 8, 5 / 8, 5 / 12, 5 / 12, 0, 0])


def test_a_profile_that_ends_early_is_scaled_by_the_part_that_is_drawn():
    figures = simstudy.plot(simstudy.fit(SHORT_TAIL, "gpd"), profile=True, level=0.999)
    assert [ax.get_xscale() for ax in figures["profile-1"].axes] == ["linear", "linear"]


def test_json_is_strict():
    text = simstudy.tables([simstudy.fit("kevlar", "weibull", method) for method in ("MLE", "AD")], "json")
    estimates = json.loads(text, parse_constant=pytest.fail)["estimates"]
    assert [row["stderr"] for row in estimates] == [pytest.approx(0.1138169), pytest.approx(0.1944773), None, None]
