import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from tests.helpers import SHORT_TAIL, config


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


def test_a_profile_follows_regular_optima_where_an_end_of_the_support_nears_the_data():
    fit = simstudy.fit(SHORT_TAIL, "generalized_pareto")

    def deviance(point, low, high):
        def minus_loglik(value):
            sigma, xi = point(value)
            return -stats.genpareto.logpdf(SHORT_TAIL, xi, scale=sigma).sum()

        best = optimize.minimize_scalar(minus_loglik, bounds=(low, high), options={"xatol": 1e-10})
        return 2 * (fit.loglik + best.fun)

    ends, largest = fit.confint(0.95, "profile"), SHORT_TAIL.max()
    xi, sigma = ends.lower["xi"], ends.upper["sigma"]
    assert deviance(lambda value: (value, xi), -xi * largest, 2 * largest) == pytest.approx(stats.chi2.ppf(0.95, 1))
    assert deviance(lambda value: (sigma, value), -sigma / largest, 0) == pytest.approx(stats.chi2.ppf(0.95, 1))


def test_an_interval_is_open_where_a_spike_comes_before_a_rejection():
    fit = simstudy.fit(SHORT_TAIL, "generalized_pareto")
    uniform = -len(SHORT_TAIL) * np.log(SHORT_TAIL.max())  # the last regular member, at xi = -1
    assert stats.chi2.ppf(0.95, 1) < 2 * (fit.loglik - uniform) < stats.chi2.ppf(0.999, 1)
    ends = fit.confint(0.999, "profile")
    assert (ends.lower["xi"], ends.upper["sigma"]) == (-np.inf, np.inf)


def test_an_interval_is_open_towards_a_limit_that_the_test_accepts():
    x = np.fromstring(
        "2.22 -0.4 0.91 0.25 -0.6 1.89 1.38 -0.38 3.09 -0.87 1 0.52 -0.08 -2.92 1.59 0.2 -0.3 -0.41 0.43 -0.43 0.02 "
        "-0.36 -2.25 -0.76 1.19 1.07 0.48 -0.08 2.94 1.19",
        sep=" ",
    )
    fit = simstudy.fit(x, "student_t")
    assert 2 * (fit.loglik - stats.norm.logpdf(x, x.mean(), x.std()).sum()) < stats.chi2.ppf(0.95, 1)
    assert fit.confint(0.95, "profile").upper["df"] == np.inf


def test_a_method_in_the_place_of_the_level_is_refused():
    with pytest.raises(simstudy.InputError, match="the level lies between 0 and 1"):
        simstudy.fit("kevlar", "weibull").confint("profile")
