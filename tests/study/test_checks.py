"""What checks a search from outside, and what a study says of its figures."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy import StudyWarning
from simstudy.solver import search
from simstudy.status import Status
from simstudy.study.config.resolving import read_study
from tests.helpers import REAL_LINE, config

FOLDED = {"cdf": "Phi((x - mu)/sigma) + Phi((x + mu)/sigma) - 1", "parameters": {"mu": "real", "sigma": "positive"}}
# A fit that takes the main hump for the lesser one is a local optimum.
HUMPS = {
    "cdf": "0.9*Phi((x - m)/s) + 0.1*Phi((x - m)/s - 20)",
    "parameters": {"m": "real", "s": "positive"},
    "support": list(REAL_LINE),
}


def only(result, name):
    return result[name].values.squeeze()


@pytest.fixture
def blind_search(monkeypatch):
    """With two free parameters it starts only in the wrong valley of `HUMPS`."""
    starts = search.starts

    def wrong(batch, *arguments, **options):
        if batch.model.size == 1:
            return starts(batch, *arguments, **options)
        return batch.to_standard_units(np.array([[[-20.0, 1.0]]]))

    monkeypatch.setattr(search, "starts", wrong)
    monkeypatch.setattr(search, "along_paths", lambda search, optima: optima)


def test_a_blind_search_is_seen_before_a_study_and_in_it(blind_search):
    study = config(distribution=HUMPS, parameters={"m": 0, "s": 1}, estimators=["MLE"], replications=20)
    with pytest.warns(StudyWarning) as caught:
        result = simstudy.run(study)
    assert "not recovered from an ideal sample" in str(caught[0].message)
    assert "better at the true values" in str(caught[1].message)
    assert (result["status"] == Status.FAILED).all()
    assert result["used"].item() == result["used_cdf"].item() == 0
    assert "better at the true values" in next(iter(json.loads(result["messages"].item())))


def test_the_truth_is_no_start():
    study = config(distribution="gamma", parameters={"shape": 2, "rate": 3}, replications=20)
    result, without_truth = simstudy.run(study), simstudy.run(study | {"fit": {"base": "gamma", "name": "another"}})
    assert (result["status"] == Status.CONVERGED).all()
    np.testing.assert_array_equal(result["estimate"], without_truth["estimate"])


def test_a_nested_family_leads_a_blind_search_on(blind_search):
    x, larger = stats.norm.ppf(np.arange(1, 21) / 21), simstudy.family(HUMPS)
    smaller = simstudy.family(HUMPS | {"name": "known spread", "fixed": {"s": 1}})
    alone, compared = simstudy.fit(x, larger), simstudy.compare(x, [smaller, larger])
    best = stats.norm(0, x.std()).logpdf(x).sum() + 20 * math.log(0.9)
    assert alone.loglik < best - 40
    assert compared["loglik"].max() == pytest.approx(best)


def test_a_limit_is_not_counted_as_an_estimate():
    family = {
        "cdf": "1 - (1 + ((x - a)/b)^(1/g))^(-s)",
        "parameters": {"a": "real", "b": "positive", "g": "positive", "s": "positive"},
        "support": ["a", "inf"],
    }
    study = config(distribution=family, parameters={"a": 1, "b": 2, "g": 0.5, "s": 2}, sample_sizes=50, seed=0)
    result = simstudy.run(study | {"estimators": ["MPS"], "replications": 20, "audit": 0})
    assert only(result, "status")[17] == Status.DIVERGED
    assert np.nanmax(np.abs(only(result, "estimate")[:, 0])) < 100
    assert simstudy.summarize(result)["unstable"].any()


def test_a_sign_is_scored_at_the_twin_nearest_the_truth():
    study = config(distribution=FOLDED, sample_sizes=200, estimators=["MLE"], replications=300, seed=0)
    result = simstudy.run(study | {"parameters": {"mu": [3, -3], "sigma": 1}, "intervals": ["wald"]})
    assert only(result, "bias")[0, 0] == pytest.approx(0.0009, abs=1e-4)
    assert only(result, "rmse")[:, 0] == pytest.approx([200**-0.5] * 2, rel=0.1)
    assert (result["coverage"] > 0.9).all()
    assert "the one nearest the truth is scored" in " ".join(simstudy.tables(result).split())


def test_swapped_components_are_scored_and_resampled_at_the_nearest_twin():
    family = {
        "cdf": "p*(1 - exp(-a*x)) + (1 - p)*(1 - exp(-b*x))",
        "parameters": {"p": [0, 1], "a": "positive", "b": "positive"},
    }
    study = config(distribution=family, parameters={"p": 0.4, "a": 3, "b": 0.2}, sample_sizes=400, seed=0)
    study |= {"estimators": ["MLE"]}
    assert only(simstudy.run(study), "rmse") == pytest.approx([0.0403, 0.459, 0.0155], rel=4e-3)
    result = simstudy.run(study | {"intervals": {"methods": ["bootstrap"], "resamples": 40}}, replications=4)
    assert (result["interval_upper"].sel(parameter="b") < 0.3).all()


def test_an_angle_is_scored_across_the_end_of_its_range():
    cardioid = {
        "cdf": "(x + 0.8*(sin(x - m) + sin(m)))/(2*pi)",
        "parameters": {"m": [0, 2 * math.pi]},
        "support": [0, "2*pi"],
    }
    study = config(distribution=cardioid, parameters={"m": 0.05}, sample_sizes=100, estimators=["MLE"])
    assert simstudy.run(study)["rmse"].item() == pytest.approx((100 * 0.4) ** -0.5, rel=0.15)  # the information is 0.4
    x = simstudy.family(cardioid).at(m=0.05).quantile(np.arange(1, 101) / 101)
    assert simstudy.fit(x, cardioid).bootstrap(50, jobs=1)["stderr"].item() < 0.3
    bayes = study | {"estimators": [{"method": "Bayes", "prior": "uniform(0, 6.28)"}]}
    assert "the prior for m ends there" in read_study(bayes).cautions()[0]


def test_a_family_without_twins_gets_no_remark():
    assert simstudy.run(config(replications=4))["remark"].item() == ""


def test_ranked_sets_are_resampled_within_ranks():
    """Sets of 5 make a normal mean 2.770 times as precise (Dell and Clutter 1972)."""
    study = config(distribution="normal", parameters={"mu": 10, "sigma": 2}, sample_sizes=50, estimators=["MME"])
    study |= {
        "sampling": {"type": "ranked_set", "set_size": 5},
        "intervals": {"methods": ["bootstrap"], "resamples": 199},
    }
    width = simstudy.run(study, replications=30)["width"].sel(parameter="mu").item()
    assert width == pytest.approx(2 * 1.96 * 2 * math.sqrt(0.9 / 50 / 2.770), rel=0.08)


@pytest.mark.parametrize(("method", "cautioned"), [("bootstrap", True), ("parametric_bootstrap", False)])
def test_resampling_ranks_of_few_values_gets_a_caution(method, cautioned):
    study = config(sample_sizes=10, estimators=["MLE"], sampling={"type": "ranked_set", "set_size": 5})
    result = simstudy.run(study | {"intervals": {"methods": [method], "resamples": 99}}, replications=2)
    assert ("a rank has only 2 values" in result["remark"].item()) == cautioned


@pytest.mark.parametrize("failures", [2, 4])
def test_a_variance_that_does_not_exist_is_marked_for_every_seed(failures):
    """The estimate is a constant over a gamma variable, so its moments end at the number of failures."""
    study = config(distribution="rayleigh", parameters={"alpha": 1}, estimators=["MLE"], replications=1000)
    for seed in range(4):
        result = simstudy.run(study | {"censoring": {"type": "II", "failures": failures}, "seed": seed})
        assert result["error_order"].item() == failures
        assert failures > 2 or simstudy.summarize(result)["unstable"].item()
    assert ("no finite variance:" in " ".join(simstudy.tables(result).split())) == (failures == 2)


def test_failures_beside_the_end_of_a_test_cost_the_variance():
    """Two that lie within e of it, which has a probability of order e^2, give a shape of order 1/e."""
    study = config(sample_sizes=8, estimators=["MLE"], censoring={"type": "I", "quantile": 0.6}, replications=4)
    assert simstudy.run(study)["error_order"].sel(parameter="shape").item() == 2


def test_draws_that_round_to_an_end_are_named_before_the_run():
    study = config(distribution="beta", parameters={"a": 2, "b": 0.1}, sample_sizes=200, estimators=["MLE"])
    share = stats.beta(0.1, 2).cdf(2.0**-53)
    with pytest.warns(StudyWarning, match=f"{100 * share:.2f}% of the draws .* end of the support at 1"):
        result = simstudy.run(study, replications=5)
    assert list(json.loads(result["messages"].item())) == [
        "a value lies on an end of the support, where the criterion is infinite"
    ]


def test_intervals_for_a_sharp_end_say_that_their_level_fails():
    family = {"cdf": "x/theta", "parameters": {"theta": "positive"}, "support": [0, "theta"]}
    study = config(distribution=family, parameters={"theta": 2}, estimators=["MLE"], replications=4)
    result = simstudy.run(study | {"intervals": {"methods": ["bootstrap"], "resamples": 20}})
    assert "do not hold their level" in result["remark"].item()


@pytest.mark.parametrize(("prior", "is_centred"), [("uniform(0.001, 1)", False), ("gamma(23, 1000)", True)])
def test_only_a_prior_that_is_centred_on_the_truth_is_called_so(prior, is_centred):
    study = config(distribution="exponential", parameters={"theta": 0.023})
    cautions = read_study(study | {"estimators": [{"method": "Bayes", "prior": prior}]}).cautions()
    assert any("centred on the truth" in caution for caution in cautions) == is_centred


def test_a_failed_fit_says_why():
    fit = simstudy.fit(np.array([2, 5, 9, 14, 22]) * 1e-200, "rayleigh")
    assert fit.status == "failed"
    assert "too large for a double in the data's units" in fit.message
