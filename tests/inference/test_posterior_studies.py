"""A study's posteriors, which have few points and share polynomials, against quadrature."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import simstudy
from simstudy.inference.posteriors.balls import ball_design
from simstudy.inference.posteriors.reserve import Reserve
from tests.helpers import config, typed

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.StudyWarning")
LEGENDRE = special.roots_sh_legendre(40)


def summarised(values, weights):
    """The mean, the HPD interval's ends, and the standard deviation."""
    order, mean, below = np.argsort(values), weights @ values, np.linspace(0, 0.05, 501)
    lower, upper = np.interp([below, below + 0.95], weights[order].cumsum(), values[order])
    near = np.abs(below - below[np.argmin(upper - lower)]) < 0.004  # a parabola smooths the points' noise
    bend, slope, _ = np.polyfit(below[near], (upper - lower)[near], 2)
    ends = [np.interp(-slope / (2 * bend), below, end) for end in (lower, upper)]
    return [mean, *ends], np.sqrt(weights @ (values - mean) ** 2)


def posterior_points(log_density, size):
    """As [parameter, point], with weights: Sobol points under a t distribution that is refitted to them."""
    centre, root = np.zeros(size), 3 * np.eye(size)
    for power in (13, 13, 13, 13, 17):
        t = stats.t.ppf(stats.qmc.Sobol(size, seed=power).random_base2(power), 4).T.clip(-30, 30)
        z = centre[:, None] + root @ t
        with np.errstate(all="ignore"):
            logs = log_density(*np.exp(z)) + z.sum(axis=0) - stats.t.logpdf(t, 4).sum(axis=0)
        weights = special.softmax(np.nan_to_num(logs, nan=-np.inf, posinf=-np.inf))
        centre, root = z @ weights, np.linalg.cholesky(np.cov(z, aweights=weights, ddof=0) + root @ root.T / 400)
    return np.exp(z[:, weights > 1e-12]), weights[weights > 1e-12]


def gamma_case(x):
    (a, rate), weights = posterior_points(
        lambda a, r: stats.gamma.logpdf(x, a, scale=1 / r).sum(axis=0) + 2 * np.log(a * r) - a - r, 2
    )
    return weights, [stats.gamma.entropy(a, scale=1 / rate), special.gammaincinv(a, 0.1) / rate]


def exponentiated_weibull_case(x):
    (k, s, d), weights = posterior_points(
        lambda k, s, d: stats.exponweib.logpdf(x, d, k, scale=s).sum(axis=0) + 2 * np.log(k * s * d) - k - s - d, 3
    )
    # With H = (X/s)^k, only E[log H] needs quadrature, once the logarithm's singularity at 0 is taken out.
    u, du = 1 - LEGENDRE[0][:, None] ** 3, 3 * LEGENDRE[0] ** 2 * LEGENDRE[1]
    v = np.maximum(u ** (1 / d), 1e-300)
    mean_log = du @ np.log(-np.log1p(-v) / v) - 1 / d
    entropy = np.log(s / (k * d)) - (1 - 1 / k) * mean_log + special.digamma(d + 1) + np.euler_gamma + 1 - 1 / d
    return weights, [entropy, s * (-np.log1p(-(0.1 ** (1 / d)))) ** (1 / k)]


@pytest.mark.parametrize(
    ("name", "truth", "case", "tolerance"),
    [("gamma", (2, 1), gamma_case, 0.02), ("exponentiated_weibull", (1.5, 1.5, 1), exponentiated_weibull_case, 0.05)],
)
def test_targets_that_need_an_integral_or_a_root(name, truth, case, tolerance):
    names = simstudy.family(name).parameters
    study = config(distribution=name, parameters=dict(zip(names, truth, strict=True)), estimators=["Bayes"])
    study |= {"prior": dict.fromkeys(names, "gamma(3, 1)"), "targets": ["entropy", {"quantile": 0.1}]}
    result = simstudy.run(study | {"intervals": "hpd", "sample_sizes": [30]}, replications=2)
    stored = [result[f"target_{part}"].squeeze() for part in ("estimate", "interval_lower", "interval_upper")]
    for replication in range(2):
        weights, targets = case(np.asarray(simstudy.redraw(result, n=30, replication=replication))[:, None])
        for target, values in enumerate(targets):
            expected, spread = summarised(values, weights)
            found = [part.isel(replication=replication, target=target).item() for part in stored]
            assert found[1:] == pytest.approx(expected[1:], abs=tolerance * spread)
            # With a large delta that family's quantile grows like exp(c/shape) as the shape falls, and has no mean.
            mean = np.nan if (name, target) == ("exponentiated_weibull", 1) else expected[0]
            assert found[0] == pytest.approx(mean, abs=tolerance * spread, nan_ok=True)


def test_a_curved_ridge():
    """Given the shape a, the rate of exp(-l x^a) has a gamma posterior, whose mean spans many decades."""
    study = config(distribution=typed("exp(-l*x^a)", "a l", key="sf"), parameters={"a": 1.5, "l": 1e-4})
    study |= {"estimators": ["Bayes"], "prior": {"a": "gamma(3, 1)", "l": "gamma(0.5, 1)"}, "sample_sizes": [10]}
    result = simstudy.run(study | {"targets": {"survival": 300}}, replications=20)
    a = np.linspace(0.005, 8, 1600)
    for replication in range(20):
        x = np.asarray(simstudy.redraw(result, n=10, replication=replication))
        rate = 1 + (x[:, None] ** a).sum(axis=0)
        weights = special.softmax(12 * np.log(a) - a + a * np.log(x).sum() - 10.5 * np.log(rate))
        first = np.array([a, 10.5 / rate, (1 + 300**a / rate) ** -10.5]) @ weights
        second = np.array([a**2, 10.5 * 11.5 / rate**2, (1 + 2 * 300**a / rate) ** -10.5]) @ weights
        found = np.append(*(result[name].isel(replication=replication) for name in ("estimate", "target_estimate")))
        assert (np.abs(found - first) < 0.02 * np.sqrt(second - first**2)).all()


def test_shared_polynomials_do_not_tie_a_sample_to_the_others():
    study = config(distribution="gamma", parameters={"shape": 2, "rate": 1}, estimators=["Bayes"], intervals="hpd")
    study |= {"prior": {"shape": "gamma(3, 1)", "rate": "gamma(3, 1)"}, "targets": ["entropy", "median"]}
    few, many = (simstudy.run(study, replications=count).isel(replication=slice(11)) for count in (11, 150))
    for name in ("target_estimate", "target_interval_lower", "target_interval_upper"):
        xr.testing.assert_equal(few[name], many[name])


def test_a_loss_that_weighs_a_far_tail():
    method = {"method": "Bayes", "prior": {"shape": "gamma(2, 1)", "scale": "gamma(2, 0.1)"}, "loss": {"linex": 2}}
    study = config(parameters={"shape": 3, "scale": 20}, estimators=[method], targets={"quantile": 0.1})
    result = simstudy.run(study, replications=3)
    k, s = np.exp(np.meshgrid(np.linspace(-4, 3, 300), np.linspace(-2, 6, 900))).reshape(2, -1)
    life = s * (-np.log(0.9)) ** (1 / k)
    for replication, found in enumerate(result["target_estimate"].squeeze().values):
        x = np.asarray(simstudy.redraw(result, n=20, replication=replication))[:, None]
        logs = stats.weibull_min.logpdf(x, k, scale=s).sum(axis=0) + 2 * np.log(k * s) - k - s / 10
        spread = np.sqrt(np.cov(life, aweights=special.softmax(logs), ddof=0))
        assert found == pytest.approx(-special.logsumexp(special.log_softmax(logs) - 2 * life) / 2, abs=0.02 * spread)


def test_a_vague_priors_plateau_is_followed_to_its_end():
    """Given b, the Gompertz's a is gamma. Much of the posterior lies at b below 1e-10."""
    family, prior = typed("exp(-a/b*(exp(b*x) - 1))", "a b", key="sf"), dict.fromkeys("ab", "gamma(0.05, 0.05)")
    study = config(distribution=family, parameters={"a": 0.5, "b": 0.6}, estimators=["Bayes"], prior=prior)
    result, b = simstudy.run(study, replications=30), np.exp(np.linspace(-300, 3, 6000))
    for replication, found in enumerate(result["estimate"].squeeze().values[:, 1]):
        x = np.asarray(simstudy.redraw(result, n=20, replication=replication))
        rate = 0.05 + np.expm1(np.outer(x, b)).sum(axis=0) / b
        weights = special.softmax(0.05 * (np.log(b) - b) + b * x.sum() - 20.05 * np.log(rate))
        assert found == pytest.approx(weights @ b, abs=0.02 * np.sqrt(np.cov(b, aweights=weights, ddof=0)))


def test_reserved_room_is_not_lent_again_while_a_view_of_it_lives():
    view = Reserve().empty(3, 64)[1, :8]
    view[:] = 7.0
    for _ in range(20):
        Reserve().empty(3, 64)[:] = 0.0
    assert (view == 7.0).all()


@pytest.mark.parametrize(("size", "degree"), [(1, 4), (2, 5), (3, 7)])
def test_a_polynomial_is_recovered_whatever_is_fitted_with_it(size, degree):
    design = ball_design(size, degree)
    x = design.places
    lines = np.array([2 - 3 * x[0] + x[-1] ** degree, np.abs(x[0]), np.exp(x.sum(axis=0))])
    coefficients, misfits = design.fitted(lines)
    assert coefficients[0, [0, 1, -1]] == pytest.approx([2, -3, 1], abs=1e-9)
    assert misfits[0] < 1e-10 < 1e-2 < misfits[1]
    assert (design.fitted(lines[2:])[0] == coefficients[2:]).all()
