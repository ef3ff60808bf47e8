from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import simstudy
from benchmarks.accuracy import FAMILIES, misses
from benchmarks.dense import missed
from benchmarks.plain import OPTIMISING, TR
from simstudy import InputError
from simstudy.data.samples import Samples
from simstudy.distribution.family import model_of
from simstudy.solver.batch import Batch
from simstudy.specs.estimators import read_method
from simstudy.status import Status
from tests.helpers import TEN

RAYLEIGH = {
    "cdf": "(1 + lambda)*(1 - exp(-alpha*x^2)) - lambda*(1 - exp(-alpha*x^2))^2",
    "parameters": {"alpha": "positive", "lambda": [-1, 1]},
}
SHIFTED_WEIBULL = {"generator": "shifted", "base": "weibull"}
WITHOUT_MOMENTS = {
    "transmuted_inverse_rayleigh": ["MME"],
    **{name: ["MME", "LME"] for name in FAMILIES if "modified_inverse" in name or "inverse_exponential" in name},
}


def samples(name, rows, n, seed=0):
    family = simstudy.family(name)
    return family.at(dict(zip(family.parameters, FAMILIES[name].truth, strict=True))).sample((rows, n), seed)


def estimates(*arguments):
    return simstudy.estimate(*arguments)["estimate"].values


SLOW_TO_SEARCH = {
    "new_transmuted_rayleigh",
    "marshall_olkin_weibull",
    "transmuted_weibull",
    "power_weighted_rayleigh",
    "exponentiated_weibull",
    "weighted_rayleigh",
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in SLOW_TO_SEARCH else name for name in FAMILIES]
)
def test_every_estimator_is_as_good_as_a_dense_search(name):
    found = {method: misses(name, method, 30, 1) for method in TEN}
    assert found == {method: None if method in WITHOUT_MOMENTS.get(name, ()) else 0 for method in TEN}


@pytest.mark.parametrize("method", OPTIMISING)
def test_the_transmuted_rayleigh_where_optima_compete(method):
    assert [misses("transmuted_rayleigh", method, 20, 8, (1, lam)) for lam in (0.4, 0.9)] == [0, 0]


def test_the_dense_search_does_catch_a_local_optimum():
    x = np.sort(samples("transmuted_rayleigh", 12, 20))
    local = estimates("transmuted_rayleigh", x, {"method": "MLE", "start": {"lambda": 0.85}})
    assert any(missed(TR, "MLE", row, point) for row, point in zip(x, local, strict=True))


@pytest.mark.parametrize(
    ("name", "powers"),
    [
        ("transmuted_rayleigh", [-2, 0]),
        ("weibull", [0, 1]),
        ("shifted_transmuted_rayleigh", [-2, 1, 0]),
        ("modified_inverse_rayleigh", [1, 2]),
    ],
)
@given(exponent=st.floats(-9, 9), method=st.sampled_from(TEN), seed=st.integers(0, 1000))
def test_the_unit_does_not_matter(name, powers, exponent, method, seed):
    x, unit = samples(name, 3, 25, seed), 10.0**exponent
    np.testing.assert_allclose(
        estimates(name, x * unit, method) / unit ** np.array(powers), estimates(name, x, method), rtol=1e-6, atol=1e-7
    )


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_rate_whose_unit_depends_on_the_shape(unit):
    spec = {"cdf": "1 - exp(-beta*x^alpha)", "parameters": {"alpha": "positive", "beta": "positive"}}
    x = samples("weibull", 5, 30) * unit
    shape, scale = estimates("weibull", x, "MPS").T
    np.testing.assert_allclose(estimates(spec, x, "MPS"), np.transpose([shape, scale**-shape]), rtol=1e-4)


@pytest.mark.parametrize("method", TEN)
def test_a_bare_cdf_gives_the_catalogues_estimates(method):
    x = samples("transmuted_rayleigh", 300, 40)
    np.testing.assert_allclose(estimates(RAYLEIGH, x, method), estimates("transmuted_rayleigh", x, method), atol=1e-6)


def test_ties_in_mps_use_the_density():
    assert estimates("weibull", [1, 2, 2, 2, 3, 5], "MPS")[0] == pytest.approx([1.549858, 2.981308], rel=1e-6)


def test_the_tail_does_not_underflow_in_ad():
    fit = simstudy.fit([1] * 13 + [10], "weibull", "AD")
    assert [*fit.params.values(), fit.goodness_of_fit().loc["ad", "statistic"]] == pytest.approx(
        [0.727440, 1.911652, 4.263596], rel=1e-6
    )


@pytest.mark.parametrize("method", ["MPS", "AD"])
def test_a_far_outlier_is_not_dropped(method):
    x = np.array([1, 2, 2.5, 3, 300.0])
    assert not missed(FAMILIES["weibull"], method, x, estimates("weibull", x, method)[0])
    assert simstudy.fit([1, 2, 2, 3, 300], "weibull", method).status == "converged"


def test_mps_where_the_survival_function_underflows():
    x = np.append(np.sort(samples("exponential", 1, 2000)), [1e6, 2e6])

    def criterion(theta):
        return (x / theta).sum() - np.log(-np.expm1(-np.diff(x, prepend=0) / theta)).sum()

    expected = optimize.minimize_scalar(criterion, bounds=(100, 5000), options={"xatol": 1e-6}).x
    assert x[-1] / expected > 745
    assert estimates("exponential", x, "MPS")[0] == pytest.approx([expected], rel=1e-6)


def test_moment_estimators_solve_their_equations():
    x = samples("gamma", 5, 30)
    mean = x.mean(axis=1)
    for method, variance in (("MME", x.var(axis=1)), ("MMM", x.var(axis=1, ddof=1))):
        np.testing.assert_allclose(
            estimates("gamma", x, method), np.transpose([mean**2 / variance, mean / variance]), rtol=1e-8
        )
    ratio = stats.lmoment(x, 2, axis=1) / mean
    np.testing.assert_allclose(estimates("weibull", x, "LME")[:, 0], -np.log(2) / np.log1p(-ratio), rtol=1e-8)


def test_unconstrained_moments_may_leave_the_range():
    x = stats.weibull_min(4).ppf(np.arange(1, 31) / 31)
    assert simstudy.fit(x, "transmuted_rayleigh", "MME").params["lambda"] == -1
    alpha, lam = simstudy.fit(x, "transmuted_rayleigh", {"method": "MME", "constrained": False}).params.values()
    assert abs(lam) > 1
    assert [np.sqrt(np.pi / alpha) / 2 * (1 - lam + lam / np.sqrt(2)), (1 - lam / 2) / alpha] == pytest.approx(
        [x.mean(), (x**2).mean()]
    )


def test_weights_and_positions():
    x = samples("weibull", 4, 20)
    np.testing.assert_allclose(
        estimates("weibull", x, {"method": "WLS", "weights": 1}), estimates("weibull", x, "LSE"), rtol=1e-6
    )
    np.testing.assert_allclose(
        estimates("weibull", x, {"method": "LSE", "positions": "(j - 0.5)/n"}),
        estimates("weibull", x, "CME"),
        rtol=1e-6,
    )
    with pytest.raises(InputError, match="is 1 at j = 20"):
        estimates("weibull", x, {"method": "PCE", "positions": "j/n"})


def test_optima_on_the_data_and_at_infinity():
    x = np.array([3.2, 3.5, 4.1, 4.4, 5.9, 9.0])
    shifted = simstudy.fit(x, {"generator": "shifted", "base": "exponential"})
    assert (shifted.status, shifted.params) == ("at_bound", pytest.approx({"theta": x.mean() - 3.2, "mu": 3.2}))
    pareto = simstudy.fit(
        x, {"cdf": "1 - (s/x)^a", "parameters": {"a": "positive", "s": "positive"}, "support": ["s", "inf"]}
    )
    assert pareto.params == pytest.approx({"a": 1 / np.log(x / 3.2).mean(), "s": 3.2})
    assert simstudy.fit(
        x, {"cdf": "x/b", "parameters": {"b": "positive"}, "support": [0, "b"]}
    ).params == pytest.approx({"b": 9})
    assert [simstudy.fit(x, "lomax", method).status for method in ("MLE", "MME", "LSE")] == ["diverged"] * 3


def test_the_three_parameter_weibull_takes_its_regular_optimum():
    x = stats.weibull_min(2.5, loc=10, scale=3).rvs(80, random_state=1)
    shape, location, scale = stats.weibull_min.fit(x, 2.5, loc=10, scale=3)
    found = simstudy.fit(x, SHIFTED_WEIBULL)
    assert list(found.params.values()) == pytest.approx([shape, scale, location], rel=1e-3)


def test_the_three_parameter_weibull_without_a_regular_optimum_diverges():
    def minus_loglik(theta, x):
        return stats.weibull_min.nnlf((theta[0], theta[2], theta[1]), x)

    x = stats.weibull_min(1.2, loc=10, scale=2).rvs((16, 30), random_state=1)
    found = simstudy.estimate(SHIFTED_WEIBULL, x)
    assert set(found["status"].values) == {Status.CONVERGED, Status.DIVERGED}
    for row, theta in zip(x, found["estimate"].values, strict=True):
        assert np.isnan(theta[0]) or minus_loglik(theta, row) < minus_loglik((1.2, 2, 10), row)


def test_a_ridge_towards_the_gumbel_is_not_taken_for_an_optimum():
    # More skewed to the left than any Weibull, so the shape runs to infinity.
    x = 20 - stats.expon.ppf((np.arange(30) + 0.5) / 30)
    assert [simstudy.estimate(SHIFTED_WEIBULL, x, m)["status"].item() for m in ("MLE", "LSE")] == [Status.DIVERGED] * 2


def test_least_squares_finds_a_location_between_any_two_observations():
    x, p = np.sort(stats.weibull_min(0.7, loc=10, scale=2).rvs((25, 20), random_state=1)), np.arange(1, 21) / 21

    def residuals(theta, row):
        return -np.expm1(-((np.maximum(row - theta[2], 0) / theta[1]) ** theta[0])) - p

    for row, theta in zip(x, estimates(SHIFTED_WEIBULL, x, "LSE"), strict=True):
        for low, high in pairwise(row[:6]):
            box = ([0.01, 0.01, low], [50, 50, high])
            rival = optimize.least_squares(residuals, [0.7, 2, (low + high) / 2], bounds=box, args=[row])
            assert (residuals(theta, row) ** 2).sum() <= 2 * rival.cost * (1 + 1e-6)


def test_a_basin_between_the_starts_is_reached_along_a_path():
    # The transmuted Weibull's percentile fit often lies at lambda = -1, with half the shape of the fit inside.
    spec, p = {"generator": "transmuted", "base": "weibull"}, np.arange(1, 31) / 31
    x = np.sort(simstudy.family(spec).at({"shape": 1.5, "scale": 2, "lambda": 0.5}).sample((20, 30), 1))

    def residuals(theta, row):
        return row - theta[1] * TR.quantile(p, 1.0, theta[2]) ** (2 / theta[0])

    for row, theta in zip(x, estimates(spec, x, "PCE"), strict=True):
        rival = optimize.least_squares(residuals, [1, 1, -0.99], bounds=([0.1, 0.01, -1], [9, 9, 1]), args=[row])
        assert (residuals(theta, row) ** 2).sum() <= 2 * rival.cost * (1 + 1e-6)


def test_noise_that_repeats_itself_does_not_pass_for_an_optimum():
    # Far out, this survival function is a rounding error over alpha, and the criterion falls below its least value, n.
    family = simstudy.family({"generator": "ratio", "base": "weibull"})
    x = np.sort(family.at(shape=1.5, scale=2, alpha=2).sample(30, 1))
    batch = Batch(model_of(family), Samples(np.tile(x, (100, 1))))
    starts = np.array([[[1.5, 2, 2], [300, x[-1], alpha]] for alpha in np.logspace(-90, -60, 100)])
    assert (read_method("AD").search(batch).from_points(starts).values > 30).all()


@pytest.mark.parametrize("method", ["MME", "LME"])
def test_a_sample_far_narrower_than_any_member_has_a_nearest_point(method):
    x = 1000 + np.linspace(-1, 1, 20)
    found = simstudy.fit(x, "transmuted_rayleigh", method)
    assert (found.status, found.params["lambda"]) == ("no_root", -1)
    assert found.distribution.mean() == pytest.approx(1000)


def test_rounding_noise_does_not_pass_for_an_optimum():
    # As a nears 0 this form cancels to noise. The catalogue's form of the same family does not.
    spec = {
        "cdf": "1 - ((a + 1)*exp(-b*x^2) - exp(-(a + 1)*b*x^2))/a",
        "parameters": {"a": "positive", "b": "positive"},
    }
    for x in samples("weighted_rayleigh", 10, 30):
        assert simstudy.fit(x, spec).loglik == pytest.approx(simstudy.fit(x, "weighted_rayleigh").loglik, abs=1e-5)
    x = samples("weibull", 1, 30)[0]
    tilted = simstudy.fit(x, {"generator": "marshall_olkin", "base": "weibull"})
    shape, scale, alpha = tilted.params.values()
    base = stats.weibull_min(shape, scale=scale)
    assert tilted.loglik == pytest.approx(np.log(alpha * base.pdf(x) / (base.cdf(x) + alpha * base.sf(x)) ** 2).sum())


def test_fixed_and_bounds():
    x = samples("weibull", 1, 40)[0]
    assert simstudy.fit(x, "weibull", fixed={"shape": 2}).params == pytest.approx({"scale": np.sqrt(np.mean(x**2))})
    assert simstudy.fit(x, "weibull", fixed={"scale": 0.7}).params["shape"] == pytest.approx(
        stats.weibull_min.fit(x, floc=0, fscale=0.7)[0], rel=1e-4
    )
    bounded = simstudy.fit(x, "weibull", bounds={"scale": [0.7, 5]})
    assert (bounded.status, bounded.params["scale"]) == ("at_bound", 0.7)


def test_bad_samples_are_named():
    with pytest.raises(InputError, match=r"samples\[1\] holds -1"):
        simstudy.estimate("weibull", [[1, 2, 3], [1, -1, 3]])
    with pytest.raises(InputError, match=r"samples\[0\] holds nan"):
        simstudy.estimate("weibull", [[1, np.nan, 3]])


def test_a_generalised_gamma_whose_argument_underflows():
    # With p far above d, (x/a)^p is 0 in floating point where the cdf, about x^d, is not.
    spec = {"cdf": "gammainc(d/p, (x/a)^p)", "parameters": dict.fromkeys("adp", "positive")}
    member = simstudy.family(spec).at(a=5, d=1.8, p=10)
    assert member.logcdf(5e-40) == pytest.approx(1.8 * np.log(1e-40) - special.gammaln(1.18), rel=1e-12)
    x = member.sample(200, seed=1)
    a, d, p = estimates(spec, x, "LME")[0]
    u = (np.arange(100_000) + 0.5) / 100_000
    fitted = stats.lmoment(stats.gengamma.ppf(u, d / p, p, scale=a), [1, 2, 3])
    np.testing.assert_allclose(fitted, stats.lmoment(x, [1, 2, 3]), atol=1e-4)


def test_l_moments_find_a_root_whose_tail_ends_sharply_far_out():
    """The Birnbaum-Saunders with a large shape. In logarithms its two humps end in cliffs, which few nodes miss."""
    x = stats.fatiguelife(3.0).ppf((np.arange(8) + 0.5) / 8)
    fitted = simstudy.fit(x, "birnbaum_saunders", method="LME")
    law = stats.fatiguelife(fitted.params["alpha"], scale=fitted.params["beta"])
    second = integrate.quad(lambda p: law.ppf(p) * (2 * p - 1), 0, 1, points=[0.5], limit=200)[0]
    assert [law.mean(), second] == pytest.approx([x.mean(), abs(x[:, None] - x).sum() / (2 * 8 * 7)], rel=1e-6)
