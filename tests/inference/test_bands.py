import warnings

import numpy as np
from scipy import stats

import simstudy
from simstudy.analysis.fitting import solution_of
from simstudy.distribution.family import model_of
from simstudy.inference.bands import delta_band, greenwood_band


def test_the_exponentials_band_is_that_of_its_log_wald_interval():
    model, x = model_of(simstudy.family("exponential")), np.array([0.1, 2, 30])
    means, errors = np.array([[2.0], [50.0]]), np.array([[0.4], [3.0]])
    band = delta_band(model, means, errors[..., None] ** 2, x, 0.9)
    ends = np.exp(stats.norm(np.log(means), errors / means).interval(0.9))
    np.testing.assert_allclose(np.sort(band, axis=0), -x / ends, rtol=1e-6)


def test_greenwoods_band_against_scipy():
    failures, survivors, x = [1, 2, 2, 4.5, 7, 9], [3, 7, 12], np.array([1.5, 2, 5, 8])
    fit = simstudy.fit(" ".join([*map(str, failures), *(f"{time}+" for time in survivors)]), "exponential")
    band = greenwood_band(solution_of(fit).samples, x, 0.9)[:, 0]
    expected = stats.ecdf(stats.CensoredData(failures, right=survivors)).sf
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of times that are not used here
        ends = expected.confidence_interval(0.9, method="log-log")
    np.testing.assert_allclose(np.sort(np.exp(band), axis=0), [ends.low.evaluate(x), ends.high.evaluate(x)])
