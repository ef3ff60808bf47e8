import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from tests.helpers import config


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


def test_failed_refits_are_counted():
    assert 0 < simstudy.fit([0.1, 0.3, 0.4, 0.9, 1.1, 2, 3, 14], "lomax").bootstrap(99)["failed"].iloc[0] < 99


@pytest.mark.filterwarnings("ignore::simstudy.StudyWarning")
@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("weibull", {"shape": 1.5, "scale": 200}),
        ("transmuted_rayleigh", {"alpha": 0.5, "lambda": 0.7}),
        ("shifted_rayleigh", {"alpha": 0.5, "mu": 3}),
    ],
)
def test_a_studys_intervals_are_those_of_a_fit(name, truth):
    result = simstudy.run(
        config(
            distribution=name, parameters=truth, estimators=["MLE"], replications=8, intervals=["log_wald", "profile"]
        )
    )
    for replication in range(8):
        fit, cell = (
            simstudy.fit(simstudy.redraw(result, n=20, replication=replication), name),
            result.isel(replication=replication),
        )
        for kind in ("log_wald", "profile"):
            ends = [cell[f"interval_{end}"].sel(interval=kind).values.ravel() for end in ("lower", "upper")]
            np.testing.assert_allclose(np.transpose(ends), fit.confint(method=kind), rtol=1e-5, atol=1e-6)


def test_a_studys_profile_interval_for_an_end_on_the_data_is_the_exact_one():
    uniform = {"cdf": "x/theta", "parameters": {"theta": "positive"}, "support": [0, "theta"]}
    settings = config(distribution=uniform, parameters={"theta": 7}, estimators=["MLE"], replications=6)
    result = simstudy.run(settings | {"intervals": ["profile"]})
    largest = np.array([max(simstudy.redraw(result, n=20, replication=row)) for row in range(6)])
    np.testing.assert_allclose(result["interval_lower"].squeeze(), largest, rtol=1e-6)
    np.testing.assert_allclose(result["interval_upper"].squeeze(), largest / 0.05 ** (1 / 20), rtol=1e-6)
