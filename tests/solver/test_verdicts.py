"""A fit's status and its message say only what was shown."""

import math
import warnings
from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import simstudy
from benchmarks import referee, verdicts
from simstudy import InputError, StudyWarning
from simstudy.data.samples import Samples
from simstudy.distribution.family import model_of
from simstudy.estimators.criteria.likelihood import log_likelihood
from simstudy.solver.batch import Batch
from simstudy.specs.estimators import read_method
from simstudy.status import Status
from tests.helpers import REAL_LINE, config, typed

UNIFORM_DATA = "0.4 1.1 1.9 2.3 3.0 3.8 4.4 5.9 6.5 7.2"


def estimates(family, method, samples):
    return read_method(method).estimate(Batch(model_of(simstudy.family(family)), samples))


def test_both_signs_of_a_real_shape_are_reached():
    fit = simstudy.fit("kevlar", typed("1 - max(0, 1 + xi*(x/s)^b)^(-1/xi)", "xi~ b s"))
    assert (fit.status, fit.params["xi"], fit.loglik) == (
        "converged",
        pytest.approx(0.27554, abs=1e-5),
        pytest.approx(-121.529127, abs=1e-6),
    )


def test_two_classes_give_a_weibull_no_estimate():
    fit = simstudy.fit("lower,upper,count\n100,400,9\n400,900,6\n", "weibull")
    assert (fit.status, fit.limits) == ("diverged", {"shape": math.inf})
    assert fit.loglik == pytest.approx(9 * math.log(0.6) + 6 * math.log(0.4))


def test_a_distribution_that_collapses_is_no_estimate():
    fit = simstudy.fit("lower,upper,count\n100,400,9\n400,900,6\n", "normal")
    assert (fit.status, fit.limits) == ("diverged", {"sigma": 0})


@pytest.mark.parametrize(
    ("family", "limits", "free"), [("normal", {"sigma": 0}, "mu"), ("weibull", {"shape": math.inf}, "scale")]
)
def test_a_location_between_two_limits_does_not_run_off(family, limits, free):
    fit = simstudy.fit("lower,upper\n1,3\n2,5\n2.5,4\n", family)
    assert (fit.status, fit.limits) == ("diverged", limits)
    assert f"do not determine {free}" in fit.message


def test_a_kink_on_an_observation_hides_no_limit():
    """The asymmetric Laplace tends to a shifted exponential."""
    cdf = "where(x < m, k^2/(1 + k^2)*exp((x - m)/(s*k)), 1 - exp(-k*(x - m)/s)/(1 + k^2))"
    x = np.array([0.1, 0.2, 0.4, 0.5, 0.9, 1.3, 2.2, 4.1])
    for sign, limit in ((1, 0), (-1, math.inf)):
        fit = simstudy.fit(sign * x, typed(cdf, "m~ s k", REAL_LINE))
        assert (fit.limits, fit.loglik) == ({"s": 0, "k": limit}, pytest.approx(-8 * (1 + math.log(x.mean() - 0.1))))


def test_a_limit_that_is_not_reached_says_so():
    """The Weibull spreads over both classes only as the logarithm of its scale grows."""
    fit = simstudy.fit("lower,upper,count\n0,1,700\n3,,500\n", "weibull")
    assert fit.loglik < 700 * math.log(7 / 12) + 500 * math.log(5 / 12) - 0.1
    assert "could not follow the ridge to that limit" in fit.message
    assert "could not follow" not in simstudy.fit([1, 1.1, 1.2, 1.3, 1.5, 1.8, 2, 2.5, 3, 5], "lomax").message


def test_a_root_that_cannot_be_reached_is_not_called_a_limit():
    assert simstudy.fit([1, 2, 3, 5, 1e6], "weibull", "LME").status != "diverged"


def test_a_test_that_frees_a_sharp_end_is_only_a_guide():
    x, shifted = [0.4, 0.5, 0.7, 0.9, 1.3, 1.6, 2.2, 4.1], typed("exp(-(x - m)/s)", "m~ s", ("m", "inf"), key="sf")
    assert simstudy.likelihood_ratio(simstudy.fit(x, "exponential"), simstudy.fit(x, shifted)).on_boundary


def test_every_outcome_of_three_inspections_has_its_status():
    """An estimate exists unless the units lie in two neighbouring classes, or in the two outer ones."""
    counts = np.array([c for c in product(range(11), repeat=4) if sum(c) == 10 and c[3] <= 8])
    limits, classes = np.array([0, 0.5, 1, 1.5, np.inf]), np.array([np.repeat(range(4), c) for c in counts])
    found = estimates("weibull", "MLE", Samples.between(limits[classes], limits[classes + 1]))
    exists = (np.ptp(classes, axis=1) > 1) & counts[:, 1:3].any(axis=1)
    np.testing.assert_array_equal(found.status, np.where(exists, Status.CONVERGED, Status.DIVERGED))
    chances = stats.multinomial(10, np.diff(stats.weibull_min(3).cdf(limits))).pmf(counts)[exists]
    errors = found.estimate[exists, 0] - 3
    figures = 1 - chances.sum(), np.average(errors, weights=chances), np.average(errors**2, weights=chances) ** 0.5
    assert figures == pytest.approx((0.202, 0.119, 0.761), abs=1e-3)


def test_a_stop_on_an_unbounded_ridge_is_no_optimum():
    fit = simstudy.fit("2 2 2 2.3 2.5 2.9 3.4 3.6 4.1 5.2 6 8.4", "gev")
    assert (fit.status, "unbounded" in fit.message, math.isnan(fit.loglik)) == ("diverged", True, True)


@pytest.mark.parametrize(
    ("cdf", "parameters", "support"),
    [
        ("2/pi*asin(sqrt((x - m)/s))", {"m": "real", "s": "positive"}, ["m", "m + s"]),
        ("1/2 + asin(x/a)/pi", {"a": "positive"}, ["-a", "a"]),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_pole_at_each_end_is_unbounded(cdf, parameters, support, sign):
    x = sign * np.array([-1.9, -1.7, -1.2, -0.6, 0.1, 0.9, 1.4, 1.6, 1.8])
    fit = simstudy.fit(x, {"cdf": cdf, "parameters": parameters, "support": support})
    assert (fit.status, "unbounded" in fit.message) == ("diverged", True)


def test_a_remote_root_is_no_limit():
    fit = simstudy.fit("1000.4 1000.6 1000.8 1000.9 1001.3 1001.5 1002.7 1004", "gamma", "LME")
    assert (fit.status, fit.params["shape"]) == ("converged", pytest.approx(686156.03, rel=1e-6))


def test_a_bounded_likelihood_is_not_called_unbounded():
    fit = simstudy.fit("kevlar", "generalized_gamma")
    assert (fit.status, fit.message) == ("converged", "")


def test_data_that_leave_a_ridge_level_determine_nothing():
    fit = simstudy.fit("lower,upper,count\n0,400,9\n400,,6\n", "weibull")
    assert (fit.status, fit.limits) == ("diverged", {})
    assert "do not determine shape and scale" in fit.message


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(["MLE", "LSE", "MPS"]), st.booleans())
def test_two_spellings_give_the_same_statuses(seed, method, is_tied):
    """A quarter to three quarters of these samples have their best fit at the exponential limit."""
    x = np.sort(stats.lomax(8, scale=8).rvs((100, 15), random_state=seed))
    x = np.ceil(4 * x) / 4 if is_tied else x
    spellings = "lomax", typed("(1 + x/(a*s))^(-a)", "a s", key="sf")
    first, second = (estimates(family, method, Samples(x)).status for family in spellings)
    np.testing.assert_array_equal(first, second)
    assert set(first) == {Status.CONVERGED, Status.DIVERGED}


@pytest.mark.parametrize("kind", [("MLE", 12, "exact"), ("MLE", 30, "grouped")])
def test_the_referee_agrees_with_the_statuses(kind):
    formula = referee.Formula(*verdicts.FAMILIES["extended Burr XII"])
    with np.errstate(all="ignore"):
        assert [fault for _, fault in verdicts.judged(formula, *kind, count=4, seed=0) if fault] == []


def test_the_referee_sees_a_wrong_status():
    formula = referee.Formula("1 - (1 + x/s)^(-a)", {"a": 3, "s": 2})
    x, stop = np.array([[1, 1.1, 1.2, 1.3, 1.5, 1.8, 2, 2.5, 3, 5]]), np.array([[100, 200.0]])
    with np.errstate(all="ignore"):
        case = verdicts.Case(formula, "MLE", x[0], *(part[0] for part in referee.rivals(formula, "MLE", x, stop)))
        assert "better by" in case.beaten(stop[0])
        assert "no worse" in case.level_far_away(stop[0], *(p[0] for p in referee.pushed(formula, "MLE", x, stop, 3)))
        assert case.against_unbounded(stop[0]) == "there is no spike"


def test_stops_along_a_valley_are_not_several_optima():
    """The threshold trades off against the others along a curved valley, where Newton's steps are short."""
    formula = referee.Formula(*verdicts.FAMILIES["three-parameter lognormal"])
    study = config(distribution=formula.spec, parameters={"a": 1, "u": 0.5, "v": 0.6}, sample_sizes=100)
    result = simstudy.run(study | {"estimators": ["MPS"], "replications": 20, "audit": 0})
    assert not result["several_optima"].any()


def test_a_class_keeps_its_probability_where_a_power_overflows():
    formula, point = referee.Formula(*verdicts.FAMILIES["extended Burr XII"]), np.array([320.55, 321.36, 1.5968])
    limits = np.array([[1, 2, 4, 8, 15], [2, 4, 8, 15, 30.0]])
    batch = Batch(model_of(simstudy.family(formula.spec)), Samples.between(*limits[:, None]))
    with np.errstate(all="ignore"):
        found = log_likelihood(batch, point[None, None]).item()
    assert found == pytest.approx(-referee.sure_value(formula, "grouped", limits, point))


def test_an_end_on_the_data_has_an_exact_profile_interval_and_no_sound_bootstrap():
    fit = simstudy.fit(UNIFORM_DATA, typed("x/theta", "theta", (0, "theta")))
    assert fit.confint(method="profile").loc["theta"].tolist() == pytest.approx([7.2, 7.2 / 0.05**0.1])
    assert simstudy.plot(fit)["profile-1"].axes[0].lines[0].get_ydata().min() < math.log(0.05)
    with pytest.warns(StudyWarning, match="do not hold their level"):
        fit.bootstrap(20)


def test_anderson_darling_is_infinite_where_an_end_meets_the_data():
    assert simstudy.fit("march_precipitation", "pareto").goodness_of_fit().loc["ad", "statistic"] == math.inf


def test_a_component_on_a_few_values_is_named():
    x = [*stats.norm(5).ppf(np.arange(1, 26) / 26), 7.5, 7.51, 7.52]
    assert "mu2 and sigma2 comes from 3 of the 28 values" in simstudy.fit(x, {"mixture": ["normal"] * 2}).message
    assert "comes from" not in simstudy.fit(x, "normal").message


def test_bounds_that_are_cut_say_so(cli):
    assert "were cut to (0, 10]" in cli("fit", "kevlar", "-d", "gompertz", "--bounds", "shape=-10,10")[1]


def test_cox_and_snell_holds_for_a_short_tail():
    """Giles, Feng and Godwin (2016) give the bias in closed form."""
    x = "3 5 8 11 14 16 21 25 29 33 41 47 52 66 81 104 2 9 19 37 58 6"
    sigma, xi = simstudy.fit(x, "generalized_pareto").params.values()
    bias = np.array([sigma * (3 + 5 * xi + 4 * xi**2), -(1 + xi) * (3 + xi)]) / (22 * (1 + 3 * xi))
    corrected = simstudy.fit(x, "generalized_pareto", {"method": "MLE", "correction": "cox_snell"})
    assert list(corrected.params.values()) == pytest.approx([sigma, xi] - bias, rel=1e-5)


def test_a_test_without_a_fit_gives_the_true_reason():
    x = [1, 1.1, 1.2, 1.3, 1.5, 1.8, 2, 2.5, 3, 5]
    with pytest.raises(InputError, match="the fit of lomax has the status diverged"):
        simstudy.likelihood_ratio(simstudy.fit(x, "lomax"), simstudy.fit(x, "generalized_gamma"))


def test_a_density_that_is_singular_at_both_ends_is_accepted(by_quadrature):
    family = typed("a*b/x*(-log(x))^(b-1)*exp(-a*(-log(x))^b)", "a b", (0, 1), key="pdf")
    x = np.array([1e-6, 0.3, 0.999])
    assert family.at(a=1.3, b=0.6).cdf(x) == pytest.approx(np.exp(-1.3 * (-np.log(x)) ** 0.6), rel=1e-8)


def test_each_piece_has_its_own_survival_function():
    family = typed(
        "where(x < m, 2*a/(a + b)*Phi((x - m)/a), (a - b + 2*b*Phi((x - m)/b))/(a + b))", "m~ a b", REAL_LINE
    )
    expected = [1 - 2 / 3 * stats.norm.cdf(-1.5), 4 / 3 * stats.norm.sf(1)]
    assert family.at(m=1, a=1, b=2).sf([-0.5, 3]) == pytest.approx(expected)


@pytest.mark.parametrize("call", ["mpmath.gammainc(2.5, x)", "pgamma(x, 2.5, rate=a, scale=a)"])
def test_a_function_with_another_meaning_in_its_library_is_refused(call):
    with pytest.raises(InputError, match=r"gammainc|not both"):
        typed(f"({call})^a", "a")


def test_the_gamma_function_keeps_its_sign():
    member = typed("1 - exp(a*gamma(-0.5)*x)", "a").at(a=1)
    assert member.sf(1) == pytest.approx(float(mpmath.exp(mpmath.gamma(-0.5))))


def test_a_saddle_is_no_optimum():
    """The folded normal's likelihood is level at mu = 0, where a descent that starts there comes to rest."""
    x = np.abs(stats.norm(3, 1).rvs(30, random_state=0))
    family = typed("Phi((x - mu)/sigma) + Phi((x + mu)/sigma) - 1", "mu~ sigma")
    fit = simstudy.fit(x, family, {"method": "MLE", "start": {"mu": 0, "sigma": np.sqrt(np.mean(x**2))}})
    best = optimize.minimize(lambda p: -stats.foldnorm(p[0] / p[1], scale=p[1]).logpdf(x).sum(), [3, 1])
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(-best.fun))


@pytest.mark.parametrize(("cdf", "side"), [("1 - (1 + (x/s)^c)^(-k)", 0), ("(1 + (x/s)^(-c))^(-k)", -1)])
def test_a_ridge_that_gets_too_narrow_to_follow_is_still_a_limit(cdf, side):
    """The Burr XII tends to a Pareto, and the Dagum to a power function, whose likelihoods have closed optima."""
    family, n = typed(cdf, "c k s"), 10
    x = np.sort(family.at(c=2, k=1.5 + side * 0.8, s=1).sample((200, n), seed=n))
    found = estimates(family, "MLE", Samples(x))
    (c, k, s), power = found.points[:, 0].T, n / np.abs(np.log(x / x[:, [side]])).sum(axis=1)
    is_limit = np.isclose(c * k, power, rtol=1e-3) & np.isclose(s, x[:, side], rtol=1e-6)
    assert is_limit.sum() > 20
    assert set(found.status[is_limit]) == {Status.DIVERGED}


def test_noise_in_the_curvature_of_an_integral_makes_no_optimum():
    """Typed as its cdf, this GB2 has its best spacings of the last two samples where p goes to infinity."""
    gb2 = typed("a*x^(a*p-1)/(b^(a*p)*Beta(p,q)*(1+(x/b)^a)^(p+q))", "a b p q", key="pdf")
    study = {"distribution": gb2, "parameters": {"a": 2, "b": 1, "p": 1.5, "q": 2}, "sample_sizes": [50], "seed": 1}
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        status = simstudy.run(study | {"estimators": ["MPS"], "audit": 0}, replications=4)["status"].values.ravel()
    assert (status == Status.CONVERGED).tolist() == [True, True, False, False]
