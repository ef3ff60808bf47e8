"""Densities that are integrated numerically, against closed forms."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import simstudy
from simstudy.kernels import checked
from simstudy.status import Status
from tests.helpers import REAL_LINE, config, typed

pytestmark = [pytest.mark.usefixtures("by_quadrature"), pytest.mark.filterwarnings("ignore::simstudy.StudyWarning")]

BURR = "a*q*x^(a-1)/(b^a*(1+(x/b)^a)^(1+q))"
GB2 = "a*x^(a*p-1)/(b^(a*p)*Beta(p,q)*(1+(x/b)^a)^(p+q))"
MCCULLAGH = "(1-x^2)^(nu-1/2)/((1-2*theta*x+theta^2)^nu*Beta(nu+1/2,1/2))"


@pytest.fixture
def without_mpmath(monkeypatch):
    def refuse(*_):
        raise AssertionError("compiled code gave no value")

    monkeypatch.setattr(checked, "_InMpmath", refuse)


@pytest.mark.parametrize(("a", "q"), [(2, 2), (20, 0.002), (0.3, 0.05), (60, 0.3)])
def test_a_heavy_tail_is_followed_past_overflow(a, q, without_mpmath):
    member, x = typed(BURR, "a b q", key="pdf").at(a=a, b=2, q=q), 2 * np.array([1e-3, 0.5, 1, 1.1, 30, 1e9])
    log_sf = -q * np.logaddexp(0, a * np.log(x / 2))
    np.testing.assert_allclose(member.sf(x), np.exp(log_sf), rtol=1e-9)
    np.testing.assert_allclose(member.cdf(x), -np.expm1(log_sf), rtol=1e-9)


def test_four_parameters_with_both_tails_and_their_quantiles(without_mpmath):
    member, p = typed(GB2, "a b p q", key="pdf").at(a=3, b=2, p=0.2, q=0.05), np.array([1e-9, 0.01, 0.3, 0.5, 0.8])
    z = (member.quantile(p) / 2) ** 3
    np.testing.assert_allclose(np.where(z < 1, special.betainc(0.2, 0.05, z / (1 + z)), p), p, rtol=1e-8)
    np.testing.assert_allclose(np.where(z < 1, 1 - p, special.betainc(0.05, 0.2, 1 / (1 + z))), 1 - p, rtol=1e-8)


def test_a_density_with_a_bessel_function(without_mpmath):
    family = typed("4*b^((v+1)/2)*x^v*besselk(v-1, 2*sqrt(b)*x)/Gamma(v)", "v b", key="pdf")
    x = np.array([0.01, 0.7, 3, 40])
    truth = 2 * x**1.5 * special.kv(1.5, 2 * x) / special.gamma(1.5)
    np.testing.assert_allclose(family.at(v=1.5, b=1).sf(x), truth, rtol=1e-9)


def test_a_factor_that_vanishes_at_both_ends_keeps_its_digits(without_mpmath):
    family = typed(MCCULLAGH, {"theta": "(-1, 1)", "nu": "(-0.5, inf)"}, (-1, 1), key="pdf")
    near = np.array([2.0**-40, 2.0**-10, 0.5])
    member, tails = family.at(theta=0, nu=-0.3), stats.beta.cdf(near / 2, 0.2, 0.2)
    np.testing.assert_allclose([member.cdf(near - 1), member.sf(1 - near)], [tails, tails], rtol=1e-9)

    x = family.at(theta=0.4, nu=1.5).sample(100, seed=1)

    def loss(point):
        theta, nu = point
        heights = (nu - 0.5) * np.log1p(-x * x) - nu * np.log(1 - 2 * theta * x + theta**2)
        return len(x) * special.betaln(nu + 0.5, 0.5) - heights.sum()

    best = optimize.minimize(loss, [0.4, 1.5], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    assert list(simstudy.fit(x, family).params.values()) == pytest.approx(best.x, abs=1e-6)


def test_a_study_of_a_density_is_that_of_its_cdf():
    density = typed("exp(-(x-m)/s)/(s*(1+exp(-(x-m)/s))^2)", "m~ s", REAL_LINE, key="pdf")
    closed = typed("1/(1+exp(-(x-m)/s))", "m~ s", REAL_LINE)
    study = config(parameters={"m": 1, "s": 2}, estimators=["MLE", "MPS", "LSE", "AD", "PCE"], replications=20)
    one, other = (simstudy.run(study | {"distribution": family}, jobs=1) for family in (density, closed))
    np.testing.assert_allclose(one["estimate"], other["estimate"], atol=1e-6)
    assert (one["status"] == 0).all()


def test_a_cusp_that_moves_leaves_the_derivatives_right():
    """No closed cdf is found for it, since its two sides differ."""
    density = "b/(s*(k + 1/k)*Gamma(1/b))*exp(-(abs(x-m)/s*k^sign(x-m))^b)"
    family = simstudy.family(typed(density, "m~ s b k", REAL_LINE, key="pdf"), fixed={"b": 0.9, "k": 1.3})
    x = np.sort(family.at(m=1, s=2).sample(30, seed=3))

    def squares(point):
        z = (x - point[0]) / point[1]
        tails = special.gammaincc(1 / 0.9, (np.abs(z) * 1.3 ** np.sign(z)) ** 0.9) / (1 + 1.3**2)
        return ((np.where(z < 0, 1.3**2 * tails, 1 - tails) - np.arange(1, 31) / 31) ** 2).sum()

    found = simstudy.estimate(family, [x], "LSE")["estimate"].values[0]
    best = optimize.minimize(squares, found, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-15})
    assert found == pytest.approx(best.x, abs=1e-6)


def test_a_constant_that_loses_its_digits_does_not_keep_a_density_from_its_limit(without_mpmath):
    """The half t tends to the half normal."""
    pdf = "2*gamma((v+1)/2)/(gamma(v/2)*sqrt(v*pi)*s)*(1+(x/s)^2/v)^(-(v+1)/2)"
    x = np.array([0.01, 1.0, 5.0])
    member = typed(pdf, "v s", key="pdf").at({"v": 1e14, "s": 2})
    np.testing.assert_allclose(member.cdf(x), stats.halfnorm(scale=2).cdf(x), rtol=1e-10)


def test_the_distances_at_a_limit_are_those_of_the_cdf():
    """Libby and Novick's beta."""
    pdf, cdf = "l^a*x^(a-1)*(1-x)^(b-1)/(Beta(a,b)*(1-(1-l)*x)^(a+b))", "betainc(a, b, l*x/(1-(1-l)*x))"
    study = config(parameters={"a": 0.7, "b": 0.5, "l": 2}, estimators=["MLE"], replications=20, seed=3)
    density, closed = (
        simstudy.run(study | {"distribution": typed(text, "a b l", (0, 1), key)}, jobs=1)
        for key, text in (("pdf", pdf), ("cdf", cdf))
    )
    assert (closed["status"] == Status.DIVERGED).sum() >= 2
    for name in ("status", "replication_dabs", "replication_dmax"):
        np.testing.assert_allclose(density[name], closed[name], atol=1e-4)


def test_a_quantile_does_not_depend_on_those_beside_it():
    member = typed("sqrt(l/(2*pi*x^3))*exp(-l*(x-m)^2/(2*m^2*x))", "m l", key="pdf").at({"m": 1, "l": 2})
    p = np.random.default_rng(0).random(2000)
    np.testing.assert_array_equal(member.quantile(p), member.quantile(np.roll(p, 3))[(np.arange(2000) + 3) % 2000])
