import re
import shutil
import subprocess
import zipfile

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import sympy as sp
from scipy import stats

import simstudy
from simstudy.distribution.family import model_of
from simstudy.estimators.registry import methods
from simstudy.families import equations
from simstudy.families.catalogue import entries
from simstudy.report.document.document import Document
from simstudy.report.document.layout import PAGE, column_widths, fitted
from simstudy.report.document.table import Table, number
from simstudy.report.texts.citations import cited
from simstudy.specs.designs import designs
from tests.helpers import config

HOSTILE = r"<i>&_%$ \bad{ =1+1 数"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manuscript")
    (folder / "pumps.csv").write_text("hours,failed\n2,1\n3,0\n5,1\n7,1\n8,0\n11,1\n12,1\n")
    study = config(
        distribution="transmuted_rayleigh",
        parameters={"alpha": [0.5, 1], "lambda": 0.7},
        estimators=["MLE", {"name": "=A1<i>", "method": "AD"}],
        replications=30,
        manuscript={
            "title": HOSTILE,
            "data": {"file": str(folder / "pumps.csv"), "name": HOSTILE},
            "rivals": "weibull",
            "bootstrap": 19,
        },
    )
    simstudy.manuscript(study, folder)
    return folder


def test_the_page_has_every_part_in_a_readers_words(folder):
    page = (folder / "manuscript.html").read_text(encoding="utf-8")
    parts = ["1 The distribution", "2 Properties", "3 Estimators", "4 Simulation study", "5 Applications", "References"]
    assert [heading.strip() for heading in re.findall("<h2.*?>(.*?)</h2>", page)] == parts
    leads = ["Aims", "Data-generating mechanisms", "Estimands", "Methods", "Performance measures", "Software"]
    assert re.findall(r"<p><b>(.*?)\.</b>", page) == leads
    text = re.sub("<[^>]*>", " ", page)
    assert "Bias(α)" in text
    assert not re.search("alpha|at_bound|transmuted_rayleigh", text)
    assert "<i>" not in page
    assert page.count("src=") == page.count('src="data:')


def test_word_has_native_tables_and_equations_with_the_studys_numbers(folder):
    file = docx.Document(folder / "manuscript.docx")
    assert file.paragraphs[0].text == HOSTILE
    assert zipfile.ZipFile(folder / "manuscript.docx").read("word/document.xml").count(b"<m:oMathPara") >= 4
    row = next(row for table in file.tables for row in table.rows if row.cells[1].text == "RMSE(α)")
    rmse = simstudy.load(next(folder.glob("*.nc")))["rmse"][0, 0, 0, 0].item()
    assert float(row.cells[2].paragraphs[0].runs[0].text) == pytest.approx(rmse, rel=0.01)


def test_the_workbook_has_numbers_and_no_formulas(folder):
    cells = [cell for sheet in openpyxl.load_workbook(folder / "tables.xlsx") for row in sheet for cell in row]
    assert simstudy.load(next(folder.glob("*.nc")))["rmse"][0, 0, 0, 0].item() in [
        pytest.approx(cell.value, rel=1e-14) for cell in cells if isinstance(cell.value, float)
    ]
    assert {cell.data_type for cell in cells if cell.value == "=A1<i>"} == {"s"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_the_latex_compiles_within_the_margins(folder):
    log = subprocess.run(["pdflatex", "-halt-on-error", "manuscript.tex"], cwd=folder, check=True, capture_output=True)
    assert b"Overfull \\hbox" not in log.stdout


def test_what_is_cited_is_in_the_references(folder):
    keys = re.findall(r"@\w+\{(\w+),", (folder / "references.bib").read_text(encoding="utf-8"))
    assert {"morris2019", "dey2017", "anderson1952", "fisher1922"} <= set(keys)
    assert "hosking1990" not in keys


def test_every_entrys_source_has_a_reference():
    sources = [entry["source"] for kind in ("distribution", "generator") for entry in entries(kind).values()]
    for source in filter(None, [*sources, *(entry.source for entry in (*methods().values(), *designs().values()))]):
        document = Document("")
        document.say(source)
        assert len(cited(document)) == source.count("("), source


def test_a_finished_simulation_is_not_run_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = config(estimators="MLE", replications=10)
    simstudy.run(study, out="results")
    simstudy.manuscript(study, progress=lambda *_: pytest.fail("it was simulated again"))


def test_bad_data_are_refused_before_the_simulation(tmp_path):
    with pytest.raises(simstudy.InputError, match=r"manuscript.*data.*missing\.csv"):
        simstudy.manuscript(config(manuscript={"data": "missing.csv"}), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma", "beta", "laplace", "transmuted_rayleigh", "lindley"])
def test_the_typeset_formulas_are_the_familys(name):
    family = simstudy.family(name)
    values = dict(zip(family.parameters, (1.3, 0.6), strict=False))
    member = family.at(values)
    known = values | {"x": member.quantile(0.3), "p": 0.3}
    expected = {"F": 0.3, "f": member.pdf(known["x"]), "h": member.hazard(known["x"]), "Q": known["x"]}
    special = {
        "NormalCdf": stats.norm.cdf,
        "NormalDensity": stats.norm.pdf,
        "NormalQuantile": stats.norm.ppf,
        "GammaRatio": lambda a, z: stats.gamma.cdf(z, a),
        "BetaRatio": lambda a, b, z: stats.beta.cdf(z, a, b),
    }
    for head, formula in equations.printed_formulas(model_of(family).definition).items():
        if formula is not None:
            symbols = list(formula.free_symbols)
            value = sp.lambdify(symbols, formula, [special, "scipy"], dummify=True)(*(known[s.name] for s in symbols))
            assert value == pytest.approx(expected[head], rel=1e-9), head


def test_measures_of_risk():
    member = simstudy.family("weibull").at(shape=1.5, scale=2)
    found = [member.value_at_risk(0.95), member.tail_value_at_risk(0.95), member.tail_variance(0.95), member.extropy()]
    assert found == pytest.approx([4.156221, 5.005839, 0.629426, -0.132892], abs=1e-6)


def test_a_wide_table_is_split_and_loses_nothing():
    names = [f"estimator-{i}" for i in range(22)]
    parts = fitted(Table("t", ["n", "measure", *names], [[[number(20), "Bias", *map(number, range(22))]]]))
    assert all(sum(column_widths(part)) <= PAGE and part.header[:2] == ["n", "measure"] for part in parts)
    assert [cell.value for part in parts for cell in part.rows[0][2:]] == list(range(22))


def test_the_band_on_weibull_paper_is_the_delta_methods():
    fit = simstudy.fit("2, 3+, 5, 7, 8+, 11", "weibull")
    x, heights = simstudy.plot(fit)["probability-paper"].axes[0].collections[0].get_paths()[0].vertices.T
    shape, scale = fit.params.values()
    slopes = np.array([np.log(11 / scale), -shape / scale])  # of log(-log S) = shape log(x/scale)
    margin = stats.norm.ppf(0.975) * np.sqrt(slopes @ fit.covariance.values @ slopes)
    assert heights[x == x.max()].max() == pytest.approx(shape * np.log(11 / scale) + margin, rel=1e-5)


def test_the_export_has_every_replication(folder, cli, tmp_path):
    path = next(folder.glob("*.nc"))
    assert cli("export", path, "--out", tmp_path / "long.csv")[0] == 0
    table, result = pd.read_csv(tmp_path / "long.csv"), simstudy.load(path)
    assert len(table) == result["estimate"].size
    rows = table.query("estimator == 'MLE' and parameter == 'alpha' and truth == 1")
    assert (rows["estimate"] - rows["truth"]).mean() == pytest.approx(result["bias"][1, 0, 0, 0].item())


def test_notebooks_show_fits_and_families_with_text_as_text():
    family = simstudy.family({"base": "weibull", "name": HOSTILE})
    for page, part in ((family._repr_html_(), "<math"), (simstudy.fit("kevlar", family)._repr_html_(), "<table")):
        assert part in page
        assert "&lt;i&gt;" in page
        assert "<i>" not in page


def test_a_parameter_called_p_is_not_the_quantiles_argument():
    (line,) = equations.typeset(model_of(simstudy.family("dagum")).definition).lines["Q"]
    assert line.startswith("Q(q) = ")
    assert r"q^{- \frac{1}{p}}" in line
