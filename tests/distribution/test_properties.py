import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simstudy
from benchmarks.plain import CATALOGUE
from tests.helpers import reference

PROPERTIES = reference("properties")


def pairs(text):
    return {name: float(value) for name, _, value in (part.partition("=") for part in text.split(";")) if value}


def evaluate(family, member, name, argument):
    if name == "stress_strength":
        return member.stress_strength(family.at(pairs(argument.removeprefix("stress:"))))
    if name == "score":
        return member.score(pairs(argument)["x"])[argument.split(";")[0]]
    if name == "fisher_information":
        return member.fisher_information()[tuple(map(family.parameters.index, argument.split(";")))]
    if name.startswith("mean_deviation"):
        return member.mean_deviation(name.split("_")[-1])
    return getattr(member, {"raw_moment": "moment", "order_statistic_mean": "order_statistic_moment"}.get(name, name))(
        **pairs(argument)
    )


@pytest.mark.parametrize(("name", "params"), list(PROPERTIES.groupby(["family", "params"]).groups))
def test_against_mpmath(name, params):
    family = simstudy.family(name)
    member = family.at(pairs(params))
    for row in PROPERTIES.query("family == @name and params == @params").itertuples():
        expected = float(row.value)
        assert evaluate(family, member, row.property, row.argument) == pytest.approx(
            expected, rel=1e-8, abs=0 if expected else 1e-12
        ), row


@pytest.mark.parametrize("name", CATALOGUE)
def test_functions_agree_with_hand_written_ones_and_each_other(name):
    plain, family = CATALOGUE[name], simstudy.family(name)
    member = family.at(dict(zip(family.parameters, plain.truth, strict=True)))

    @given(st.floats(1e-4, 1 - 1e-4))
    def check(p):
        x = member.quantile(p)
        assert member.cdf(x) == pytest.approx(p, rel=1e-10)
        assert member.cdf(x) + member.sf(x) == pytest.approx(1, abs=1e-14)
        assert [member.cdf(x), member.pdf(x)] == pytest.approx(
            [plain.cdf(x, *plain.truth), plain.pdf(x, *plain.truth)], rel=1e-8
        )

    check()


@pytest.mark.parametrize(
    ("name", "values", "cdf"),
    [
        ("transmuted_rayleigh", (1, 1), lambda x: 1 - mpmath.exp(-2 * x**2)),
        ("transmuted_rayleigh_sigma", (1, -1), lambda x: (1 - mpmath.exp(-(x**2) / 2)) ** 2),
        ("exponentiated_rayleigh", (0.25, 1), lambda x: (1 - mpmath.exp(-(x**2))) ** 0.25),
        ("lindley", (2,), lambda x: 1 - (1 + 2 * x / 3) * mpmath.exp(-2 * x)),
        ("lomax", (3, 1), lambda x: 1 - (1 + x) ** -3),
        ("lognormal", (0, 1), lambda x: mpmath.ncdf(mpmath.log(x))),
    ],
)
def test_both_tails_keep_their_digits(name, values, cdf):
    family = simstudy.family(name)
    member = family.at(dict(zip(family.parameters, values, strict=True)))
    with mpmath.workdps(1500):
        for x in map(mpmath.mpf, (1e-12, 1e-4, 7, 35)):
            assert member.logcdf(x) == pytest.approx(float(mpmath.log(cdf(x))), rel=1e-11, abs=1e-300)
            assert member.logsf(x) == pytest.approx(float(mpmath.log(1 - cdf(x))), rel=1e-11, abs=1e-300)


def test_closed_forms_of_the_gamma():
    member = simstudy.family("gamma").at(shape=3, rate=2)
    assert member.mode() == pytest.approx(1, rel=1e-10)
    assert member.cf([0.7, 25]) == pytest.approx((1 - 1j * np.array([0.7, 25]) / 2) ** -3, abs=1e-9)
    assert member.mgf([1.5, 2.5]) == pytest.approx([64, math.inf])
    assert member.central_moment(3) == pytest.approx(0.75)
    assert member.mills_ratio(1) == pytest.approx(stats.gamma(3, scale=0.5).sf(1) / stats.gamma(3, scale=0.5).pdf(1))
    assert member.order_statistic_cdf(4, 4, 1.2) == pytest.approx(member.cdf(1.2) ** 4)


def test_a_typed_normal_distribution():
    spec = {
        "cdf": "(1 + erf((x - m)/(s*sqrt(2))))/2",
        "parameters": {"m": "real", "s": "positive"},
        "support": ["-inf", "inf"],
    }
    member = simstudy.family(spec).at(m=-40, s=0.01)
    assert [member.mean(), member.variance(), member.kurtosis(), member.mode()] == pytest.approx(
        [-40, 1e-4, 3, -40], rel=1e-8
    )
    assert [member.bowley_skewness(), member.moors_kurtosis(), member.percentile_kurtosis()] == pytest.approx(
        [0, 1.2331, 0.26315], abs=1e-4
    )


def test_ends_and_divergence():
    exponential = simstudy.family("exponential").at(theta=2)
    assert [exponential.pdf(0), exponential.pdf(-1), exponential.cdf(math.inf), exponential.mode()] == [0.5, 0, 1, 0]
    assert exponential.quantile([0, 1]).tolist() == [0, math.inf]
    assert exponential.mean_residual_life(1000) == pytest.approx(2)
    assert exponential.moment(-1) == math.inf
    assert simstudy.family("lognormal").at(mu=0, sigma=1).mgf(1e-3) == math.inf
    assert simstudy.family("lomax").at(shape=2.01, scale=1).moment(2) == pytest.approx(2 / (1.01 * 0.01))
    assert simstudy.family("shifted_rayleigh").at(alpha=1, mu=3).fisher_information()[1, 1] == math.inf
    assert simstudy.family("kumaraswamy").at(a=1, b=0.1).mean() == pytest.approx(1 / 1.1)


def test_orderings():
    weibull, transmuted = simstudy.family("weibull"), simstudy.family("transmuted_rayleigh")
    small, large, steep = weibull.at(shape=2, scale=1), weibull.at(shape=2, scale=2), weibull.at(shape=4, scale=1)
    assert set(small.ordering(large).values()) == {"smaller"}
    assert set(large.ordering(small).values()) == {"larger"}
    assert set(small.ordering(steep).values()) == {"neither"}
    assert set(transmuted.at({"alpha": 0.5, "lambda": 1}).ordering(small).values()) == {"equal"}


def test_sampling_and_scipy():
    member = simstudy.family("ratio_rayleigh").at(alpha=1.8, theta=2.2)
    frozen = member.to_scipy()
    assert stats.kstest(member.sample(20_000, seed=1), frozen.cdf).pvalue > 0.01
    assert [frozen.mean(), frozen.ppf(0.3), frozen.expect(lambda x: x * x)] == pytest.approx(
        [member.mean(), member.quantile(0.3), member.moment(2)]
    )
