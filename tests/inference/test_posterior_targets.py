"""A target's own posterior: estimates under each loss, intervals, and the approximations."""

import math
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, special, stats

import simstudy
from simstudy import StudyWarning
from tests.helpers import LIVES, REMOVED, config, typed

FIVE, EXPONENTIAL = [0.3, 0.9, 1.4, 2.2, 0.1], typed("exp(-r*x)", "r", key="sf")
RATE = stats.gamma(7, scale=1 / 5.9)  # its posterior under the prior gamma(2, 1)
TWELVE = stats.weibull_min(1.5, scale=2).rvs(12, random_state=5)
GAMMAS = {"shape": "gamma(3, 1)", "scale": "gamma(4, 1)"}
FAILED, WITHDRAWN = np.array([642.0, 741, 944, 950, 1002]), np.repeat([642.0, 1002], 5)


def conjugate(data=FIVE, prior="gamma(2, 1)", **options):
    return simstudy.fit(data, EXPONENTIAL, {"method": "Bayes", "prior": {"r": prior}} | options)


def weibull(prior=GAMMAS, data=TWELVE, **options):
    return simstudy.fit(data, "weibull", {"method": "Bayes", "prior": prior} | options)


def bayes(prior, loss="squared"):
    return {"method": "Bayes", "prior": prior, "loss": loss}


def in_thousands(loss="squared"):
    method = bayes({"l": "1/l", "a": "uniform(0.5, 6)"}, loss)
    return simstudy.fit(FAILED, typed("exp(-l*x^a)", "l a", key="sf"), method, suspended=WITHDRAWN)


def burr(loss):
    x, family = stats.burr12.ppf(np.arange(1, 41) / 41, 3, 2), typed("(1 + x^c)^(-k)", "c k", key="sf")
    return simstudy.fit(x, family, bayes({"c": "gamma(3, 1)", "k": "gamma(2, 1)"}, loss))


def shifted_exponential():
    family = typed("exp(-l*(x - mu))", "l mu", key="sf", support=("mu", "inf"))
    method = bayes({"l": "gamma(1, 1)", "mu": "uniform(0, 10)"}, {"linex": -0.5})
    return simstudy.fit([3.1, 3.3, 3.6, 3.9, 4.2, 4.5], family, method, suspended=[4.5] * 6)


def quietly(fit, *arguments):
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        return fit.targets(*arguments)


def test_the_survival_of_a_conjugate_exponential():
    row = conjugate().targets({"survival": 2}).loc["survival(2)"]
    moments = (5.9 / (5.9 + 2 * np.array([1, 2]))) ** 7
    assert row.tolist() == pytest.approx(
        [0.129591, math.sqrt(moments[1] - moments[0] ** 2), 0.011951, 0.385189], abs=1e-5
    )


@pytest.mark.parametrize(
    ("loss", "expected"),
    [({"linex": 2}, 0.120508), ("precautionary", (5.9 / 9.9) ** 3.5), ({"entropy": 1}, (3.9 / 5.9) ** 7)],
)
def test_each_loss_is_applied_to_the_target(loss, expected):
    assert conjugate(loss=loss).targets({"survival": 2})["estimate"].item() == pytest.approx(expected, abs=2e-6)


def test_the_precautionary_estimate_of_a_parameter():
    assert conjugate(loss="precautionary").params["r"] == pytest.approx(math.sqrt(RATE.moment(2)), rel=1e-5)


def test_an_hpd_interval_is_shortest_on_the_targets_own_scale():
    mean = stats.invgamma(7, scale=5.9)
    below = optimize.minimize_scalar(
        lambda p: mean.ppf(p + 0.95) - mean.ppf(p), bounds=(0, 0.05), options={"xatol": 1e-9}
    ).x
    row = conjugate().targets("mean", "hpd").loc["mean"]
    assert row.tolist() == pytest.approx([mean.mean(), mean.std(), *mean.ppf([below, below + 0.95])], abs=3e-4)


@pytest.mark.parametrize("time", [0.01, 0.1, 1, 2, 3, 5])
def test_an_hpd_interval_beside_an_end_of_the_range(time):
    study = config(distribution=EXPONENTIAL, parameters={"r": 0.8}, sample_sizes=[5], estimators=["Bayes"])
    study |= {"prior": {"r": "gamma(2, 1)"}, "targets": [{"survival": time}], "intervals": "hpd"}
    result = simstudy.run(study, replications=6)
    found = np.column_stack([result[f"target_interval_{end}"].squeeze() for end in ("lower", "upper")])
    below = np.linspace(0, 0.05, 5001)
    for replication, ends in enumerate(found):
        rate = 1 + np.sum(simstudy.redraw(result, n=5, replication=replication))
        lower, upper = np.exp(-time * stats.gamma.isf([below, below + 0.95], 7, scale=1 / rate))
        best, moments = np.argmin(upper - lower), (rate / (rate + time * np.array([1, 2]))) ** 7
        assert ends == pytest.approx([lower[best], upper[best]], abs=0.02 * math.sqrt(moments[1] - moments[0] ** 2))


@pytest.mark.parametrize("time", [2000, 3000, 5000])
def test_the_credible_interval_of_a_probability_that_often_underflows(time):
    a = np.linspace(0.5, 6, 4001)[1::2]  # given a, the rate is gamma
    rate = (np.append(FAILED, WITHDRAWN)[:, None] ** a).sum(axis=0)
    weights = special.softmax(5 * np.log(a / rate) + a * np.log(FAILED).sum())
    upper = quietly(in_thousands(), {"survival": time})["upper"].item()
    assert weights @ special.gammainc(5, -math.log(upper) * rate / time**a) == pytest.approx(0.025, abs=2e-4)


def test_an_interval_of_a_target_that_turns_at_its_largest_value():
    """Its density has a pole there."""
    lower, upper = quietly(conjugate(), "r*exp(-r)", "hpd").to_numpy()[0, 2:]
    left, right = (-special.lambertw(-lower, branch).real for branch in (0, -1))
    assert [RATE.cdf(right) - RATE.cdf(left), upper] == pytest.approx([0.95, math.exp(-1)], abs=2e-4)


def test_a_lomax_under_linex_loss():
    """Its mean is infinite where a < 1, and exp(b) cancels the exponential in b's prior."""
    family, prior = typed("(1 + x/b)^(-a)", "a b", key="sf"), {"a": "gamma(4, 1)", "b": "gamma(2, 1)"}
    a, b = np.exp(np.meshgrid(np.linspace(-4, 4, 2000), np.linspace(-5, 12, 400)))
    logs = sum(stats.lomax.logpdf(x, a, scale=b) for x in TWELVE) + 4 * np.log(a) + 2 * np.log(b) - a - b
    logs -= special.logsumexp(logs)
    found = simstudy.fit(TWELVE, family, bayes(prior, {"linex": -1})).params["b"]
    assert found == pytest.approx(special.logsumexp(logs + b), abs=0.02)
    found = quietly(simstudy.fit(TWELVE, family, bayes(prior, {"linex": 1})), "mean")["estimate"].item()
    assert found == pytest.approx(-special.logsumexp((logs - b / (a - 1))[a > 1]), abs=2e-3)


def test_linex_loss_gives_no_number_where_a_far_hump_decides_it():
    """By quadrature the estimates are 98.8 and 91.1, where the posterior's bulk gives 99.2 and 97.2."""
    prior = {"shape": "gamma(2, 0.087)", "scale": "gamma(2, 0.026)"}
    fit = weibull(prior, 100 * np.random.default_rng(1).weibull(30, 10), loss={"linex": 0.5})
    assert "scale could not be integrated" in fit.message
    assert quietly(fit, "median")["estimate"].isna().all()


def test_an_hpd_interval_begins_at_a_sharp_edge():
    family = typed("x/b", "b", support=(0, "b"))
    fit = simstudy.fit([1, 2, 3, 4, 5, 6], family, {"method": "Bayes", "prior": "1/b"})
    assert fit.targets("mean", "hpd").to_numpy()[0, [0, 2, 3]] == pytest.approx([3.6, 3, 3 * 20 ** (1 / 6)], abs=1e-3)


def test_a_fit_and_a_study_against_quadrature():
    targets = [{"survival": 1}, {"hazard": 1}, {"quantile": 0.1}, "entropy", "mode"]
    study = config(sample_sizes=[12], estimators=["Bayes"], prior=GAMMAS, targets=targets, intervals="credible")
    result = simstudy.run(study, replications=1).squeeze()
    x = np.asarray(simstudy.redraw(simstudy.run(study, replications=1), n=12, replication=0))
    k, scale = np.exp(stats.qmc.scale(stats.qmc.Sobol(2, seed=0).random_base2(18), [-1.5, -1], [2, 3]).T)
    logs = (
        stats.weibull_min.logpdf(x[:, None], k, scale=scale).sum(axis=0) + 3 * np.log(k) + 4 * np.log(scale) - k - scale
    )
    weights, member = special.softmax(logs), stats.weibull_min(k, scale=scale)
    values = [
        member.sf(1),
        k / scale**k,
        member.ppf(0.1),
        member.entropy(),
        scale * np.maximum(1 - 1 / k, 0) ** (1 / k),
    ]
    single = weibull(data=x).targets(targets).to_numpy()
    stored = np.transpose([result[f"target_{name}"] for name in ("estimate", "interval_lower", "interval_upper")])
    for own, in_fit, in_study in zip(values, single, stored, strict=True):
        mean, order = weights @ own, np.argsort(own)
        spread, ends = (
            math.sqrt(weights @ (own - mean) ** 2),
            np.interp([0.025, 0.975], weights[order].cumsum(), own[order]),
        )
        assert in_fit == pytest.approx([mean, spread, *ends], abs=0.005 * spread)
        assert in_study == pytest.approx([mean, *ends], abs=0.02 * spread)


@pytest.mark.parametrize(
    ("fit", "target", "exists"),
    [
        (weibull, "mean", False),  # it grows like gamma(1 + 1/shape)
        (weibull, {"quantile": 0.9}, False),  # and this like 2.3^(1/shape)
        (weibull, {"quantile": 0.1}, True),
        (lambda: weibull(GAMMAS | {"shape": "uniform(0.5, 10)"}), "mean", True),
        (lambda: weibull(loss={"linex": 1}), "mean", True),
        (lambda: weibull(loss={"linex": 1}, approximation="lindley"), "entropy", False),
        (lambda: weibull(approximation="tierney_kadane"), "mean", False),
        (lambda: weibull("1/(shape*scale)"), "median", False),  # the scale's tail is heavy where the shape is small
        (lambda: weibull("1/(shape*scale)"), {"survival": 1}, True),  # though the scale has no mean
        (conjugate, {"moment": 6}, True),
        (conjugate, {"moment": 7}, False),
        (conjugate, "exp(5*r)", True),
        (conjugate, "exp(6*r)", False),
        (conjugate, "1/survival(5)", True),
        (conjugate, "1/survival(6)", False),
        (conjugate, "logit(survival(1))", True),  # it rounds to 1 one way, and underflows the other
        (weibull, "log(median)", True),
        (weibull, "entropy", True),
        (conjugate, "1/(r - 4)", False),
        (conjugate, "1/(r - 4)^2", False),
        (conjugate, "abs(r - 4)^-0.3", True),
        (lambda: conjugate(loss={"linex": -0.1}), "mean", False),
        (lambda: simstudy.fit(10 * TWELVE, "frechet", bayes(GAMMAS | {"scale": "1/scale"})), {"hazard": 1}, True),
        (lambda: in_thousands("precautionary"), {"hazard": 1000}, True),
        (lambda: in_thousands({"linex": -0.5}), {"hazard": 1000}, True),
        (shifted_exponential, "(mean - 2)/sd", True),
        (lambda: simstudy.fit(TWELVE / 6, "kumaraswamy", bayes(dict.fromkeys("ab", "gamma(2, 1)"))), "cv", True),
        (lambda: burr({"entropy": 1}), "mean", True),
        (lambda: simstudy.fit(TWELVE, "lomax", {"method": "Bayes", "prior": GAMMAS}), "mean", False),
    ],
)
def test_an_expectation_that_does_not_exist_is_no_number_but_has_an_interval(fit, target, exists):
    table = quietly(fit(), target)
    assert any("this loss does not exist" in note for note in table.attrs["notes"]) != exists
    assert exists or table["estimate"].isna().all()
    assert np.isfinite(table["lower"]).all()


def test_a_performance_index_whose_denominator_turns_on_its_way_to_overflow():
    prior = {"a": "gamma(2, 1)", "l": "gamma(2, 1)"}
    fit = simstudy.fit(
        LIVES / 1000, typed("exp(-l*x^a)", "a l", key="sf"), {"method": "Bayes", "prior": prior}, removed=REMOVED
    )
    row = fit.targets("(mean - 0.1)/sd").to_numpy()[0]
    assert row[:2] == pytest.approx([1.68948, 0.28296], abs=2e-4)  # by quadrature


def test_one_steep_last_stride_is_not_taken_for_divergence():
    prior, chen = dict.fromkeys("lb", "gamma(2, 1)"), typed("exp(l*(1 - exp(x^b)))", "l b", key="sf")
    study = config(distribution=chen, parameters={"l": 0.5, "b": 0.8}, estimators=["Bayes"], prior=prior)
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        result = simstudy.run(study | {"targets": "(mean - 0.1)/sd", "sample_sizes": [14]}, replications=100)
    assert result["target_used"].item() == 100


def test_a_likelihood_that_still_climbs_far_out_does_not_make_a_mean_infinite():
    family = typed("(a^(1 - exp(-l*x)) - 1)/(a - 1)", "a l")
    fit = simstudy.fit(
        LIVES, family, {"method": "Bayes", "prior": dict.fromkeys("al", "gamma(0.1, 0.1)")}, removed=REMOVED
    )
    # By quadrature, and to 2% of a standard deviation.
    assert fit.targets({"hazard": 500})["estimate"].item() == pytest.approx(0.0014408, abs=7e-6)
    assert fit.stderr["l"] == pytest.approx(0.00078447, rel=0.02)


def test_a_vague_proper_prior_is_not_called_improper():
    vague = {"method": "Bayes", "prior": dict.fromkeys(["shape", "rate"], "gamma(0.01, 0.01)")}
    assert "Use a less vague prior" in simstudy.fit("kevlar", "gompertz", vague).message  # the exponential fits as well
    x = simstudy.family("gompertz").at(shape=1, rate=0.1).quantile(np.arange(1, 201) / 201)
    assert simstudy.fit(x, "gompertz", vague).params == pytest.approx(simstudy.fit(x, "gompertz").params, rel=0.03)


def test_a_posterior_probability_has_both_values_in_its_interval():
    for kind in ("credible", "hpd"):
        row = conjugate().targets("where(r > 1, 1, 0)", kind).to_numpy()[0]
        assert row == pytest.approx([RATE.sf(1), math.sqrt(RATE.sf(1) * RATE.cdf(1)), 0, 1], abs=1e-3)


def test_a_paretos_hazard_is_0_where_the_support_may_begin_later():
    x = 2 * stats.pareto(2.5).ppf(np.arange(1, 21) / 21)
    fit = simstudy.fit(x, "pareto", {"method": "Bayes", "prior": {"shape": "gamma(1, 1)", "scale": "1/scale"}})
    # The shape is gamma(20, rate), and log(scale) lies an exponential of rate 20 shape below the least value's.
    rate, gap = 1 + np.log(x / x[0]).sum(), 20 * math.log(x[0] / 2)
    expected = 20 / rate * (rate / (rate + gap)) ** 21 / 2
    assert fit.targets({"hazard": 2}).to_numpy()[0, [0, 2]] == pytest.approx([expected, 0], abs=2e-3)


def test_a_uniform_prior_beside_an_improper_one_gives_a_posterior():
    x = stats.norm.ppf(np.arange(1, 301) / 301)
    fit = simstudy.fit(x, "normal", {"method": "Bayes", "prior": {"mu": "1", "sigma": "uniform(0.1, 10)"}})
    variance = stats.invgamma(298 / 2, scale=(x**2).sum() / 2)
    assert fit.targets("variance")["estimate"].item() == pytest.approx(variance.mean(), rel=1e-5)


def test_a_search_that_fails_far_out_does_not_make_a_posterior_improper():
    x = stats.genextreme.rvs(0.2, 100, 20, size=40, random_state=np.random.default_rng(0)).round(1)
    prior = {"mu": "normal(100, 100)", "sigma": "1/sigma", "xi": "normal(0, 0.3)"}
    fit = simstudy.fit(x, "gev", {"method": "Bayes", "prior": prior})
    assert list(fit.params.values()) == pytest.approx([100.780, 24.667, -0.2168], abs=3e-3)  # by a grid
    beyond = fit.targets([{"survival": 180}, "1 - cdf(180)"]).to_numpy()
    assert beyond[0] == pytest.approx(beyond[1], abs=1e-6)


def test_an_approximation_is_refused_at_a_targets_kink():
    with pytest.warns(StudyWarning, match="where the target is smooth"):
        assert conjugate(approximation="lindley").targets("abs(r - 5/4.9)")["estimate"].isna().all()


def test_the_approximation_of_a_mode_is_that_of_its_closed_form():
    fit = weibull({"shape": "uniform(1.01, 10)", "scale": "1/scale"}, 1000 * TWELVE, approximation="lindley")
    found = quietly(fit, ["mode", "scale*(1 - 1/shape)^(1/shape)"])["estimate"].tolist()
    assert found[0] == pytest.approx(found[1], rel=1e-5)


def test_a_loss_for_positive_quantities_is_not_applied_to_others():
    with pytest.warns(StudyWarning, match="can be negative"):
        assert conjugate(loss="precautionary").targets("entropy")["estimate"].isna().all()


@pytest.mark.parametrize("name", ["weibull", "gamma"])  # the gamma function's third derivative is a difference
def test_lindleys_approximation_against_its_textbook_form(name):
    k, s = theta = sp.symbols("k s", positive=True)
    log_density = {
        "weibull": lambda x: sp.log(k / s) + (k - 1) * sp.log(x / s) - (x / s) ** k,
        "gamma": lambda x: k * sp.log(s) + (k - 1) * sp.log(x) - s * x - sp.loggamma(k),
    }[name]
    loglik, rho, mle = sum(map(log_density, TWELVE)), 2 * sp.log(k) + 3 * sp.log(s) - k - s, simstudy.fit(TWELVE, name)
    at = dict(zip(theta, mle.params.values(), strict=True))
    method = {
        "method": "Bayes",
        "prior": dict(zip(mle.params, GAMMAS.values(), strict=True)),
        "approximation": "lindley",
    }

    def derivatives(e, order):
        for _ in range(order):
            e = sp.derive_by_array(e, theta)
        return np.array(e.subs(at).tolist(), float)

    sigma = np.linalg.inv(-derivatives(loglik, 2))
    pull = sigma @ (derivatives(rho, 1) + np.einsum("ijk,ij", derivatives(loglik, 3), sigma) / 2)

    def lindley(g):
        return float(g.subs(at)) + derivatives(g, 1) @ pull + (derivatives(g, 2) * sigma).sum() / 2

    fit, linex = (simstudy.fit(TWELVE, name, method | more) for more in ({}, {"loss": {"linex": 2}}))
    target, formula = ({"survival": 1}, sp.exp(-(s**-k))) if name == "weibull" else ("mean", k / s)
    assert list(fit.params.values()) == pytest.approx([lindley(k), lindley(s)], rel=1e-8)
    assert fit.targets(target)["estimate"].item() == pytest.approx(lindley(formula), rel=1e-7)
    expected = -math.log(lindley(sp.exp(-2 * formula))) / 2
    assert linex.targets(target)["estimate"].item() == pytest.approx(expected, rel=1e-7)


def test_tierney_and_kadanes_approximation_in_closed_form():
    def laplace(power, rate):
        """The log of the integral of r^power exp(-rate r)."""
        return (power + 0.5) * math.log(power) - power - (power + 1) * math.log(rate)

    fit = conjugate(approximation="tierney_kadane")
    assert fit.params["r"] == pytest.approx(math.exp(laplace(7, 5.9) - laplace(6, 5.9)), rel=1e-7)
    found = fit.targets(["mean", "entropy"])["estimate"].tolist()
    slope = (laplace(6.0001, 5.9) - laplace(5.9999, 5.9)) / 0.0002  # of the cumulant generating function of log r
    assert found == pytest.approx([math.exp(laplace(5, 5.9) - laplace(6, 5.9)), 1 - slope], rel=1e-5)


def test_an_approximation_that_leaves_the_range_says_so():
    # With the rate's MLE at 5, Lindley's estimate is 5 (1 + 2/3) - 25 b/3 for the prior gamma(2, b).
    fit = conjugate([0.1, 0.2, 0.3], "gamma(2, 4)", approximation="lindley")
    assert fit.status == "failed"
    assert "Lindley's approximation leaves the range of r (-25)" in fit.message
    with pytest.warns(StudyWarning, match="approximated by a value outside its range"):
        assert fit.targets({"survival": 0.2})["estimate"].isna().all()


def test_lindleys_approximation_needs_a_regular_maximum():
    fit = simstudy.fit(TWELVE, "pareto", {"method": "Bayes", "prior": GAMMAS, "approximation": "lindley"})
    assert "needs a regular maximum of the likelihood" in fit.message
