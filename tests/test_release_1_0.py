"""A program written against release 1.0.0: every public function, command, flag and config key.

It passes on that release and must pass on every later one, so it is never edited.
"""

import io
import json
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy import stats

import simstudy
from simstudy.cli.main import main

STUDY = {
    "distribution": "weibull",
    "parameters": {"shape": 1.5, "scale": 2},
    "sample_sizes": [12],
    "estimators": ["MLE", "MPS"],
    "replications": 30,
    "seed": 7,
}
TEN = ["MLE", "MME", "LME", "LSE", "WLS", "PCE", "MPS", "CVM", "AD", "RAD"]
LIFE_TEST = "unit;hours;code;units\na;120,5;7;1\nb;340;7;2\nc;410;7;1\nd;500;9;6\n"
READING = {"column": "hours", "event": "code", "failure": 7, "count": "units", "decimal": ",", "sheet": None}
CHEN = {"name": "chen", "cdf": "1 - exp(a*(1 - exp(x^b)))", "parameters": {"a": "positive", "b": "positive"}}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", simstudy.StudyWarning)
        yield


@pytest.fixture
def shell(capsys, monkeypatch):
    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["simstudy", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        out, error = capsys.readouterr()
        assert stop.value.code == status, error
        return out

    return run


def test_names():
    assert issubclass(simstudy.InputError, ValueError)
    assert issubclass(simstudy.StudyWarning, UserWarning)
    assert simstudy.__version__[0].isdigit()
    assert simstudy.dataset(name="kevlar").attrs.keys() >= {"description", "credit"}


def test_families(tmp_path):
    names = """rayleigh rayleigh_sigma shifted_rayleigh transmuted_rayleigh transmuted_rayleigh_sigma
        shifted_transmuted_rayleigh weighted_rayleigh power_weighted_rayleigh exponentiated_rayleigh
        exponentiated_rayleigh_sigma new_transmuted_rayleigh ratio_rayleigh transmuted_modified_inverse_rayleigh
        transmuted_inverse_rayleigh transmuted_inverse_exponential modified_inverse_rayleigh inverse_rayleigh
        inverse_exponential exponential weibull gamma lognormal log_logistic lindley lomax frechet gompertz
        kumaraswamy"""
    assert [simstudy.family(name).name for name in names.split()] == names.split()
    added = {"transmuted": 1, "exponentiated": 1, "ratio": 1, "new_transmuted": 3, "mansour": 3, "shifted": 1}
    for generator, count in (added | {"inverse": 0, "marshall_olkin": 1}).items():
        assert len(simstudy.family({"generator": generator, "base": "rayleigh"}).parameters) == 1 + count
    assert simstudy.family(spec="weibull", fixed={"shape": 2}, bounds={"scale": [1, 5]}).parameters == ("scale",)
    (tmp_path / "chen.yaml").write_text(yaml.safe_dump(CHEN))
    assert simstudy.family(tmp_path / "chen.yaml").name == "chen"
    pareto = {
        "sf": "(σ/x)^α",
        "parameters": {"α": "(0, 9]", "σ": "positive"},
        "support": ["σ", "inf"],
        "constraints": ["α >= 1"],
        "fixed": {"σ": 2},
        "bounds": {"α": [1, 5]},
    }
    assert simstudy.family(pareto).at({"alpha": 3}).sf(4) == pytest.approx(1 / 8)


def test_formula_functions():
    constants = """exp(a) log(a) ln(a) log10(a) expm1(a) log1p(a) sqrt(a) abs(a) sin(a) cos(a) tan(a) atan(a) arctan(a)
        sinh(a) cosh(a) tanh(a) erf(a) erfc(a) Phi(a) gamma(a) Gamma(a) gammainc(a,2) gammaincc(a,2) lowergamma(a,2)
        uppergamma(a,2) e pi"""
    spec = {"cdf": f"1 - exp(-x*({'+'.join(constants.split())}))", "parameters": {"a": [1.1, 1.3]}}
    assert simstudy.family(spec).at(a=1.2).hazard(0.01) == pytest.approx(30.439707813, rel=1e-9)


def test_a_distribution():
    d, other = simstudy.family("exponential").at(theta=2), simstudy.family("exponential").at({"theta": 1})
    s = np.exp(-0.5)
    at_one = {"pdf": s / 2, "cdf": 1 - s, "sf": s, "logpdf": np.log(s / 2), "logcdf": np.log(1 - s), "logsf": -0.5}
    at_one |= {"hazard": 0.5, "cumulative_hazard": 0.5, "reversed_hazard": s / 2 / (1 - s), "mills_ratio": 2}
    at_one |= {"mean_residual_life": 2, "mean_past_life": 1 / (1 - s) - 2}
    assert {name: getattr(d, name)(x=1) for name in at_one} == pytest.approx(at_one)
    plain = {"mean": 2, "variance": 4, "skewness": 2, "kurtosis": 9, "median": 2 * np.log(2), "mode": 0}
    plain |= {"bowley_skewness": 0.26186, "moors_kurtosis": 1.30627, "percentile_kurtosis": 0.25}
    plain |= {"shannon_entropy": 1 + np.log(2)}
    assert {name: getattr(d, name)() for name in plain} == pytest.approx(plain, rel=1e-5)
    pairs = [
        (d.quantile(p=1 - s), 1),
        (d.moment(k=2), 8),
        (d.central_moment(k=3), 16),
        (d.l_moment(r=2), 1),
        (d.incomplete_moment(k=0, x=1), 1 - s),
        (d.conditional_moment(k=1, x=1), 3),
        (d.pwm(k=1, r=0, s=1), 0.5),
        (d.mgf(t=0.25), 2),
        (d.cf(t=0.5), 1 / (1 - 1j)),
        (d.mean_deviation(about="median"), 2 * np.log(2)),
        (d.lorenz(p=0.5), 0.5 - np.log(2) / 2),
        (d.bonferroni(p=0.5), 1 - np.log(2)),
        (d.renyi_entropy(order=2), np.log(4)),
        (d.tsallis_entropy(order=2), 0.75),
        (d.order_statistic_pdf(r=1, n=2, x=1), s * s),
        (d.order_statistic_cdf(r=1, n=2, x=1), 1 - s * s),
        (d.order_statistic_moment(r=1, n=2, k=1), 1),
        (d.stress_strength(stress=other), 2 / 3),
        (d.score(x=1)["theta"], -0.25),
        (d.fisher_information()[0, 0], 0.25),
        (d.to_scipy().mean(), 2),
    ]
    np.testing.assert_allclose(*zip(*pairs, strict=True), rtol=1e-7)
    assert d.ordering(other=other) == dict.fromkeys(["stochastic", "hazard_rate", "likelihood_ratio"], "larger")
    assert (d.params, d.support, d.sample(size=(2, 3), seed=1).shape) == ({"theta": 2}, (0, np.inf), (2, 3))
    table = simstudy.describe(family="exponential", parameters={"theta": [1, 2]})
    assert table.loc["variance", "theta=2"] == pytest.approx(4)
    assert "shapes" in simstudy.plot([d, other])


def test_fits(tmp_path):
    fit = simstudy.fit(data="kevlar", family="weibull", method="MLE", fixed=None, bounds=None, start=None)
    assert (fit.family.name, fit.method, fit.n, fit.status, fit.message) == ("weibull", "MLE", 76, "converged", "")
    assert [fit.params["shape"], fit.stderr["shape"]] == pytest.approx([1.3256, 0.1138], abs=1e-4)
    criteria = [fit.loglik, fit.aic, fit.aicc, fit.bic, fit.hqic]
    assert criteria == pytest.approx([-122.525, 249.049, 249.214, 253.711, 250.912], abs=1e-3)
    assert (fit.covariance.shape, len(fit.other_optima), fit.distribution.params) == ((2, 2), 0, fit.params)
    assert fit.confint(level=0.95, method="wald").loc["shape"].tolist() == pytest.approx([1.1025, 1.5487], abs=1e-4)
    assert list(fit.confint(0.9, "profile")) == ["lower", "upper"]
    drawn = fit.bootstrap(resamples=20, parametric=True, targets=["mean"], level=0.9, seed=1, jobs=1)
    assert {"estimate", "bias", "stderr", "lower", "upper", "failed"} <= set(drawn.loc["mean"].index)
    tests = fit.goodness_of_fit(bootstrap=20, seed=1, jobs=1).loc[["ks", "cvm", "ad", "w_star", "a_star"]]
    assert {"statistic", "p_textbook", "p_textbook_exact", "p_bootstrap", "failed"} <= set(tests)
    smaller = simstudy.fit("kevlar", "exponential")
    test = simstudy.likelihood_ratio(smaller=smaller, larger=fit, bootstrap=20, seed=1, jobs=1)
    assert [test.statistic, test.df, test.p_value] == pytest.approx([9.179, 1, 0.002], abs=1e-3)
    assert (test.on_boundary, test.p_bootstrap < 0.2) == (False, True)
    local = simstudy.fit("kevlar", "weibull", "AD", fixed={"shape": 1}, bounds={"scale": [3, 9]}, start={"scale": 4})
    assert (local.params, local.status) == ({"scale": 3}, "at_bound")
    table = simstudy.compare(data="kevlar", families=["weibull", "gamma"], methods=["MLE"], bootstrap=9, seed=1, jobs=1)
    assert list(table.index) == ["gamma", "weibull"]
    assert {"family", "method", "status", "k", "aic", "ks", "ks_p_bootstrap", "params", "message"} <= set(table)

    options = {"bootstrap": 9, "parametric": True, "profile": True, "targets": "mean", "level": 0.9, "seed": 1}
    content = json.loads(simstudy.tables(subject=[smaller, fit], format="json", jobs=1, **options))
    assert content.keys() >= {"data", "settings", "comparison", "estimates", "bootstrap", "likelihood_ratio"}
    assert content["estimates"][0].keys() >= {"family", "method", "parameter", "estimate", "stderr", "wald_lower"}
    assert simstudy.plot(subject=smaller, level=0.9).keys() >= {"density", "cdf", "survival", "hazard", "q-q", "p-p"}
    assert simstudy.write_report(subject=smaller, out="fit", **options).samefile(tmp_path / "fit" / "index.html")


def test_reading():
    data = simstudy.read_data(source=LIFE_TEST, **READING)
    assert (len(data), data.source, len(data.notes) > 0) == (10, "the text", True)
    assert data.values.tolist() == [120.5, 340, 340, 410] + [500] * 6
    assert data.failed.tolist() == [True] * 4 + [False] * 6
    expected = simstudy.fit(data, "exponential").params["theta"]
    assert expected == pytest.approx(4210.5 / 4)
    assert simstudy.fit(LIFE_TEST, "exponential", **READING).params["theta"] == pytest.approx(expected)
    assert simstudy.compare(LIFE_TEST, ["exponential"], **READING)["params"].iloc[0]["theta"] == pytest.approx(expected)
    for source in ([1, 2, 6], pd.Series([1, 2, 6]), io.StringIO("1 2 6"), stats.CensoredData([1, 2, 6])):
        assert simstudy.read_data(source).values.tolist() == [1, 2, 6]


def test_estimators():
    aliases = "MMM ML MM MOM LM LMOM LS OLS OLSE WLSE PC PE MPSE MSP CME CVME CM ADE RTADE RADE RTAD"
    sample = stats.expon(scale=2).ppf((np.arange(200) + 0.5) / 200)
    for method in [*TEN, *aliases.split()]:
        found = simstudy.estimate(family="exponential", samples=[sample], method=method)
        assert (found["estimate"].item(), found["status"].item()) == (pytest.approx(2, rel=0.04), 0)


def test_studies(tmp_path):
    seen = []
    result = simstudy.run(
        config=STUDY, jobs=1, out="a.nc", replications=40, scheduler=None, progress=lambda *counts: seen.append(counts)
    )
    result.load().close()
    assert seen[-1] == (80, 80)
    stored = """truth moment_limit bias bias_mcse rmse rmse_mcse dabs dabs_mcse dmax dmax_mcse used status_count
        several_optima_share audited audit_missed_share messages fingerprint scenario_seed not_applicable estimate
        status replication_dabs replication_dmax several_optima audit"""
    assert set(stored.split()) <= set(result)
    assert result["estimate"].dims == ("scenario", "n", "estimator", "replication", "parameter")
    assert json.loads(result.attrs["config"])["seed"] == 7
    simstudy.run(STUDY | {"estimators": ["AD"], "replications": 40}, out="b.nc").close()
    with simstudy.load("a.nc", "b.nc") as both, simstudy.load(path=["a.nc", "b.nc"]) as listed:
        xr.testing.assert_identical(both, listed)
        assert both["estimator"].values.tolist() == ["MLE", "MPS", "AD"]
    options = {"by": "mae,dmax", "ties": "average", "resamples": 9, "level": 0.9, "seed": 1}
    ranks = "mae_rank rank_sum partial_rank overall_sum overall_rank overall_rank_lower partial_chance_first"
    assert set(ranks.split()) <= set(simstudy.rank(result=result, **options))
    measures = "mean bias median_bias empse mse rmse mae mre dabs dmax rmse_over_bound"
    assert {f"{name}_mcse" for name in measures.split()} <= set(simstudy.summarize(estimates="a.nc"))
    table = pd.DataFrame({"b": [0.4, 0.8], "method": "A"})
    assert simstudy.summarize(table, truth={"b": 0.5}, by="method").loc[("A", "b"), "bias"] == pytest.approx(0.1)
    gaps = simstudy.differences(result=result, measure="dabs", resamples=9, seed=1)
    assert gaps["difference_mcse"].sel(estimator="MLE", other="MPS") > 0
    assert (simstudy.replications_needed(result=result, precision=1e-3, measure="bias") > 40).all()
    assert simstudy.dry_run(config=STUDY, jobs=1, replications=5).keys() >= {"fits", "seconds", "bytes"}
    assert all("MPS" in simstudy.tables(result, form, **options) for form in ("text", "markdown", "latex", "csv"))
    assert simstudy.plot(result, **options).keys() >= {"ranks", "rank-map", "measures-1", "estimates-1"}
    simstudy.write_report(result, "report", **options)
    assert {"index.html", "tables.tex", "tables.csv", "figures"} <= {p.name for p in (tmp_path / "report").iterdir()}


def mean_of_failures(sample, rng, family, failed):
    return dict.fromkeys(family.parameters, sample[failed].mean() + 0 * rng.random())


@pytest.mark.parametrize(
    ("keys", "variable"),
    [
        ({"estimators": "all", "audit": 0.1}, "audit"),
        ({"distribution": CHEN, "parameters": [{"a": [0.5, 1], "b": 1}, {"a": 2, "b": 2}]}, "bias"),
        ({"estimators": [{"name": "W", "method": "WLS", "weights": "j", "positions": "j/(n + 2)"}]}, "bias"),
        ({"estimators": [{"method": "MME", "constrained": False}, {"method": "AD", "start": "MLE"}]}, "bias"),
        ({"estimators": [mean_of_failures, {"name": "again", "python": mean_of_failures}]}, "bias"),
        ({"start": "truth", "rank_by": ["mse"], "ties": "average"}, "bias"),
        ({"start": {"shape": 1}, "keep_replications": False}, "bias"),
        ({"fit": "gamma", "fixed": {"shape": 2}, "bounds": {"rate": [0.1, 9]}}, "dabs"),
        ({"intervals": "wald"}, "coverage"),
        ({"intervals": {"methods": ["wald", "bootstrap"], "level": 0.8, "resamples": 19}}, "width"),
        ({"targets": ["mean", "median", {"quantile": [0.1]}, {"survival": 1}, {"hazard": 1}]}, "target_rmse"),
    ],
)
def test_config_keys(keys, variable):
    result = simstudy.run(STUDY | keys, jobs=1)
    assert (result["used"] == 30).all()
    assert result[variable].notnull().any()


DESIGNS = [
    {},
    {"censoring": {"type": "I", "time": 2}},
    {"censoring": {"type": 1, "quantile": 0.8, "failures": None}},
    {"censoring": {"type": "type II", "failures": 8}},
    {"censoring": {"type": "II", "fraction": 0.5}},
    {"censoring": {"type": "progressive", "scheme": [2, 0, 3, 0, 2]}},
    {"censoring": {"type": "progressive", "scheme": "first", "failures": 6}},
    {"censoring": {"type": "progressive", "scheme": "last", "failures": 6}},
    {"censoring": {"type": "progressive", "scheme": "even", "fraction": 0.6}},
    {"censoring": {"type": "random", "share": 0.3}},
    {"censoring": {"type": "random", "distribution": "exponential", "parameters": {"theta": 5}}},
    {"contamination": {"share": 0.2, "parameters": {"shape": 1, "scale": 9}}},
    {"contamination": {"share": 0.2, "distribution": "lognormal", "parameters": {"mu": 2, "sigma": 1}}},
    {"distribution": "gamma", "parameters": {"shape": 2, "rate": 3}},
]
# The sum of the times in replication 3, and the number of failures among them.
DRAWN = [
    (24.68168467237, 12),
    (18.72490645876, 7),
    (21.51495933438, 9),
    (19.5436087324, 8),
    (18.19662953685, 6),
    (6.351766183424, 5),
    (7.596737017621, 6),
    (9.113870589741, 6),
    (9.699130412637, 7),
    (17.04548524225, 5),
    (20.87386943438, 9),
    (40.43649676592, 12),
    (43.55569091226, 12),
    (5.836526890877, 12),
]


@pytest.mark.parametrize(("keys", "drawn"), list(zip(DESIGNS, DRAWN, strict=True)))
def test_designs_draw_the_same_samples(keys, drawn):
    result = simstudy.run(STUDY | keys, replications=4)
    sample = simstudy.redraw(result=result, n=12, replication=3, scenario=result["scenario"].item())
    data = simstudy.read_data(sample)
    assert (data.values.sum(), data.failed.sum()) == pytest.approx(drawn, rel=1e-10)


def test_commands(shell, tmp_path):
    assert shell("--version").startswith("simstudy ")
    assert "run" in shell("-h")
    assert "weibull" in shell("list --format markdown")
    assert "sample_sizes" in json.loads(shell("schema"))["properties"]
    shell("init")
    shell("init mine.yaml")
    assert "valid" in shell("run mine.yaml tr_alpha05 --dry-run --replications 5 --jobs 1")
    assert "Overall rank" in shell("run study -j 1 -o here -r 8 -f csv")
    assert "Overall rank" in shell("run study --out here --replications 8 --format latex")
    assert "--scheduler" in shell("run --help")
    flags = "--by mae --ties average --resamples 9 --against MPS --precision 0.1 --measure bias --separate -f text"
    assert "differences from MPS" in shell(f"rank here/study.nc {flags}")
    shell("report here/study.nc --out page --by rmse --ties lowest --separate")
    assert "variance" in shell("describe weibull shape=1,2 scale=1 --plot shapes.png --format csv")
    (tmp_path / "test.csv").write_text(LIFE_TEST)
    flags = "--column hours --event code --failure 7 --count units --decimal , --fixed shape=1 --bounds scale=1,inf"
    content = json.loads(shell(f"fit test.csv --distribution weibull --method MLE {flags} --format json"))
    assert content["comparison"][0]["params"] == pytest.approx({"scale": 4210.5 / 4})
    pd.DataFrame({"hours": [1.5, 2, 3, 4.5, 7, 8]}).to_excel("book.xlsx", sheet_name="tests", index=False)
    flags = "-b 9 --parametric --profile --quantile 0.1 --survival 2 --level 0.9 --seed 1 -j 1 --report -o fits"
    assert "survival(2)" in shell(f"fit book.xlsx --sheet tests -d exponential rayleigh -m MLE MPS {flags}")
    assert all((tmp_path / name).exists() for name in ("page/index.html", "fits/index.html", "shapes.png"))
    shell("fit nothing.csv -d weibull", status=2)
