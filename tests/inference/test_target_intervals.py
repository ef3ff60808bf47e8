"""Delta, profile and bootstrap intervals of targets."""

import math
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from simstudy import InputError, StudyWarning
from simstudy.analysis.fitting import solution_of
from simstudy.inference import resampled
from simstudy.inference.bootstrap import Bootstrap
from simstudy.inference.estimated import Estimated
from simstudy.inference.profiles.sharp_ends import sharp_cutoffs
from simstudy.inference.quantities.evaluation import with_parameters
from tests.helpers import LIVES, REMOVED, SHORT_TAIL, typed

CUTOFF = stats.chi2(1).ppf(0.95) / 2
CENSORED = "12 19 26 34+ 41 47 56 62+ 75 88 90 104 120+ 120+ 120+"


def ends(fit, target, kind, **options):
    return fit.targets(target, kind, **options)[["lower", "upper"]].to_numpy()[0]


def test_the_b10_life_of_kevlar():
    fit = simstudy.fit("kevlar", "weibull")
    table = fit.targets({"quantile": 0.1}, "log_wald")
    assert list(table) == ["estimate", "stderr", "lower", "upper"]
    assert table.to_numpy()[0] == pytest.approx([0.390564, 0.076075, 0.266620, 0.572127], abs=1e-6)
    assert ends(fit, {"quantile": 0.1}, "profile") == pytest.approx([0.254765, 0.552004], abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "expected", "tolerance"),
    [
        ("log_wald", [9.28409379, 50.29274012], 1e-7),
        ("bootstrap", [10.7659643, 46.2464794], 1e-7),
        ("bootstrap_t", [0.294650768, 38.9261279], 1e-6),
        ("bca", [8.40875793, 42.0397916], 1e-3),  # R interpolates between refits on the normal scale
    ],
)
def test_against_r(kind, expected, tolerance):
    """survival 3.8's predict.survreg, and boot 1.3's boot.ci on survreg's fits to the same resamples."""
    assert ends(simstudy.fit(CENSORED, "weibull"), {"quantile": 0.1}, kind, seed=1) == pytest.approx(
        expected, tolerance
    )


def test_bca_against_scipy_with_the_same_refits():
    x = stats.lognorm(1).rvs(25, random_state=3)
    fit = simstudy.fit(x, "lognormal")
    solution = solution_of(fit)
    drawn = Bootstrap(19_999, False).estimates(Estimated(solution, with_parameters(solution.model)), 0)[:, 0]

    def mean(x, axis):
        return np.exp(np.log(x).mean(axis) + np.log(x).var(axis) / 2)

    earlier = stats.bootstrap([x], mean, n_resamples=9, method="percentile")
    earlier.bootstrap_distribution = np.exp(drawn[:, 0] + drawn[:, 1] ** 2 / 2)
    expected = stats.bootstrap([x], mean, n_resamples=0, method="BCa", bootstrap_result=earlier).confidence_interval
    assert ends(fit, "mean", "bca", resamples=19_999) == pytest.approx(expected, rel=2e-3)


def test_the_jackknife_of_counts_and_of_a_selection_is_that_of_every_unit(monkeypatch):
    def acceleration(*data, **options):
        solution = solution_of(simstudy.fit(*data, "exponential", **options))
        return resampled.Resampled(
            Estimated(solution, with_parameters(solution.model)), 0, Bootstrap(9, False), False
        )._acceleration()

    x, counts = stats.expon.ppf(np.arange(1, 601) / 601), np.arange(600) % 3 + 1
    assert acceleration(x, count=counts) == pytest.approx(stats.skew(x.repeat(counts)) / 6 / math.sqrt(1200))
    monkeypatch.setattr(resampled, "_MOST_LEFT_OUT", 100)
    assert acceleration(x) == pytest.approx(stats.skew(x) / 6 / math.sqrt(600), rel=5e-3)


def test_a_probabilitys_interval_keeps_its_range_on_the_logit_scale_and_the_plain_one_says_that_it_does_not():
    fit, n, mean = simstudy.fit([1, 2, 3, 6], "exponential"), 4, 3
    s = math.exp(-12 / mean)
    stderr = s * 12 / mean / math.sqrt(n)
    expected = stats.logistic.cdf(stats.norm(stats.logistic.ppf(s), stderr / (s * (1 - s))).interval(0.95))
    assert ends(fit, {"survival": 12}, "log_wald") == pytest.approx(expected, rel=1e-6)
    with pytest.warns(StudyWarning, match="leaves its range"):
        assert ends(fit, {"survival": 12}, "wald") == pytest.approx(stats.norm(s, stderr).interval(0.95), rel=1e-6)


def test_values_with_few_digits_to_spare():
    x = stats.norm.ppf(np.arange(1, 21) / 21) / 64
    near, far = (simstudy.fit(x + origin, "normal").targets({"quantile": 0.1}, "profile") for origin in (0, 2.0**30))
    assert far.to_numpy() - 2.0**30 * np.array([1, 0, 1, 1]) == pytest.approx(near.to_numpy(), rel=2e-3)


def test_a_return_levels_profile_is_that_of_the_family_written_in_it():
    x = stats.genextreme(-0.15, 10, 2).rvs(40, random_state=4)
    fit = simstudy.fit(x, "gev")

    def drop(level):
        def loss(p):
            return -stats.genextreme.logpdf(x, -p[1], level - stats.genextreme.ppf(0.99, -p[1], 0, p[0]), p[0]).sum()

        start = [
            fit.params["sigma"],
            optimize.brentq(
                lambda xi: stats.genextreme.ppf(0.99, -xi, fit.params["mu"], fit.params["sigma"]) - level, -0.9, 2
            ),
        ]
        return (
            fit.loglik
            + optimize.minimize(loss, start, method="Nelder-Mead", options={"fatol": 1e-10, "xatol": 1e-7}).fun
        )

    assert [drop(end) for end in ends(fit, {"return_level": 100}, "profile")] == pytest.approx([CUTOFF] * 2, abs=1e-5)


@pytest.mark.parametrize(
    ("family", "data"),
    [
        ("pareto", 1.5 * stats.pareto(2).ppf(np.arange(1, 20) / 20)),
        ("gpd", SHORT_TAIL[:20] ** 1.3),
        ("laplace", stats.laplace.rvs(size=15, random_state=1)),
        ("transmuted_rayleigh", stats.rayleigh.rvs(size=30, random_state=1)),
        ("burr_xii", stats.burr12(2, 2).rvs(40, random_state=2)),
    ],
)
def test_a_parameter_in_disguise_has_the_parameters_own_profile(family, data):
    fit = simstudy.fit(data, family)
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        found = fit.targets([f"2*{name}" for name in fit.params], "profile")[["lower", "upper"]].to_numpy()
    assert found == pytest.approx(2 * fit.confint(0.95, "profile").to_numpy(), rel=1e-4, abs=1e-5)


def test_the_means_interval_is_open_where_the_test_accepts_a_member_without_one():
    fit = simstudy.fit(stats.lomax(1.4).ppf(np.arange(1, 30) / 30), "lomax")
    assert fit.confint(0.95, "profile").loc["shape", "lower"] < 1 < fit.params["shape"]
    lower, upper = ends(fit, "mean", "profile")
    assert 0 < lower < fit.distribution.mean() < upper == math.inf


def test_a_fit_at_a_limit_has_profile_intervals():
    x = stats.weibull_min(1.1).ppf(np.arange(1, 30) / 30)
    fit = simstudy.fit(x, "lomax")

    def drop(mean):
        def loss(z):
            return -stats.lomax.logpdf(x, 1 + math.exp(z), scale=mean * math.exp(z)).sum()

        return fit.loglik + optimize.minimize_scalar(loss, bounds=(-3, 20), method="bounded").fun

    assert fit.status == "diverged"
    assert [drop(end) for end in ends(fit, "mean", "profile")] == pytest.approx([CUTOFF] * 2, abs=1e-4)
    with pytest.warns(StudyWarning, match="no standard errors"):
        assert np.isnan(ends(fit, "mean", "wald")).all()


def test_at_a_limit_a_formula_in_the_parameters_has_its_finite_end_and_its_open_one():
    fit = simstudy.fit(x := [1, 1.1, 1.2, 1.3, 1.5, 1.8, 2, 2.5, 3, 5], "lomax")
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        found = fit.targets(["shape", "1/shape", "log(shape)", "shape - scale"], "profile")[
            ["lower", "upper"]
        ].to_numpy()
    least = found[0, 0]
    best = optimize.minimize_scalar(lambda s: -stats.lomax.logpdf(x, least, scale=s).sum(), bounds=(0.1, 50))
    assert fit.loglik + best.fun == pytest.approx(CUTOFF, abs=1e-5)
    assert found[:3] == pytest.approx(
        np.array([[least, math.inf], [0, 1 / least], [math.log(least), math.inf]]), rel=1e-5
    )
    assert found[3] == pytest.approx([-math.inf, -0.60], abs=0.005)  # by a grid


def test_the_end_of_the_searchs_range_is_no_end_of_an_interval():
    fit = simstudy.fit(np.random.default_rng(4).exponential(2, 60).round(3), "lomax")
    assert fit.status == "converged"
    assert ends(fit, "log(shape)", "profile") == pytest.approx(
        np.log(fit.confint(0.95, "profile").loc["shape"].to_numpy())
    )


@pytest.mark.filterwarnings("ignore:.*barely identifiable")
def test_a_study_finds_an_end_that_lies_on_another_ridge():
    family = typed("a*exp(-l*x^b)/(1 - (1 - a)*exp(-l*x^b))", "a b l", key="sf")
    study = {"distribution": family, "parameters": {"a": 3, "b": 1.5, "l": 1}, "sample_sizes": [40], "seed": 7}
    result = simstudy.run(
        study | {"estimators": "MLE", "targets": {"hazard": 0.88}, "intervals": "profile"}, replications=5
    )
    assert result["target_interval_upper"].values.ravel()[4] == pytest.approx(0.70517, abs=1e-4)  # by SLSQP


def test_an_end_that_lies_at_a_limit_of_the_family_is_finite():
    family = typed("a*exp(-l*x^b)/(1 - (1 - a)*exp(-l*x^b))", "a b l", key="sf")
    found = ends(simstudy.fit(LIVES / 500, family, removed=REMOVED), {"quantile": 0.9}, "profile")
    assert found[1] == pytest.approx(3.554166, rel=1e-4)  # by SLSQP, where the family has become the log-logistic


def test_a_limit_that_is_reached_slowly_has_about_the_limiting_familys_interval():
    slow, limit = (
        simstudy.fit(LIVES / 500, family, removed=REMOVED)
        for family in (typed("(1 - exp(-l/x^c))^a", "a c l", key="sf"), "weibull")
    )
    with pytest.warns(StudyWarning, match="extrapolated"):
        assert ends(slow, "median", "profile") == pytest.approx(ends(limit, "median", "profile"), rel=3e-3)


@pytest.mark.parametrize("level", [0.05, 0.5, 0.9999])
def test_a_profile_interval_at_any_level(level):
    fit = simstudy.fit(LIVES, "weibull")
    expected = fit.confint(level, "profile").loc["scale"].to_numpy()
    assert ends(fit, {"quantile": -math.expm1(-1)}, "profile", level=level) == pytest.approx(expected, rel=1e-5)


def test_an_end_at_a_limit_that_doubles_cannot_reach_is_extrapolated_and_says_so():
    x = np.random.default_rng(4).lognormal(4, 0.6, 30)
    with pytest.warns(StudyWarning):
        table = simstudy.fit(x, "generalized_gamma").targets("median", "profile")
    assert table["lower"].item() == pytest.approx(39.135, abs=0.5)  # in Prentice's form, which holds the limit
    assert "extrapolated" in " ".join(table.attrs["notes"])


def test_the_survival_before_the_first_failure_has_a_sharp_ends_cutoff():
    x = 5.4 - 3 * np.log(1 - np.arange(20) / 20.5)
    fit = simstudy.fit(x, {"generator": "shifted", "base": "exponential"})
    before, after = (ends(fit, {"survival": 5.4 + step}, "profile")[0] for step in (-1e-3, 1e-3))
    assert before == pytest.approx(after, abs=1e-3)
    assert after == pytest.approx(0.05 ** (1 / 20), abs=2e-3)  # as for no failure among 20
    assert ends(fit, {"survival": 5.05}, "profile")[0] < 0.99  # which only that cutoff reaches


def test_a_mode_that_may_jump_to_another_peak_has_no_false_end():
    rng = np.random.default_rng(4)
    fit = simstudy.fit(np.r_[rng.normal(0, 1, 50), rng.normal(6, 1, 46)], {"mixture": ["normal", "normal"]})
    with pytest.warns(StudyWarning, match="may jump"):
        assert np.isnan(ends(fit, "mode", "profile")).all()


def test_a_target_at_a_limit_has_a_bootstrap():
    x = np.array([1, 1.1, 1.2, 1.3, 1.5, 1.8, 2, 2.5, 3, 5])  # the Lomax tends to the exponential
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        found, expected = (ends(simstudy.fit(x, name), "median", "bootstrap") for name in ("lomax", "exponential"))
    assert found == pytest.approx(expected, rel=1e-3)


def test_a_limit_that_doubles_cannot_walk_from_has_the_limiting_familys_interval():
    x = stats.gumbel_l.rvs(100, 10, size=30, random_state=np.random.default_rng(0))
    found, expected = (
        ends(simstudy.fit(x, d), {"quantile": 0.1}, "profile") for d in ("shifted_weibull", "gumbel_min")
    )
    assert found == pytest.approx(expected, rel=1e-4)


def test_a_far_survival_has_the_interval_of_its_logarithm():
    fit = simstudy.fit(stats.genextreme.rvs(-0.25, 1000, 300, size=60, random_state=np.random.default_rng(1)), "gev")
    found = ends(fit, {"survival": 20000}, "profile", level=0.8)
    assert found[0] < 1e-6
    assert np.log(found) == pytest.approx(ends(fit, {"logsf": 20000}, "profile", level=0.8), rel=1e-3)


def test_a_uniforms_length_has_the_cutoff_of_two_sharp_ends_and_its_middle_that_of_one():
    x = np.linspace(2, 5, 30)
    fit, four, two = simstudy.fit(x, "uniform"), *(stats.chi2([4, 2]).ppf(0.95) / 2 / 30)
    assert ends(fit, "b - a", "profile") == pytest.approx([3, 3 * math.exp(four)], rel=1e-5)
    assert ends(fit, "mean", "profile") == pytest.approx(3.5 + np.array([-1.5, 1.5]) * math.expm1(two), rel=1e-5)


def test_the_cutoff_between_a_regular_parameter_and_a_sharp_end_against_simulation():
    generator, rate = np.random.default_rng(0), -1.3
    error = generator.normal(size=400_000) + rate * generator.exponential(size=400_000)
    drops = np.where(error * rate > 1, error / rate - 1 / (2 * rate**2), error**2 / 2)
    with np.errstate(all="ignore"):
        (cutoff,) = sharp_cutoffs(np.ones(1), np.array([[rate, 0]]), 0.9)
    assert (drops < cutoff).mean() == pytest.approx(0.9, abs=0.002)


def test_an_interval_without_width_says_so():
    with pytest.warns(StudyWarning, match="has no width"):
        assert ends(simstudy.fit(SHORT_TAIL**2, "weibull"), "mode", "wald").tolist() == [0, 0]


def test_an_end_behind_a_spike_is_missing_and_says_so():
    fit = simstudy.fit(
        simstudy.family("shifted_weibull").at(shape=1.3, scale=2, mu=1).sample(20, seed=2), "shifted_weibull"
    )
    with pytest.warns(StudyWarning) as notes:
        lower, upper = ends(fit, {"return_level": 100}, "profile")
    assert lower < fit.distribution.quantile(0.99)
    assert math.isnan(upper)
    assert any("run into a spike" in str(note.message) for note in notes)


def test_other_estimators_have_the_bootstrap_and_are_told_what_else_they_have():
    fit = simstudy.fit("kevlar", "weibull", "MPS")
    expected = fit.bootstrap(targets="median").loc["median", ["estimate", "stderr", "lower", "upper"]]
    assert fit.targets("median").loc["median"].tolist() == pytest.approx(expected.tolist())
    with pytest.raises(InputError, match=r"profile intervals are for MLE[.] MPS has bootstrap, bca and parametric"):
        fit.targets("median", "profile")
