"""Gauss's nodes in place of a long sample, and other savings that must leave the estimates as they are."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from simstudy.data.samples import Samples
from simstudy.distribution.family import model_of
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.thinning import can_thin, thinned
from simstudy.solver.descent import call
from simstudy.status import Status
from tests.helpers import config, typed

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.StudyWarning")

BURR = ("1 - (1 + (x/s)^c)^(-k)", "c k s")


def batch_of(family, x):
    return Batch(model_of(simstudy.family(family)), Samples(np.sort(np.atleast_2d(x))))


@given(st.integers(25, 400), st.integers(0, 1000), st.sampled_from([1, 8]))
def test_the_nodes_sum_a_cubic_exactly_and_a_line_with_any_weights(n, seed, decimals):
    generator = np.random.default_rng(seed)
    t, weights = np.sort(generator.normal(size=(2, n)).round(decimals)), generator.random((2, n))
    batch = batch_of("normal", t)
    plain, weighted = thinned(batch, t), thinned(batch, t, weights)
    for power in range(4):
        np.testing.assert_allclose((plain.weights * plain.values**power).sum(1), (t**power).sum(1), atol=1e-9)
    for power in range(2):
        sums = (weighted.weights * weighted.values**power).sum(1)
        np.testing.assert_allclose(sums, (weights * t**power).sum(1), atol=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"distribution": "transmuted_rayleigh", "parameters": {"alpha": 0.5, "lambda": 0.3}},
        # Some of these samples have fewer failures than there are nodes.
        {
            "distribution": "transmuted_rayleigh",
            "parameters": {"alpha": 0.5, "lambda": 0.3},
            "censoring": {"type": "I", "time": 0.58},
        },
        {"distribution": typed(*BURR), "parameters": {"c": 2, "k": 2, "s": 1}},
    ],
    ids=["complete", "censored", "three parameters"],
)
def test_a_study_finds_the_same_optima_without_them(changes, monkeypatch):
    study = config(**changes, sample_sizes=[120], estimators=["MLE", "MPS", "WLS", "PCE", "AD"], replications=60)
    assert can_thin(batch_of(changes["distribution"], np.arange(1.0, 121)))
    quick = simstudy.run(study, jobs=1)
    monkeypatch.setattr(thresholds, "THINNED_FROM", (math.inf, math.inf))
    whole = simstudy.run(study, jobs=1)
    assert not np.array_equal(quick["estimate"], whole["estimate"], equal_nan=True)
    np.testing.assert_array_equal(quick["status"], whole["status"])
    gaps = abs(quick["replication_dmax"] - whole["replication_dmax"])
    assert gaps.where(whole["status"] <= Status.AT_BOUND).max() < 1e-6
    assert gaps.max() < 1e-4  # a search stops some way short of a limit


def test_a_family_with_two_humps_is_never_thinned():
    x = np.arange(1.0, 201)
    mixture = typed("1 - exp(-(x/s)^a)/2 - exp(-(x/t)^b)/2", "a b s t")
    assert [can_thin(batch_of(family, x)) for family in (mixture, typed(*BURR))] == [False, True]


def test_the_solver_can_be_interrupted_after_any_evaluation(monkeypatch):
    x = simstudy.family("transmuted_rayleigh").at({"alpha": 1, "lambda": 0.5}).sample((20, 30), seed=1)
    at_once = simstudy.estimate("transmuted_rayleigh", x, "MPS")
    monkeypatch.setattr(call, "_FIRST_SLICE", 1)
    monkeypatch.setattr(call, "_SLICE_GROWTH", 1)
    assert simstudy.estimate("transmuted_rayleigh", x, "MPS").identical(at_once)


def test_close_optima_of_a_long_sample_are_told_apart():
    """The sums of squares are the least that L-BFGS-B finds from many starts."""
    family = {"generator": "transmuted", "base": "weibull"}
    study = config(distribution=family, parameters={"shape": 1.5, "scale": 2, "lambda": 0.5}, sample_sizes=[1000])
    result = simstudy.run(study | {"estimators": ["LSE"], "seed": 7, "replications": 53}, jobs=1)
    for row, best in ((22, 0.02509), (52, 0.02098)):
        shape, scale, share = result["estimate"].isel(replication=row).values.ravel()
        base = -np.expm1(-((np.sort(simstudy.redraw(result, n=1000, replication=row)) / scale) ** shape))
        cdf = base * (1 + share - share * base)
        assert ((cdf - np.arange(1, 1001) / 1001) ** 2).sum() == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("transmuted_rayleigh", {"alpha": 0.5, "lambda": 0.7}),  # two roots, one or none
        (typed("1 - exp(-r*x^k)", "r k"), {"r": 40, "k": 0.8}),  # the scale's power depends on the shape
        (typed("1 - (1 + x/s)^(-a)", "a s"), {"a": 5, "s": 2}),  # a light tail has no root
    ],
)
def test_the_table_of_roots_leads_to_the_roots_that_a_search_finds(family, truth, monkeypatch):
    study = config(
        distribution=family, parameters=truth, sample_sizes=[15], estimators=["MME", "LME"], replications=200
    )
    quick = simstudy.run(study, jobs=1)
    monkeypatch.setattr(thresholds, "TABLE_STEP", 0.0)
    searched = simstudy.run(study, jobs=1)
    assert not np.array_equal(quick["estimate"], searched["estimate"], equal_nan=True)
    np.testing.assert_array_equal(quick["status"], searched["status"])
    np.testing.assert_array_equal(quick["several_optima"], searched["several_optima"])
    np.testing.assert_allclose(quick["estimate"], searched["estimate"], rtol=1e-5, atol=1e-6)
