"""Luceño's and Torabi's criteria, typed criteria, bias corrections, intervals in studies, and ASAE."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import simstudy
from benchmarks.criteria import KINKED, criterion
from simstudy import InputError
from tests.helpers import TEN, config, reference, typed

SAMPLES = np.sort(stats.weibull_min(1.5, scale=2).rvs((40, 25), random_state=1))
COX_SNELL = {"method": "MLE", "correction": "cox_snell"}


def estimates(method, family="weibull", samples=SAMPLES):
    return simstudy.estimate(family, samples, method)["estimate"].values


@pytest.mark.parametrize(
    "row", reference("further_estimators").to_dict("records"), ids=lambda r: "-".join(list(r.values())[:3])
)
def test_the_reference_optima_are_reached(row):
    x, family = np.sort(simstudy.dataset(row["data"])), simstudy.family(row["family"])
    (found,) = estimates(row["method"], family, x)
    value = criterion(row["method"], family.at(dict(zip(family.parameters, found, strict=True))).cdf(x))
    assert value == pytest.approx(row["criterion"], rel=5e-8, abs=1e-6)
    assert row["method"] in KINKED or found == pytest.approx([row["first"], row["second"]], rel=1e-5)


@pytest.mark.parametrize(("method", "loss"), [("MSALD", np.abs), ("MSSLD", np.square)])
def test_tied_values_share_a_spacing(method, loss):
    x = np.array([0.3, 0.7, 0.7, 0.7, 1.1, 1.9, 1.9, 3.2])
    distinct, counts = np.unique(x, return_counts=True)

    def cost(theta):
        shares = np.append(counts, 1)
        return shares @ loss(np.log(np.diff(-np.expm1(-distinct / theta), prepend=0, append=1) / shares * 9))

    best = optimize.minimize_scalar(cost, bounds=(0.5, 4), options={"xatol": 1e-10})
    assert cost(estimates(method, "exponential", x).item()) == pytest.approx(best.fun, abs=1e-6)


@pytest.mark.parametrize(
    ("spec", "twin"),
    [
        ({"minimise": "1e-9*(F - j/(n + 1))^2"}, "LSE"),
        ({"maximise": "log(f)"}, "MLE"),
        ({"minimize": "-(2j - 1)/n*log(F) - (2 - (2j - 1)/n)*log(1 - F)"}, "AD"),
        ({"minimise": "2*log(S) + (2 - (2*j - 1)/n)/S"}, "AD2R"),
    ],
)
def test_a_typed_criterion_gives_its_twins_estimates(spec, twin):
    np.testing.assert_allclose(
        estimates(spec, samples=SAMPLES * 1e5), estimates(twin, samples=SAMPLES * 1e5), rtol=1e-5
    )


def test_a_typed_criterion_may_have_kinks_and_use_the_datas_units():
    x, p = SAMPLES[0] * 100, np.arange(1, 26) / 26

    def cost(theta):
        return (np.log1p(x) * np.abs(-np.expm1(-x / theta) - p)).sum()

    found = estimates({"minimise": "log(1 + x)*max(F - j/(n + 1), j/(n + 1) - F)"}, "exponential", x).item()
    assert cost(found) == pytest.approx(min(map(cost, -x / np.log1p(-p))), abs=1e-6)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"minimise": "j/n"}, "must use F"),
        ({"minimise": "where(F < j/n, 1, F)"}, "may jump"),
        ({"method": "LSE", "correction": "cox_snell"}, "is for MLE"),
        ({"method": "MLE", "prior": "1"}, "no option 'prior'"),
        ({"method": "Bayes"}, "no default"),
    ],
)
def test_bad_estimators_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        estimates(spec)


def test_all_keeps_its_meaning():
    for word, count in (("all", len(TEN)), ("every", 21)):
        assert simstudy.dry_run(config(estimators=word, replications=1))["fits"] == count


def test_cox_and_snells_bias_matches_closed_forms():
    n, shape = 25, estimates("MLE")[:, 0]
    np.testing.assert_allclose(
        1 - estimates(COX_SNELL)[:, 0] / shape, 18 * (np.pi**2 - 2 * special.zeta(3)) / np.pi**4 / n, rtol=1e-6
    )
    mu, sigma = estimates("MLE", "lognormal").T
    np.testing.assert_allclose(estimates(COX_SNELL, "lognormal").T, [mu, sigma * (1 + 0.75 / n)], rtol=1e-6)
    a = estimates("MLE", "gamma")[:, 0]
    first, second = special.polygamma(1, a), special.polygamma(2, a)
    bias = (a * first - a * a * second - 2) / (2 * n * (a * first - 1) ** 2)
    np.testing.assert_allclose(estimates(COX_SNELL, "gamma")[:, 0], a - bias, rtol=1e-6)


def test_cox_and_snells_correction_says_where_it_does_not_hold():
    assert "support" in simstudy.fit(SAMPLES[0], "shifted_rayleigh", COX_SNELL).message
    assert simstudy.fit("1, 2, 4, 5+", "weibull", COX_SNELL).status == "not_applicable"


def test_the_bootstrap_correction_removes_a_known_bias_under_a_design():
    """With r failures the rate's MLE is r/(r - 1) times too large, so twice it less that leaves 1 - 1/(r - 1)^2."""
    settings = config(
        distribution=typed("1 - exp(-a*x)", "a"),
        parameters={"a": 1},
        censoring={"type": "II", "failures": 6},
        estimators=["MLE", {"name": "boot", "method": "MLE", "correction": "bootstrap"}],
    )
    mle, corrected = simstudy.run(settings)["estimate"].values.reshape(2, -1)
    assert (corrected / mle).mean() == pytest.approx(2 - 6 / 5, abs=0.01)


@pytest.mark.filterwarnings("ignore::simstudy.StudyWarning")
@pytest.mark.parametrize(
    ("name", "truth"),
    [("weibull", {"shape": 1.5, "scale": 200}), ("transmuted_rayleigh", {"alpha": 0.5, "lambda": 0.7})],
)
def test_a_studys_intervals_are_those_of_a_fit(name, truth):
    result = simstudy.run(
        config(
            distribution=name, parameters=truth, estimators=["MLE"], replications=8, intervals=["log_wald", "profile"]
        )
    )
    for replication in range(8):
        fit, cell = (
            simstudy.fit(simstudy.redraw(result, n=20, replication=replication), name),
            result.isel(replication=replication),
        )
        for kind in ("log_wald", "profile"):
            ends = [cell[f"interval_{end}"].sel(interval=kind).values.ravel() for end in ("lower", "upper")]
            np.testing.assert_allclose(np.transpose(ends), fit.confint(method=kind), rtol=1e-5, atol=1e-6)


def test_asae_is_the_mean_quantile_error_over_the_range():
    result, errors = simstudy.run(config(replications=6)), []
    for replication, (shape, scale) in enumerate(result["estimate"].sel(estimator="MPS").values[0, 0]):
        x = simstudy.redraw(result, n=20, replication=replication)
        errors.append(np.abs(x - stats.weibull_min(shape, scale=scale).ppf(np.arange(1, 21) / 21)).mean() / np.ptp(x))
    assert simstudy.summarize(result)["asae"].sel(estimator="MPS").item() == pytest.approx(np.mean(errors))


WEIGHTS = {
    "CVM": lambda u: 1,
    "AD": lambda u: 1 / (u * (1 - u)),
    "RAD": lambda u: 1 / (1 - u),
    "LAD": lambda u: 1 / u,
    "AD2L": lambda u: u**-2,
    "AD2R": lambda u: (1 - u) ** -2,
    "AD2": lambda u: u**-2 + (1 - u) ** -2,
}


@pytest.mark.parametrize("method", [*WEIGHTS, "KS"])
def test_a_stopped_tests_distance_is_the_integral_up_to_the_stop(method):
    x = SAMPLES[0]
    stop, seen = (x[17] + x[18]) / 2, x[:18]

    def cost(theta):
        z = -np.expm1(-np.concatenate([[0], seen, [stop]]) / theta)
        if method == "KS":
            return max(np.abs(z[1:] - np.arange(19) / 25).max(), np.abs(z[:-1] - np.arange(19) / 25).max())
        return sum(
            integrate.quad(lambda u, j=j: (j / 25 - u) ** 2 * WEIGHTS[method](u), *z[j : j + 2])[0] for j in range(19)
        )

    found = simstudy.fit(stats.CensoredData(seen, right=[stop] * 7), "exponential", method).params["theta"]
    best = optimize.minimize_scalar(cost, bounds=(0.7 * found, 1.4 * found), options={"xatol": 1e-9})
    assert found == pytest.approx(best.x, rel=1e-5)


@pytest.mark.parametrize("n", [200, 2000])
def test_ks_converges_where_many_distances_are_nearly_the_largest(n):
    x = simstudy.family("weibull").at(shape=1.5, scale=2).sample((300, n), seed=1)
    assert not simstudy.estimate("weibull", x, "KS")["status"].any()
