"""What a target is, and its value."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import simstudy
from simstudy import InputError, StudyWarning
from simstudy.distribution.family import model_of
from simstudy.inference.quantities.evaluation import evaluate_targets, quantities_of
from simstudy.inference.quantities.properties import PROPERTIES
from simstudy.inference.quantities.targets import read_targets
from tests.helpers import typed

EXAMPLES = {"x": 1.3, "p": 0.3, "period": 50, "k": 2, "order": 2, "about": "median", "r": 2, "n": 5, "s": 1, "t": 0.1}
ONLY_TARGETS = {
    "survival": lambda d, x: d.sf(x),
    "standard_deviation": lambda d: math.sqrt(d.variance()),
    "coefficient_of_variation": lambda d: math.sqrt(d.variance()) / d.mean(),
    "return_level": lambda d, period: d.quantile(1 - 1 / period),
}
NO_SINGLE_NUMBER = {
    "cf",
    "score",
    "fisher_information",
    "ordering",
    "stress_strength",
    "sample",
    "describe",
    "to_scipy",
}


def values(family, targets, *point):
    with np.errstate(all="ignore"):
        return evaluate_targets(model_of(simstudy.family(family)), read_targets(targets), np.array([point], float))[0]


@pytest.mark.parametrize(("family", "point"), [("weibull", (1.7, 2)), ("gamma", (2.5, 1.2))])
def test_every_target_is_the_distributions_method_of_that_name(family, point):
    member = simstudy.family(family).at(dict(zip(simstudy.family(family).parameters, point, strict=True)))
    for name, entry in PROPERTIES.items():
        arguments = {argument.name: EXAMPLES[argument.name] for argument in entry.arguments}
        method = ONLY_TARGETS.get(name) or getattr(simstudy.Distribution, name)
        assert values(family, {name: arguments}, *point) == pytest.approx(method(member, *arguments.values()), 1e-6), (
            name
        )


def test_every_property_that_is_one_number_is_a_target():
    methods = {name for name, item in vars(simstudy.Distribution).items() if callable(item) and name[0] != "_"}
    assert methods - {*PROPERTIES, "sf"} <= NO_SINGLE_NUMBER


def test_closed_forms():
    k, scale = 0.6, 3e5
    mean, square = scale * special.gamma(1 + 1 / k), scale**2 * special.gamma(1 + 2 / k)
    targets = ["mean", "entropy", {"return_level": 1e12}, "(mean - 0.5)/sqrt(variance)", "survival(2*scale)/shape"]
    expected = [mean, stats.weibull_min(k, scale=scale).entropy(), scale * math.log(1e12) ** (1 / k)]
    expected += [(mean - 0.5) / math.sqrt(square - mean**2), math.exp(-(2**k)) / k]
    assert values("weibull", targets, k, scale) == pytest.approx(expected, rel=1e-8)


def test_a_moment_that_does_not_exist_is_infinite_and_one_that_barely_does_is_right():
    assert values("lomax", ["mean", "variance"], 0.9, 1).tolist() == [math.inf, math.inf]
    assert values("lomax", ["mean", "variance"], 1.05, 2) == pytest.approx([40, math.inf], rel=1e-5)


@given(st.floats(0.4, 6), st.floats(-20, 20))
def test_targets_follow_the_datas_unit(shape, log_unit):
    unit = math.exp(log_unit)
    plain = values("weibull", ["mean", "cv", {"hazard": 0.7}, "entropy"], shape, 1)
    scaled = values("weibull", ["mean", "cv", {"hazard": 0.7 * unit}, "entropy"], shape, unit)
    assert scaled * [1 / unit, 1, unit, 1] - [0, 0, 0, log_unit] == pytest.approx(plain, rel=1e-7, abs=1e-8)


def test_ways_of_writing_a_target():
    specs = ["Mean", "quantile(0.1)", {"survival": [1, 2]}, {"name": "B10", "quantile": 0.1}, {"pwm": [1, 2]}, "a/b"]
    labels = ["mean", "quantile(0.1)", "survival(1)", "survival(2)", "B10", "pwm(1, 2, 0)", "a/b"]
    targets = read_targets(specs)
    assert [target.label for target in targets] == labels
    assert read_targets(["quantile(p=0.1)", "survival = 1, 2", "B10 = mean"])[:3] == targets[1:4]
    assert read_targets([target.spec for target in targets]) == targets


@pytest.mark.parametrize(
    ("formula", "ends"),
    [
        ("survival(1)*cdf(2)", (0, 1)),
        ("sd/mean", (0, math.inf)),
        ("mean - 1", (-math.inf, math.inf)),
        ("shape", (0, math.inf)),
    ],
)
def test_a_formulas_range(formula, ends):
    (quantity,) = quantities_of(model_of(simstudy.family("weibull")), read_targets(formula))
    assert (quantity.range.low, quantity.range.high) == ends


def test_a_parameters_name_goes_before_a_propertys():
    family = typed("1 - exp(-x/(2*mean))", "mean")
    assert values(family, ["mean + 0*median", "mttf"], 3) == pytest.approx([3, 6])


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("meen", "Did you mean 'mean'"),
        ({"quantile": 10}, "probability between 0 and 1"),
        ({"return_level": 1}, "return period above 1"),
        ("survival", "Say where"),
        ("fisher_information", "it is a matrix"),
        ("__import__('os').getcwd()", "cannot|unknown|unexpected"),
        ("rate*mean", "unknown"),
        ("2 + 2", "is a constant"),
        ({"name": "shape", "formula": "mean"}, "parameter's name"),
        ([{"name": "A", "formula": "mean"}, {"name": "A", "formula": "sd"}], "two targets are called A"),
    ],
)
def test_a_bad_target_is_refused_with_the_fix(target, message):
    with pytest.raises(InputError, match=message):
        simstudy.fit("kevlar", "weibull").targets(target)


def test_a_fit_says_where_a_target_is_infinite():
    fit = simstudy.fit(stats.lomax(0.6).ppf(np.arange(1, 60) / 60), "lomax")
    with pytest.warns(StudyWarning, match="mean is infinite at the estimate"):
        table = fit.targets(["mean", "median"])
    assert table.loc["mean"].isna().tolist() == [False, True, True, True]
    assert np.isfinite(table.loc["median"]).all()


def test_at_a_limit_a_formula_has_its_limit_and_not_the_place_where_the_search_stopped():
    x = stats.weibull_min(1.3).ppf(np.arange(1, 30) / 30)
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        found = simstudy.fit(x, "lomax").targets(["scale/shape", "log(shape)", "1/scale", "mean"])["estimate"]
    assert found.tolist() == pytest.approx([x.mean(), math.inf, 0, x.mean()], rel=1e-5)


def test_usual_spellings():
    fit = simstudy.fit("kevlar", "weibull")
    spelt, plain = ["MTBF", "std", "mrl(2)", 'mean_deviation("median")'], ["mean", "sd", "mean_residual_life(2)"]
    assert fit.targets(spelt).to_numpy() == pytest.approx(fit.targets([*plain, "mean_deviation(median)"]).to_numpy())
    with pytest.raises(InputError, match=r"Write B10=quantile\(0.1\)"):
        fit.targets("B10")
