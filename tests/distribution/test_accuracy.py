"""Formulas that overflow, cancel, are 0/0 or have kinks, against closed forms, scipy and mpmath."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from benchmarks import compositions, textbook
from simstudy import InputError, StudyWarning
from simstudy.distribution.family import model_of
from simstudy.families.rewriting.forms import Forms
from tests.helpers import REAL_LINE, TEN, config, typed

Z = "((x - m)/s)"
X10 = [1, 1.1, 1.2, 1.3, 1.5, 1.8, 2, 2.5, 3, 5]
TIGHT = [999.2, 999.7, 999.9, 1000, 1000.1, 1000.2, 1000.4, 1000.6]
INVERSE_GAUSSIAN = ("Phi(sqrt(lambda/x)*(x/mu-1)) + exp(2*lambda/mu)*Phi(-sqrt(lambda/x)*(x/mu+1))", "mu lambda")
TRUNCATED_NORMAL = (f"(Phi({Z}) - Phi((a-m)/s))/(Phi((b-m)/s) - Phi((a-m)/s))", "a~ b~ m~ s", ("a", "b"))
LAPLACE = ("1/2 + (x-m)/abs(x-m)*(1 - exp(-abs(x-m)/s))/2", "m~ s", REAL_LINE)


def values(fit):
    return list(fit.params.values())


@pytest.mark.parametrize(
    "name",
    ["loglaplace", "triang", *(pytest.param(name, marks=pytest.mark.slow) for name in ("burr", "genhalflogistic"))],
)
def test_some_of_scipys_suite(name):
    assert textbook.all_faults(name) == []


@pytest.mark.parametrize("name", ["hypoexponential", "exponential Poisson"])
def test_some_of_the_literature(name):
    assert compositions.all_faults(name) == []


def test_a_factor_that_overflows():
    d = typed(*INVERSE_GAUSSIAN).at({"mu": 1.65, "lambda": 590})
    assert [d.cdf(1.5), d.pdf(1.7), d.mean()] == pytest.approx([0.03776936, 3.72785452, 1.65], abs=1e-8)
    p = np.array([1e-12, 0.3, 1 - 1e-9])
    assert stats.invgauss(1.65 / 590, scale=590).cdf(d.quantile(p)) == pytest.approx(p, rel=1e-9)


def test_a_study_drops_nothing_for_overflow():
    study = config(distribution=typed(*INVERSE_GAUSSIAN), parameters={"mu": 1.65, "lambda": 400}, estimators="MLE")
    result = simstudy.run(study, replications=40)
    for replication, estimate in enumerate(result["estimate"].values[0, 0, 0]):
        x = simstudy.redraw(result, n=20, replication=replication)
        assert estimate == pytest.approx([x.mean(), 1 / np.mean(1 / x - 1 / x.mean())], rel=1e-6)


def test_a_factor_that_underflows():
    fit = simstudy.fit(
        [0.1, 0.3, 0.4, 0.6, 0.9, 1.1, 1.4, 1.8, 2.3, 3], typed("Phi((m-x)/s)/Phi(m/s)", "m~ s", key="sf")
    )
    assert [*values(fit), fit.loglik] == pytest.approx([0.065931, 1.461007, -11.229188], abs=1e-6)


def test_a_difference_that_cancels():
    d, theirs = typed(*TRUNCATED_NORMAL).at(a=8, b=9, m=0, s=1), stats.truncnorm(8, 9)
    assert [d.mean(), d.cdf(8.5), d.quantile(0.3)] == pytest.approx(
        [theirs.mean(), theirs.cdf(8.5), theirs.ppf(0.3)], rel=1e-9
    )


def test_noise_is_no_optimum():
    # The best truncated normal is its limit, an exponential on [1, 5].
    x = np.array(X10) - 1
    limit = optimize.minimize_scalar(lambda r: r * x.sum() - 10 * np.log(r / -np.expm1(-4 * r)), (0.5, 1)).fun
    fit = simstudy.fit(X10, typed(*TRUNCATED_NORMAL))
    assert (fit.status, fit.loglik) == ("diverged", pytest.approx(-limit, abs=1e-5))


def test_cancelling_in_a_parameter():
    fit = simstudy.fit([0.3, 0.6, 0.9], typed("log(1 + c*x)/log(1 + c)", "c", (0, 1)))
    assert (fit.status, fit.params["c"], fit.loglik) == (
        "at_bound",
        pytest.approx(0, abs=1e-6),
        pytest.approx(0, abs=1e-7),
    )


def test_cancelling_in_a_tail():
    d = typed("x^10.4/(1 + x^4.6)^(10.4/4.6)", {}).at()
    assert d.hazard([1e4, 1e30]) == pytest.approx([4.6e-4, 4.6e-30], rel=1e-9)
    assert d.moment(4) == pytest.approx(stats.mielke(10.4, 4.6).moment(4), rel=1e-8)
    assert d.moment(4.6) == math.inf
    assert typed("Phi(b*log(x + sqrt(x^2 + 1)))", "b", REAL_LINE).at(b=1).cdf(-1e9) == pytest.approx(
        stats.norm.cdf(np.arcsinh(-1e9)), rel=1e-9, abs=0
    )


def test_hazards_far_out():
    assert simstudy.family("weibull").at(shape=2, scale=1).hazard(1e12) == pytest.approx(2e12, rel=1e-9)
    gompertz = simstudy.family("gompertz").at(shape=1, rate=1)
    assert gompertz.hazard(50) == pytest.approx(math.exp(50), rel=1e-9)
    assert gompertz.cdf([1e5, 1e308]).tolist() == [1, 1]


def test_removable_singularities_in_the_parameters():
    gpd = typed("1 - (1 + k*x/s)^(-1/k)", {"k": "nonnegative", "s": "positive"})
    for d in (gpd.at(k=0, s=2), simstudy.family(gpd, fixed={"k": 0}).at(s=2)):
        assert [d.sf(30), d.quantile(0.5), d.mean()] == pytest.approx([math.exp(-15), 2 * math.log(2), 2], rel=1e-9)


def test_the_density_at_an_end_is_its_limit():
    weibull = simstudy.family("weibull")
    assert [weibull.at(shape=k, scale=2).pdf(0) for k in (0.5, 1, 3)] == [math.inf, pytest.approx(0.5), 0]


@pytest.mark.parametrize("n", [50, 200])
def test_no_step_crosses_a_kink_unchecked(n):
    family = typed("where(x < s, (x/s)^c/2, 1 - (x/s)^(-c)/2)", "c s")
    x = np.sort(family.at(c=3.25, s=2).sample((60, n), seed=n))
    c, s = simstudy.estimate(family, x)["estimate"].values.T
    assert (np.abs(s - np.median(x, axis=1)) <= (x[:, n // 2] - x[:, n // 2 - 1]) / 2 + 1e-9).all()
    assert 1 / c == pytest.approx(np.abs(np.log(x / s[:, None])).mean(axis=1), rel=1e-5)


def test_a_kink():
    laplace, x = typed(*LAPLACE), np.array([*np.linspace(-1, 1, 99), 100])
    assert (laplace.at(m=1, s=2).cdf(1), laplace.at(m=1, s=2).pdf(1)) == (0.5, 0.25)
    fit = simstudy.fit(x, laplace)
    assert (fit.status, fit.params["s"]) == ("converged", pytest.approx(1.5))
    assert fit.loglik == pytest.approx(-100 * (1 + math.log(3)))
    assert list(fit.stderr.values()) == pytest.approx([0.15, 0.15], rel=2e-3)
    assert values(simstudy.fit(x, laplace, "MME")) == pytest.approx([x.mean(), x.std() / math.sqrt(2)], rel=1e-6)


def test_the_laplace_mle_is_the_median_in_every_sample():
    x = np.random.default_rng(0).laplace(3, 2, (50, 75))
    median = np.median(x, axis=1)
    expected = np.column_stack([median, np.abs(x - median[:, None]).mean(axis=1)])
    np.testing.assert_allclose(simstudy.estimate(typed(*LAPLACE), x)["estimate"], expected, rtol=1e-5)


def test_a_dead_branch():
    d = typed("exp((x - abs(x))/(2*s))/2 + (1 - exp(-(x + abs(x))/(2*s)))/2", "s", REAL_LINE).at(s=1)
    assert [d.logpdf(-1000), d.mean(), d.variance()] == pytest.approx([-1000 - math.log(2), 0, 2], abs=1e-10)


def test_ends_made_of_several_parameters():
    pareto = typed("(1 - (s/x)^b)/(1 - c^(-b))", {"b": "positive", "s": "positive", "c": "(1, inf)"}, ("s", "c*s"))
    assert values(simstudy.fit(X10, pareto)) == pytest.approx([1.066495, 1, 5], abs=1e-6)
    assert values(simstudy.fit(X10, typed("(x + a)/(2*a)", "a", ("-a", "a")))) == pytest.approx([5])
    uniform = simstudy.fit(X10, typed("(x - m + s)/(2*s)", "m~ s", ("m - s", "m + s")))
    widest = 2 * math.exp(stats.chi2.ppf(0.95, 1) / 20)
    np.testing.assert_allclose(uniform.confint(method="profile"), [[5 - widest, 1 + widest], [2, widest]], rtol=1e-6)


def test_the_same_fit_in_any_unit():
    family = typed(f"Phi({Z}) - exp(1/(2*K^2) - {Z}/K)*Phi({Z} - 1/K)", "K m~ s", REAL_LINE)
    x = stats.exponnorm(1.5).rvs(100, random_state=0)
    fit, scaled = simstudy.fit(x, family), simstudy.fit(1e6 * x, family)
    assert values(scaled) == pytest.approx(np.multiply(values(fit), [1, 1e6, 1e6]), rel=1e-6)


@pytest.mark.parametrize("x", [np.array(TIGHT), stats.gamma(1e9).rvs(20, random_state=1)], ids=["6e6", "1e9"])
def test_tight_data(x):
    assert simstudy.fit(x, "gamma", "MME").params["shape"] == pytest.approx(x.mean() ** 2 / x.var(), rel=1e-7)
    gap = -np.mean(np.log1p(x / x.mean() - 1) - (x / x.mean() - 1))
    assert simstudy.fit(x, "gamma").params["shape"] == pytest.approx(1 / (2 * gap) + 1 / 6, rel=1e-6)


@pytest.mark.parametrize(
    ("sf", "order", "finite"),
    [("(1 + x)^-2", 1.999, True), ("(1 + x)^-2", 2, False), ("(1 + x)^-2/log(e + x)", 2, False)],
)
def test_moments_at_the_border(sf, order, finite):
    assert math.isfinite(typed(sf, {}, key="sf").at().moment(order)) == finite


def test_a_jump_of_the_cdf_is_reported():
    d = typed("(1 - exp(-x))/2 + (1 + (x - 1)/abs(x - 1))/4", {}).at()
    with pytest.warns(StudyWarning, match="not to be trusted"):
        d.mean()


def test_a_true_fault_is_refused_beside_overflow():
    with pytest.raises(InputError, match="not monotone"):
        typed(f"{INVERSE_GAUSSIAN[0]} - x^2*exp(-x^2*9)", "mu lambda")


@pytest.mark.parametrize(
    ("name", "point"), [("weibull", (1.5, 2)), ("lognormal", (0, 1)), ("gamma", (2, 1)), ("gompertz", (1, 1))]
)
def test_ordinary_work_stays_in_doubles(name, point):
    family = simstudy.family({"base": name, "name": "a fresh copy"})
    simstudy.run(
        config(
            distribution=family,
            parameters=dict(zip(family.parameters, point, strict=True)),
            estimators=TEN[:7],
            sample_sizes=[60],
        ),
        replications=20,
    )
    memory = model_of(family)._memory
    assert not [key for key, item in memory.items() if key[0] == "wide" or "_wide" in getattr(item, "__dict__", {})]


def test_a_wrong_compiled_form_is_caught_by_the_typed_formula():
    family = typed("1 - exp(-a*x^1.25)", "a", name="broken")
    model = model_of(family)
    functions, quantile = model._lowered.forms
    results = {name: value + ("logpdf" in name) / 1000 for name, value in functions.results.items()}
    model._lowered.forms = Forms(results, functions.steps), quantile
    fit = simstudy.fit(X10, family)
    assert fit.status == "failed"
    assert "disagrees with the typed one" in fit.message
    with pytest.raises(InputError, match="disagrees with the typed one"):
        simstudy.run(config(distribution=family, parameters={"a": 1}))
    with pytest.warns(StudyWarning, match="disagrees with the typed one"):
        simstudy.run(config(fit=family, estimators="MLE"))


def test_a_quantile_is_right_where_the_cdf_cancels_to_zero():
    folded, p = typed("Phi((x-m)/s) + Phi((x+m)/s) - 1", "m s").at(m=2, s=1.2), np.array([1e-17, 1e-40])
    np.testing.assert_allclose(folded.quantile(p), p / (2 * stats.norm.pdf(2, scale=1.2)), rtol=1e-9)
