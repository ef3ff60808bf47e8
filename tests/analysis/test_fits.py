import pickle

import numpy as np
import pytest

import simstudy
from simstudy import InputError
from tests.helpers import reference

FITS = (
    reference("fits").query("not optimum.str.startswith('INVALID')").groupby(["dataset", "family", "method", "optimum"])
)
RESTRICTIONS = {
    "mu>=0": {"bounds": {"mu": [0, np.inf]}},
    "best on": {"bounds": {"lambda": [0, 1]}},
    "local": {"bounds": {"lambda": [-1, 0]}},
}


def quantities(fit):
    tests = fit.goodness_of_fit()
    return (
        fit.params
        | {f"se_{name}": value for name, value in fit.stderr.items()}
        | {"loglik": fit.loglik, "AIC": fit.aic, "AICc": fit.aicc, "BIC": fit.bic, "HQIC": fit.hqic}
        | {name: tests.loc[name.lower(), "statistic"] for name in ("KS", "CvM", "AD")}
        | {"KS_p": tests.loc["ks", "p_textbook"], "KS_p_exact": tests.loc["ks", "p_textbook_exact"]}
    )


@pytest.mark.parametrize("key", list(FITS.groups), ids=lambda key: "-".join(key)[:70])
def test_reference_fits(key):
    data, family, method, optimum = key
    expected = dict(FITS.get_group(key)[["quantity", "value"]].itertuples(index=False))
    options = next((options for start, options in RESTRICTIONS.items() if optimum.startswith(start)), {})
    fit = simstudy.fit(
        data, family, {"method": "WLS", "weights": "1/(n-j+1)"} if method == "WLS_printed" else method, **options
    )
    if optimum.startswith("best found"):  # the same mixture has two labellings
        assert fit.loglik >= expected["loglik"] - 1e-6
        return
    found = quantities(fit)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5, abs=0)
    on_bound = "boundary" in optimum or expected.get("lambda") == -1
    assert fit.status == ("no_root" if "NO ROOT" in optimum else "at_bound" if on_bound else "converged")


def test_what_is_said_instead_of_a_standard_error():
    bound = simstudy.fit("march_precipitation", "transmuted_modified_inverse_rayleigh")
    assert np.isnan(list(bound.stderr.values())).all()
    assert "edge of the parameter range" in repr(bound)
    assert bound.other_optima["loglik"].tolist() == pytest.approx([-42.10111861])
    redundant = simstudy.fit("kevlar", {"cdf": "1 - exp(-a*b*x)", "parameters": {"a": "positive", "b": "positive"}})
    assert "singular" in redundant.message
    assert redundant.loglik == pytest.approx(-127.1143355)
    assert "no root" in simstudy.fit("guinea_pigs", "transmuted_rayleigh", "LME").message


def test_a_fit_survives_pickling():
    fit = simstudy.fit("kevlar", "transmuted_rayleigh")
    mean, copy = fit.distribution.mean(), pickle.loads(pickle.dumps(fit))
    assert (copy.params, pickle.loads(pickle.dumps(fit.distribution)).mean()) == (fit.params, mean)
    assert copy.confint(method="profile").equals(fit.confint(method="profile"))


def test_one_bad_model_does_not_stop_a_comparison():
    table = simstudy.compare("kevlar", ["kumaraswamy", "weibull", "inverse_exponential"], ["MLE", "MME"])
    assert table["status"].tolist() == ["converged"] * 3 + ["failed"] * 2 + ["not_applicable"]
    assert "outside the support of kumaraswamy" in table.loc["kumaraswamy", "message"].iloc[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, 2, -3, 4], "row 3: -3 is outside"),
        ([1, np.nan, 0, 4], "row 3: 0 is outside .* without 0 itself"),
        ([1], "too few values"),
        ([2, 2, 2], "all values are equal"),
        ("1+, 2+, 3+", "too few failures"),
    ],
)
def test_unusable_data(data, message):
    with pytest.raises(InputError, match=message):
        simstudy.fit(data, "weibull")


def test_zero_is_fine_where_the_density_allows_it():
    assert simstudy.fit([0, 1, 5], "exponential").params == pytest.approx({"theta": 2})


@pytest.mark.parametrize("method", ["MLE", "MPS"])
def test_a_million_values(method):
    x = simstudy.family("weibull").at(shape=1.5, scale=2).sample(1_000_000, seed=1)
    fit = simstudy.fit(x, "weibull", method)
    assert (fit.status, fit.params) == ("converged", pytest.approx({"shape": 1.5, "scale": 2}, rel=0.003))
