import os

import numpy as np
import pytest

import simstudy
from simstudy import InputError, StudyWarning
from tests.helpers import config, written

EXPONENTIAL = {"distribution": "exponential", "parameters": {"theta": 2}}


def test_callables_see_the_same_samples_in_other_processes():
    def mean(sample):
        assert (np.diff(sample) >= 0).all()
        return {"theta": sample.mean()}

    def noisy(sample, rng):
        return [sample.mean() + rng.random()]

    estimators = ["MLE", mean, noisy, {"name": "pid", "python": lambda sample: os.getpid()}]
    result = simstudy.run(config(**EXPONENTIAL, estimators=estimators), jobs=2)["estimate"]
    np.testing.assert_allclose(result.sel(estimator="mean"), result.sel(estimator="MLE"), rtol=1e-7)
    assert (result.sel(estimator="pid") != os.getpid()).all()
    assert 0.2 < (result.sel(estimator="noisy") - result.sel(estimator="mean")).std() < 0.4
    again = simstudy.run(config(**EXPONENTIAL, estimators=[noisy]), jobs=1)["estimate"]
    np.testing.assert_array_equal(again, result.sel(estimator=["noisy"]))


def test_an_exception_or_nan_fails_one_replication():
    def fragile(sample):
        if sample.mean() > 2.5:
            raise ArithmeticError("too large")
        return np.nan if sample.mean() < 1.5 else sample.mean()

    result = simstudy.run(config(**EXPONENTIAL, estimators=["MLE", fragile]), jobs=1)
    means = result["estimate"].sel(estimator="MLE").values.ravel()
    np.testing.assert_array_equal(
        result["status"].sel(estimator="fragile").values.ravel(), np.where(abs(means - 2) > 0.5, 4, 0)
    )
    assert (
        f'"ArithmeticError: too large": [{(means > 2.5).sum()}, {(means > 2.5).argmax()}]'
        in result["messages"].sel(estimator="fragile").item()
    )
    assert "fragile first failed in replication" in simstudy.tables(result)


def test_an_edited_module_is_run_again(tmp_path):
    path = written(
        tmp_path / "s.yaml", **EXPONENTIAL, estimators=[{"name": "mine", "python": "mine:fit"}], replications=5
    )
    with pytest.raises(InputError, match=r"estimators\.python: cannot import mine"):
        simstudy.run(path)
    (tmp_path / "mine.py").write_text("def fit(x):\n    return 1\n")
    assert simstudy.run(path, out=tmp_path, jobs=2)["bias"].item() == -1
    (tmp_path / "mine.py").write_text("def fit(x):\n    return 5\n")
    with pytest.warns(StudyWarning, match="different study"):
        assert simstudy.run(path, out=tmp_path, jobs=2)["bias"].item() == 3


def test_the_shipped_example_is_unbiased():
    result = simstudy.run("own_estimator", jobs=1).sel(n=5)
    z = result["bias"] / result["bias_mcse"]
    assert abs(z.sel(estimator="unbiased")) < 3 < z.sel(estimator="MLE")


def test_censored_samples_go_only_to_those_who_ask():
    def aware(sample, failed):
        return sample.sum() / failed.sum()

    settings = config(**EXPONENTIAL, estimators=["MLE", aware, np.mean], censoring={"type": "II", "fraction": 0.5})
    result = simstudy.run(settings, jobs=1)
    np.testing.assert_allclose(
        result["estimate"].sel(estimator="aware"), result["estimate"].sel(estimator="MLE"), rtol=1e-6
    )
    assert result["status_count"].sel(estimator="mean", outcome="not_applicable") == 200
