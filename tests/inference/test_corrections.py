import numpy as np
import pytest
from scipy import special

import simstudy
from tests.helpers import WEIBULL_SAMPLES, config, estimates, typed

COX_SNELL = {"method": "MLE", "correction": "cox_snell"}


def test_cox_and_snells_bias_matches_closed_forms():
    n, shape = 25, estimates("MLE")[:, 0]
    np.testing.assert_allclose(
        1 - estimates(COX_SNELL)[:, 0] / shape, 18 * (np.pi**2 - 2 * special.zeta(3)) / np.pi**4 / n, rtol=1e-6
    )
    mu, sigma = estimates("MLE", "lognormal").T
    np.testing.assert_allclose(estimates(COX_SNELL, "lognormal").T, [mu, sigma * (1 + 0.75 / n)], rtol=1e-6)
    a = estimates("MLE", "gamma")[:, 0]
    first, second = special.polygamma(1, a), special.polygamma(2, a)
    bias = (a * first - a * a * second - 2) / (2 * n * (a * first - 1) ** 2)
    np.testing.assert_allclose(estimates(COX_SNELL, "gamma")[:, 0], a - bias, rtol=1e-6)


def test_cox_and_snells_correction_says_where_it_does_not_hold():
    assert "support" in simstudy.fit(WEIBULL_SAMPLES[0], "shifted_rayleigh", COX_SNELL).message
    assert simstudy.fit("1, 2, 4, 5+", "weibull", COX_SNELL).status == "not_applicable"


def test_the_bootstrap_correction_removes_a_known_bias_under_a_design():
    """With r failures the rate's MLE is r/(r - 1) times too large, so twice it less that leaves 1 - 1/(r - 1)^2."""
    settings = config(
        distribution=typed("1 - exp(-a*x)", "a"),
        parameters={"a": 1},
        censoring={"type": "II", "failures": 6},
        estimators=["MLE", {"name": "boot", "method": "MLE", "correction": "bootstrap"}],
    )
    mle, corrected = simstudy.run(settings)["estimate"].values.reshape(2, -1)
    assert (corrected / mle).mean() == pytest.approx(2 - 6 / 5, abs=0.01)
