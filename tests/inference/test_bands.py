import warnings

import numpy as np
from scipy import stats

import simstudy
from simstudy.analysis.curves import Curves
from simstudy.analysis.fitting import solution_of
from simstudy.inference.bands import greenwood_band


def test_the_exponentials_band_is_that_of_its_log_wald_interval():
    x = np.array([0.1, 2, 30])
    for data in ([1.0, 2, 3], np.arange(1.0, 100)):
        band = Curves([simstudy.fit(data, "exponential")], 0.9).band("cumulative_hazard", x)
        ends = np.exp(stats.norm(np.log(np.mean(data)), len(data) ** -0.5).interval(0.9))
        np.testing.assert_allclose(band, x / ends[::-1, None], rtol=1e-6)


def test_greenwoods_band_against_scipy():
    failures, survivors, x = [1, 2, 2, 4.5, 7, 9], [3, 7, 12], np.array([1.5, 2, 5, 8])
    fit = simstudy.fit(" ".join([*map(str, failures), *(f"{time}+" for time in survivors)]), "exponential")
    band = greenwood_band(solution_of(fit).samples, x, 0.9)[:, 0]
    expected = stats.ecdf(stats.CensoredData(failures, right=survivors)).sf
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of times that are not used here
        ends = expected.confidence_interval(0.9, method="log-log")
    np.testing.assert_allclose(np.sort(np.exp(band), axis=0), [ends.low.evaluate(x), ends.high.evaluate(x)])
