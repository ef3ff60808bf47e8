import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy import InputError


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
