import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from simstudy.study.config.resolving import read_study
from tests.helpers import config

EXPONENTIAL = {"distribution": "exponential", "parameters": {"theta": 2}}


def drawn(rows=20_000, **changes):
    study = read_study(config(**changes))
    return study.experiment.sampler.draw(study.scenarios[0].member, 20, range(rows))


def censored(n=60):
    rng = np.random.default_rng(1)
    life, limit = rng.gamma(3, size=n), rng.uniform(1, 8, n)
    return np.minimum(life, limit), life > limit


@pytest.mark.parametrize(
    ("name", "peer", "convert"),
    [
        ("weibull", stats.weibull_min, lambda shape, scale: [shape, scale]),
        ("lognormal", stats.lognorm, lambda sigma, scale: [np.log(scale), sigma]),
        ("gamma", stats.gamma, lambda shape, scale: [shape, 1 / scale]),
    ],
)
def test_censored_mle_agrees_with_scipy(name, peer, convert):
    data = stats.CensoredData.right_censored(*censored())
    shape, _, scale = peer.fit(data, floc=0, optimizer=lambda *a, **k: optimize.fmin(*a, **k, xtol=1e-10, ftol=1e-12))
    assert list(simstudy.fit(data, name).params.values()) == pytest.approx(convert(shape, scale), rel=1e-6)


def test_heavy_censoring():
    fit = simstudy.fit("time,status,count\n" + "".join(f"{t},F,1\n" for t in range(1, 6)) + "6,S,100\n", "weibull")
    assert [*fit.params.values(), fit.loglik] == pytest.approx([1.215545, 71.83222, -28.970338], rel=1e-6)
    assert fit.goodness_of_fit()["p_textbook"].isna().all()
    assert "distances from the Kaplan-Meier curve" in simstudy.tables(fit)


@pytest.mark.parametrize("method", ["MPS", "LSE", "WLS", "PCE"])
def test_censored_criteria_against_their_definitions(method):
    times, lost = censored()
    order = np.argsort(times)
    times, lost, n = times[order], lost[order], len(times)
    at_risk = np.arange(n, 0, -1)[~lost]
    x, p = times[~lost], 1 - np.cumprod(at_risk / (at_risk + 1))

    def criterion(theta):
        d = stats.weibull_min(theta[0], scale=theta[1])
        if method == "MPS":
            return -np.log(np.diff(d.cdf(x), prepend=0, append=1)).sum() - d.logsf(times[lost]).sum()
        return (
            (x - d.ppf(p)) ** 2 if method == "PCE" else (d.cdf(x) - p) ** 2 / (p * (1 - p) if method == "WLS" else 1)
        ).sum()

    expected = optimize.minimize(criterion, [2, 3], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-13}).x
    found = simstudy.fit(stats.CensoredData.right_censored(times, lost), "weibull", method)
    assert list(found.params.values()) == pytest.approx(expected, rel=1e-5)
    assert n == found.n


@pytest.mark.parametrize(
    "censoring",
    [
        {"type": "II", "failures": 8},
        {"type": "progressive", "fraction": 0.4, "scheme": "first"},
        {"type": "progressive", "failures": 8, "scheme": "even"},
        {"type": "progressive", "scheme": [3, 0, 0, 5, 0, 1, 0, 3]},
    ],
)
def test_exponential_theory(censoring):
    result = simstudy.run(config(**EXPONENTIAL, estimators=["MLE", "LME"], censoring=censoring, replications=20_000))
    mle = result.sel(estimator="MLE")
    assert abs(mle["bias"]) < 3.5 * mle["bias_mcse"]
    assert abs(mle["rmse"] - 2 / np.sqrt(8)) < 3.5 * mle["rmse_mcse"]
    assert mle["censored_share"].item() == pytest.approx(0.6)
    assert result["status_count"].sel(estimator="LME", outcome="not_applicable") == 20_000


def test_progressive_order_statistics_have_their_known_means():
    failures = drawn(**EXPONENTIAL, censoring={"type": "progressive", "scheme": [6, 0, 4, 0, 5]}).failures.values
    expected = 2 * np.cumsum(1 / np.array([20, 13, 12, 7, 6]))
    assert (abs(failures.mean(axis=0) - expected) < 3.5 * stats.sem(failures)).all()


@pytest.mark.parametrize(
    ("censoring", "share"),
    [
        ({"type": "I", "time": 3}, np.exp(-1.5)),
        ({"type": 1, "quantile": 0.7}, 0.3),
        ({"type": "random", "share": 0.25}, 0.25),
        ({"type": "random", "distribution": "exponential", "parameters": {"theta": 3}}, 0.4),
    ],
)
def test_shares_censored(censoring, share):
    assert 1 - drawn(**EXPONENTIAL, censoring=censoring).failed.mean() == pytest.approx(share, abs=0.003)


def test_too_few_failures_are_counted():
    result = simstudy.run(
        config(censoring={"type": "I", "quantile": 0.1}, estimators=["MLE", "PCE"], replications=1000, audit=0)
    )
    np.testing.assert_array_equal(result["status"] == 6, result["failures"] < 2)
    assert result["status_count"].sel(outcome="too_few_failures", estimator="MLE").item() / 1000 == pytest.approx(
        stats.binom.cdf(1, 20, 0.1), abs=0.05
    )
    assert "share censored" in simstudy.tables(result)


def test_contamination_takes_its_share_of_each_sample():
    foreign = {"distribution": "shifted_rayleigh", "parameters": {"alpha": 1, "mu": 1000}}
    counts = (drawn(contamination={"share": 0.125, **foreign}).times > 1000).sum(axis=1)
    assert (set(counts), counts.mean()) == ({2, 3}, pytest.approx(2.5, abs=0.02))


def test_another_family_is_judged_by_its_cdf():
    result = simstudy.run(config(fit="exponential", estimators=["MLE", "LSE"], targets=["mean"]))
    x = simstudy.redraw(result, n=20, replication=0)
    assert result["replication_dmax"][0, 0, 0, 0] == pytest.approx(
        abs(np.exp(-x / x.mean()) - np.exp(-((x / 2) ** 1.5))).max()
    )
    assert result["bias"].isnull().all()
    assert simstudy.rank(result).attrs["by"] == "dabs, dmax"


def test_samples_outside_the_fitted_support_fail():
    settings = config(
        distribution="shifted_rayleigh",
        parameters={"alpha": 1, "mu": -0.2},
        fit="exponential",
        estimators=["LSE"],
        replications=30,
    )
    result = simstudy.run(settings)
    outside = [simstudy.redraw(result, n=20, replication=r)[0] < 0 for r in range(30)]
    assert 0 < sum(outside) < 30
    assert (result["status"].values.ravel() == 4).tolist() == outside


def test_coverage():
    wald = simstudy.run(config(sample_sizes=[200], estimators=["MLE", "MPS"], intervals="wald", replications=5000))
    np.testing.assert_allclose(wald["coverage"].sel(estimator="MLE"), 0.95, atol=0.012)
    assert wald["coverage"].sel(estimator="MPS").isnull().all()
    settings = config(
        **EXPONENTIAL,
        sample_sizes=[100],
        estimators=["MLE"],
        intervals={"methods": ["wald", "bootstrap"], "level": 0.8},
        replications=400,
    )
    both = simstudy.run(settings)
    np.testing.assert_allclose(both["coverage"], 0.8, atol=0.06)
    np.testing.assert_allclose(both["width"], 2 * 1.2816 * 2 / 10, rtol=0.04)


def test_targets():
    result = simstudy.run(config(targets=["mean", {"quantile": 0.1}, {"survival": 1}, {"hazard": 1}]))

    def targets(shape, scale):
        d = stats.weibull_min(shape, scale=scale)
        return np.transpose([d.mean(), d.ppf(0.1), d.sf(1), d.pdf(1) / d.sf(1)])

    error = targets(*result["estimate"].values[0, 0, 0].T) - targets(1.5, 2)
    np.testing.assert_allclose(result["target_bias"][0, 0, 0], error.mean(axis=0), rtol=1e-7)
    np.testing.assert_allclose(result["target_rmse"][0, 0, 0], np.sqrt((error**2).mean(axis=0)), rtol=1e-7)
