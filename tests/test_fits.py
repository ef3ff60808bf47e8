import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from simstudy import InputError
from tests.helpers import reference

FITS = (
    reference("fits").query("not optimum.str.startswith('INVALID')").groupby(["dataset", "family", "method", "optimum"])
)
RESTRICTIONS = {
    "mu>=0": {"bounds": {"mu": [0, np.inf]}},
    "best on": {"bounds": {"lambda": [0, 1]}},
    "local": {"bounds": {"lambda": [-1, 0]}},
}


def quantities(fit):
    tests = fit.goodness_of_fit()
    return (
        fit.params
        | {f"se_{name}": value for name, value in fit.stderr.items()}
        | {"loglik": fit.loglik, "AIC": fit.aic, "AICc": fit.aicc, "BIC": fit.bic, "HQIC": fit.hqic}
        | {name: tests.loc[name.lower(), "statistic"] for name in ("KS", "CvM", "AD")}
        | {"KS_p": tests.loc["ks", "p_textbook"], "KS_p_exact": tests.loc["ks", "p_textbook_exact"]}
    )


@pytest.mark.parametrize("key", list(FITS.groups), ids=lambda key: "-".join(key)[:70])
def test_reference_fits(key):
    data, family, method, optimum = key
    expected = dict(FITS.get_group(key)[["quantity", "value"]].itertuples(index=False))
    options = next((options for start, options in RESTRICTIONS.items() if optimum.startswith(start)), {})
    fit = simstudy.fit(
        data, family, {"method": "WLS", "weights": "1/(n-j+1)"} if method == "WLS_printed" else method, **options
    )
    if optimum.startswith("best found"):  # the same mixture has two labellings
        assert fit.loglik >= expected["loglik"] - 1e-6
        return
    found = quantities(fit)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5, abs=0)
    on_bound = "boundary" in optimum or expected.get("lambda") == -1
    assert fit.status == ("no_root" if "NO ROOT" in optimum else "at_bound" if on_bound else "converged")


def test_what_is_said_instead_of_a_standard_error():
    bound = simstudy.fit("march_precipitation", "transmuted_modified_inverse_rayleigh")
    assert np.isnan(list(bound.stderr.values())).all()
    assert "edge of the parameter range" in repr(bound)
    assert bound.other_optima["loglik"].tolist() == pytest.approx([-42.10111861])
    redundant = simstudy.fit("kevlar", {"cdf": "1 - exp(-a*b*x)", "parameters": {"a": "positive", "b": "positive"}})
    assert "singular" in redundant.message
    assert redundant.loglik == pytest.approx(-127.1143355)
    assert "no root" in simstudy.fit("guinea_pigs", "transmuted_rayleigh", "LME").message


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_standard_errors_follow_the_unit(unit):
    plain, scaled = (simstudy.fit(simstudy.dataset("kevlar") * u, "shifted_transmuted_rayleigh") for u in (1, unit))
    factors = np.array([unit**-2, unit, 1])
    np.testing.assert_allclose(list(scaled.stderr.values()), factors * list(plain.stderr.values()), rtol=1e-6)
    np.testing.assert_allclose(
        scaled.confint(method="profile"), factors[:, None] * plain.confint(method="profile"), rtol=1e-5
    )


def test_profile_intervals_against_the_closed_profile():
    x = simstudy.dataset("kevlar").to_numpy()
    fit = simstudy.fit(x, "weibull")

    def excess(shape):
        return (
            fit.loglik
            - stats.weibull_min(shape, scale=np.mean(x**shape) ** (1 / shape)).logpdf(x).sum()
            - stats.chi2.ppf(0.9, 1) / 2
        )

    expected = [optimize.brentq(excess, fit.params["shape"], end) for end in (0.5, 3)]
    assert fit.confint(0.9, "profile").loc["shape"].tolist() == pytest.approx(expected, rel=1e-6)
    assert (
        simstudy.fit("carbon_fibres_100", "transmuted_rayleigh").confint(method="profile").loc["lambda", "lower"] == -1
    )
    assert simstudy.fit(x, "weighted_rayleigh").confint(method="profile").loc["alpha", "upper"] == np.inf


def test_other_statistics_and_textbook_p_values():
    x = np.sort(simstudy.dataset("guinea_pigs"))
    fit = simstudy.fit(x, "gamma")
    table, scores, n = fit.goodness_of_fit(), stats.zscore(stats.norm.ppf(fit.distribution.cdf(x)), ddof=1), len(x)
    assert table.loc["w_star", "statistic"] == pytest.approx(
        stats.cramervonmises(scores, "norm").statistic * (1 + 0.5 / n)
    )
    normality = stats.goodness_of_fit(stats.norm, scores, known_params={"loc": 0, "scale": 1}, n_mc_samples=1).statistic
    assert table.loc["a_star", "statistic"] == pytest.approx(normality * (1 + 0.75 / n + 2.25 / n**2))
    assert table.loc["cvm", "p_textbook"] == pytest.approx(
        stats.cramervonmises(x, fit.distribution.cdf).pvalue, abs=1e-3
    )
    assert table.loc["ad", "p_textbook"] == pytest.approx(0.0982, abs=2e-4)  # R's goftest


@pytest.mark.slow
def test_the_bootstrap_test_holds_its_level_and_the_textbook_one_does_not():
    samples = simstudy.family("rayleigh").at(alpha=1).sample((400, 50), seed=1)
    tests = [simstudy.fit(x, "rayleigh").goodness_of_fit(99, seed=i, jobs=1).loc["ks"] for i, x in enumerate(samples)]
    assert 0.025 < np.mean([test["p_bootstrap"] <= 0.05 for test in tests]) < 0.08
    assert np.mean([test["p_textbook"] <= 0.05 for test in tests]) < 0.02


def test_the_bootstrap_against_theory():
    x = simstudy.dataset("bank_waiting").to_numpy()
    fit, targets = simstudy.fit(x, "exponential"), [{"quantile": 0.5}, {"survival": 5}]
    table = fit.bootstrap(4000, targets=targets, jobs=1)
    assert table.equals(fit.bootstrap(4000, targets=targets, jobs=2))
    assert table.loc["theta", "stderr"] == pytest.approx(x.std() / 10, rel=0.04)
    assert table.loc["quantile(0.5)", "lower"] == pytest.approx(table.loc["theta", "lower"] * np.log(2))
    assert table.loc["survival(5)", "upper"] == pytest.approx(np.exp(-5 / table.loc["theta", "upper"]))
    parametric = fit.bootstrap(4000, parametric=True).loc["theta"]
    assert [parametric["lower"], parametric["upper"]] == pytest.approx(
        stats.gamma(100, scale=x.mean() / 100).interval(0.95), rel=0.015
    )


def test_a_fit_survives_pickling():
    fit = simstudy.fit("kevlar", "transmuted_rayleigh")
    mean, copy = fit.distribution.mean(), pickle.loads(pickle.dumps(fit))
    assert (copy.params, pickle.loads(pickle.dumps(fit.distribution)).mean()) == (fit.params, mean)
    assert copy.confint(method="profile").equals(fit.confint(method="profile"))


def test_failed_refits_are_counted():
    assert 0 < simstudy.fit([0.1, 0.3, 0.4, 0.9, 1.1, 2, 3, 14], "lomax").bootstrap(99)["failed"].iloc[0] < 99


def test_likelihood_ratio():
    small, large = (
        simstudy.fit("march_precipitation", name)
        for name in ("inverse_rayleigh", "transmuted_modified_inverse_rayleigh")
    )
    test = simstudy.likelihood_ratio(small, large, bootstrap=99)
    assert (test.statistic, test.df, test.p_value, test.on_boundary) == (
        pytest.approx(6.593, abs=1e-3),
        2,
        pytest.approx(0.037, abs=1e-3),
        True,
    )
    assert test.p_bootstrap < 0.1
    with pytest.raises(InputError, match="not a special case"):
        simstudy.likelihood_ratio(simstudy.fit("kevlar", "rayleigh"), simstudy.fit("kevlar", "gamma"))


def test_one_bad_model_does_not_stop_a_comparison():
    table = simstudy.compare("kevlar", ["kumaraswamy", "weibull", "inverse_exponential"], ["MLE", "MME"])
    assert table["status"].tolist() == ["converged"] * 3 + ["failed"] * 2 + ["not_applicable"]
    assert "outside the support of kumaraswamy" in table.loc["kumaraswamy", "message"].iloc[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, 2, -3, 4], "row 3: -3 is outside"),
        ([1, np.nan, 0, 4], "row 3: 0 is outside .* without 0 itself"),
        ([1], "too few values"),
        ([2, 2, 2], "all values are equal"),
        ("1+, 2+, 3+", "too few failures"),
    ],
)
def test_unusable_data(data, message):
    with pytest.raises(InputError, match=message):
        simstudy.fit(data, "weibull")


def test_zero_is_fine_where_the_density_allows_it():
    assert simstudy.fit([0, 1, 5], "exponential").params == pytest.approx({"theta": 2})


@pytest.mark.parametrize("method", ["MLE", "MPS"])
def test_a_million_values(method):
    x = simstudy.family("weibull").at(shape=1.5, scale=2).sample(1_000_000, seed=1)
    fit = simstudy.fit(x, "weibull", method)
    assert (fit.status, fit.params) == ("converged", pytest.approx({"shape": 1.5, "scale": 2}, rel=0.003))
