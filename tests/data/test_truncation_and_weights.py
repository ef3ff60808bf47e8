"""Right truncation, fractional weights, censoring limits and removals, beyond the estimate itself."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simstudy
from simstudy.analysis.fitting import solution_of
from simstudy.data.empirical import survival_curve
from simstudy.data.observations import as_samples
from tests.tables import units, weibull_loglik

X = np.array([1.2, 2.3, 0.7, 3.1, 4.8, 1.9, 2.6, 3.7, 1.6, 2.9])
CEILINGS = np.array([4, 6, 3, 9, 7, 5, 8, 6, np.inf, 5.5])
WEIGHTS = np.array([0.5, 1.7, 0.9, 2.4, 0.3, 1.1, 1, 0.6, 1.3, 0.8])
KINDS = {
    "truncated": ({"truncated_above": CEILINGS}, " ".join(f"{x}^{t}" for x, t in zip(X, CEILINGS, strict=True))),
    "weighted": ({"count": WEIGHTS}, " ".join(f"{x}*{w}" for x, w in zip(X, WEIGHTS, strict=True))),
    "all at once": (
        {"truncated_above": CEILINGS, "count": WEIGHTS, "entry": 0.5, "limit": 3.5},
        " ".join(f"{x if x < 3.5 else '3.5+'}@0.5^{t}*{w}" for x, t, w in zip(X, CEILINGS, WEIGHTS, strict=True)),
    ),
}


def drawn(fit, count=400):
    return solution_of(fit).draw(0, count, np.random.default_rng(0))


@pytest.mark.parametrize("kind", KINDS)
def test_inference_against_an_independent_likelihood(kind):
    options, rows = KINDS[kind][0], units(KINDS[kind][1])
    fit = simstudy.fit(X, "weibull", **options)
    point, step = np.array(list(fit.params.values())), 1e-4 * np.eye(2)

    def loglik(at):
        return weibull_loglik(rows, *at)

    curvature = [
        [loglik(point + a + b) - loglik(point + a - b) - loglik(point - a + b) + loglik(point - a - b) for a in step]
        for b in step
    ]
    assert fit.covariance.to_numpy() == pytest.approx(np.linalg.inv(np.array(curvature) / -4e-8), rel=1e-4)
    end = fit.confint(method="profile").loc["shape", "upper"]
    held = optimize.minimize_scalar(lambda scale: -loglik([end, scale]), bounds=(1, 6), method="bounded")
    assert 2 * (fit.loglik + held.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-5)
    for parametric in (False, True):
        spread = fit.bootstrap(60, parametric=parametric).loc["shape"]
        assert 0.3 < (spread["upper"] - spread["lower"]) / (4 * fit.stderr["shape"]) < 3
    assert (fit.n, simstudy.fit(X, "weibull", "LSE", **options).status) == (10, "not_applicable")
    assert {"survival", "q-q", "probability-paper"} <= simstudy.plot(fit).keys()


def test_a_weighted_posterior_is_the_conjugate_one():
    family = {"cdf": "1 - exp(-r*x)", "parameters": {"r": "positive"}}
    fit = simstudy.fit(X, family, {"method": "Bayes", "prior": {"r": "gamma(2, 1)"}}, count=WEIGHTS)
    assert fit.params["r"] == pytest.approx((2 + WEIGHTS.sum()) / (1 + WEIGHTS @ X), rel=1e-4)


@pytest.mark.parametrize("factor", [1e-9, 1e9 / 7])
def test_the_weights_scale_changes_only_the_information(factor):
    fit, scaled = (simstudy.fit(X, "weibull", count=WEIGHTS * f) for f in (1, factor))
    assert (scaled.status, scaled.params) == ("converged", pytest.approx(fit.params, rel=1e-7))
    assert scaled.stderr["shape"] * factor**0.5 == pytest.approx(fit.stderr["shape"], rel=1e-6)


def test_truncated_data_that_rise_to_their_ceiling_have_no_estimate():
    fit = simstudy.fit([2.0, 3.5, 4.1, 4.6, 4.9], "exponential", truncated_above=5)
    assert (fit.status, fit.limits) == ("diverged", {"theta": np.inf})
    assert fit.loglik == pytest.approx(-5 * np.log(5), abs=1e-5)
    assert "survival" in simstudy.plot(simstudy.fit(X, "exponential", truncated_above=X))


def test_the_bootstrap_keeps_each_units_window_and_weight():
    fit = simstudy.fit(X, "weibull", truncated_above=CEILINGS, entry=0.5, count=WEIGHTS)
    samples, cdf = drawn(fit), fit.distribution.cdf
    within = (cdf(samples.times) - cdf(0.5)) / (cdf(samples.ceiling) - cdf(0.5))
    assert stats.kstest(within.ravel(), "uniform").pvalue > 0.01
    pairs = set(zip(CEILINGS, WEIGHTS, strict=True))
    for some in (samples, solution_of(fit).samples.resample(0, 50, np.random.default_rng(0))):
        assert set(zip(some.ceiling.ravel(), some.counts.ravel(), strict=True)) == pairs


def test_the_bootstrap_censors_each_unit_at_its_own_limit():
    limits = np.where(X < 2, 2.0, 4.0)  # no value reached the first
    fit = simstudy.fit(X, "exponential", limit=limits)
    censored = np.where(drawn(fit, 2000).failed, np.nan, drawn(fit, 2000).times)
    for limit in (2, 4):
        expected = (limits == limit).sum() * fit.distribution.sf(limit)
        assert (censored == limit).sum() / 2000 == pytest.approx(expected, rel=0.05)
    below = drawn(simstudy.fit(X, "exponential", limit=0.8, censored="left"))
    assert set(below.upper[~below.failed]) == {0.8}


def test_a_column_of_removals_is_the_progressive_design():
    removals = [0, 2, 0, 0, 1, 0, 0, 0, 3, 1]
    scheme = np.array(removals)[np.argsort(X)].tolist()
    by_column = simstudy.fit(X, "weibull", removed=removals)
    by_design = simstudy.fit(X, "weibull", censoring={"type": "progressive", "scheme": scheme})
    assert (by_column.n, by_column.params) == (17, by_design.params)
    assert drawn(by_column).equals(drawn(by_design))


def test_curves():
    # At 3 two of the units could have been seen, and at 2 two again: F falls by halves from the right.
    data = {"x": [1, 2, 3], "tr": [2.5, 4, 4]}
    assert survival_curve(as_samples(simstudy.read_data(data))).after == pytest.approx([0.75, 0.5, 0])
    both_sides = survival_curve(as_samples(simstudy.read_data(data, entry=0.5)))
    assert both_sides.after == pytest.approx([0.75, 0.5, 0], abs=1e-6)
    weighted = simstudy.read_data([1, 2, 3], count=[0.1, 0.3, 0.1], event=[1, 0, 1])
    assert survival_curve(as_samples(weighted)).after == pytest.approx([0.8, 0])


def test_true_values_from_a_column():
    table = pd.DataFrame({"theta": [1, 1, 1, 2, 2, 2], "est": [0.9, 1.2, 1.1, 2.3, 1.8, 2.2]})
    assert simstudy.summarize(table, {"est": "theta"}, by="theta")["bias"].tolist() == pytest.approx([0.2 / 3, 0.1])
    errors, pooled = table["est"] - table["theta"], simstudy.summarize(table, {"est": "theta"}).loc["est"]
    assert pooled[["bias", "empse"]].tolist() == pytest.approx([errors.mean(), errors.std()])
    with pytest.raises(simstudy.InputError, match="Did you mean 'theta'"):
        simstudy.summarize(table, {"est": "thetta"})
