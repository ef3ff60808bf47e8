import json

import jsonschema
import pytest

from simstudy import InputError
from simstudy.study.config.resolving import read_study
from simstudy.study.config.schema import Config
from simstudy.study.config.shipped import shipped_configs
from simstudy.yaml_data import YamlData
from tests.helpers import config

BASE = {
    "distribution": "transmuted_rayleigh",
    "parameters": "{alpha: 0.5, lambda: 0.7}",
    "sample_sizes": "[20, 50]",
    "estimators": "[MLE]",
    "replications": "100",
    "seed": "1",
}


@pytest.fixture
def read(tmp_path):
    def read(extra="", encoding="utf-8", **changes):
        path = tmp_path / "c.yaml"
        path.write_bytes(
            ("".join(f"{key}: {value}\r\n" for key, value in (BASE | changes).items()) + extra).encode(encoding)
        )
        return read_study(path)

    return read


@pytest.mark.parametrize("text", ["1e4", "10_000", "1.0E+4", '"10000"', "010000"])
def test_numbers_are_the_ones_meant(read, text):
    study = read(replications=text, parameters="{alpha: 1/2, lambda: -.5}", seed="010")
    assert (study.replications, study.scenarios[0].member.values, study.experiment.sampler.seed) == (
        10_000,
        {"alpha": 0.5, "lambda": -0.5},
        10,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    assert read("# Cramér\n", encoding).sizes == (20, 50)


def test_names_in_any_case_and_by_alias(read):
    study = read(
        distribution="Transmuted-Rayleigh", parameters="{α: 1, LAMBDA: 0}", estimators="[wlse, CME, ade, RTADE, MPSE]"
    )
    assert [estimator.name for estimator in study.estimators] == ["WLS", "CVM", "AD", "RAD", "MPS"]


def test_grids_and_lists(read):
    study = read(parameters="[{alpha: [1, 2], lambda: 0}, {lambda: 0.5, alpha: 3}]")
    assert study.labels == [
        "alpha=1, lambda=0",
        "alpha=2, lambda=0",
        "alpha=3, lambda=0.5",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"extra": "seed: 2\n"}, r"line 7, seed: given twice \(first on line 6\)"),
        ({"extra": "replicatons: 2\n"}, "line 7, replicatons: .*Did you mean 'replications'"),
        ({"sample_sizes": "10:50"}, "line 3, sample_sizes: expected a whole number, found '10:50'"),
        ({"sample_sizes": "[20, 20]"}, "line 3, sample_sizes: .*twice"),
        ({"sample_sizes": "[1e9]"}, "line 3, sample_sizes: .*1000000"),
        ({"replications": "1e12"}, "line 5, replications: .*100000000"),
        ({"seed": ""}, "line 6, seed: it has no value"),
        ({"replications": "true"}, "line 5, replications"),
        ({"estimators": "\n  - MLE\n  - PMS"}, "line 6, estimators: unknown estimator 'PMS'. Did you mean 'MPS'"),
        ({"estimators": "[MLE, mle]"}, "line 4, estimators: .*own `name`"),
        ({"estimators": "[{method: MLE, weights: j}]"}, "estimators.weights: MLE has no option"),
        ({"estimators": "[{method: WLS, weights: j - 1}]"}, "estimators.weights: .*is 0 at j = 1"),
        ({"parameters": "\n  alpha: 1\n  lamda: 0"}, "line 4, parameters.lamda: .*Did you mean 'lambda'"),
        ({"parameters": "{alpha: -1, lambda: 0}"}, "line 2, parameters.alpha: .*outside its range"),
        ({"parameters": "{alpha: 1}"}, "line 2, parameters: .*value for lambda"),
        ({"parameters": f"{{alpha: {list(range(1, 200))}, lambda: {[0] * 200}}}"}, "past the limit"),
        (
            {"distribution": "\n  cdf: 1 - exp(-b*x)\n  parameters: {alpha: positive}"},
            "line 2, distribution.cdf: .*unknown symbol 'b'",
        ),
        ({"distribution": "!!python/object/apply:os.getcwd []"}, "line 1, distribution: YAML tags"),
        ({"extra": "start: {beta: 1}\n"}, "line 7, start.beta: unknown parameter"),
        ({"extra": "censoring: {type: II, failures: 30}\n"}, "line 7, censoring.failures: .*n = 20"),
        ({"extra": "censoring: {type: I}\n"}, "line 7, censoring: .*time or quantile"),
        ({"extra": "censoring: {type: I, tme: 1}\n"}, "line 7, censoring.tme: .*Did you mean 'time'"),
        ({"extra": "rank_by: [rsme]\n"}, "line 7, rank_by: .*Did you mean"),
        ({"extra": "a: &a [*a]\n"}, "expands past the limits"),
        ({"extra": "bounds:\n\talpha: [0, 1]\n"}, "line 8: YAML does not allow tabs"),
        ({"seed": "[1"}, "line 7: .*from line 6"),
    ],
)
def test_errors_name_file_line_and_key(read, changes, message):
    with pytest.raises(InputError, match=rf"c\.yaml, .*{message}"):
        read(**changes)


def test_a_mapping_names_the_key():
    with pytest.raises(InputError, match="the key 'sample_sizes' is missing"):
        read_study({key: value for key, value in config().items() if key != "sample_sizes"})


def test_fixed_values_fill_the_scenario():
    study = read_study(config(parameters={"scale": 2}, fixed={"shape": 3}))
    assert (study.scenarios[0].member.values, study.experiment.fitted.parameters) == (
        {"shape": 3, "scale": 2},
        ("scale",),
    )


@pytest.mark.parametrize("name", shipped_configs())
def test_shipped_configs_are_valid_by_name(name):
    study, shorter = read_study(name), read_study(name, replications=7)
    assert study.name == name
    assert json.loads(shorter.config_json) == json.loads(study.config_json) | {"replications": 7}


@pytest.mark.parametrize("path", shipped_configs().values(), ids=shipped_configs())
def test_shipped_configs_follow_the_schema(path):
    jsonschema.validate(YamlData.read(path).data, Config.model_json_schema())


@pytest.mark.parametrize(
    "changes",
    [
        {"replications": 0},
        {"sample_sizes": [1]},
        {"sample_sizes": []},
        {"audit": 2},
        {"intervals": {"level": 95}},
        {"censoring": {"type": "II", "fraction": 1.5}},
        {"estimators": [{"method": "MME", "constrained": 3}]},
    ],
)
def test_the_schemas_limits_bind_a_validator(changes):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config(**changes), Config.model_json_schema())
