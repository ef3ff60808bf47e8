"""From a config to a study. The config goes no further than this."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.distribution.family import Family, family, model_of, spec_of
from simstudy.distribution.targets import read_targets
from simstudy.documents import Document
from simstudy.errors import InputError, under
from simstudy.estimators.built_in import MLE
from simstudy.estimators.interface import Estimator
from simstudy.estimators.reading import expanded, read_estimator, read_start
from simstudy.estimators.registry import ALL_IN_A_STUDY
from simstudy.families.grids import read_points
from simstudy.families.validity import check_validity
from simstudy.results.measures import measure_names
from simstudy.sampling.design import Design
from simstudy.sampling.member import Member
from simstudy.sampling.sampler import Sampler
from simstudy.study.experiment import Experiment
from simstudy.study.plan import Study
from simstudy.study.schema import MAX_CELLS, Config
from simstudy.study.shipped import find_config
from simstudy.validation import Section

ConfigLike = str | PathLike[str] | Mapping[str, object]
_CHECKED_SCENARIOS = 50  # of a large grid, whose other points lie between them


def read_study(source: ConfigLike, replications: int | str | None = None) -> Study:
    if isinstance(source, Mapping):
        name, document, folders = "study", Document(source), [Path()]
    else:
        path = find_config(source)
        name, document, folders = path.stem, Document.read(path), [path.parent, Path()]
    with document.locating():
        config = Config.read(document.data)
    if replications is not None:
        with Document().locating():
            config = Config.read(dict(config) | {"replications": replications})
    with document.locating():
        return _resolve(name, config, folders)


def read_sampler(config: Config) -> tuple[Family, Sampler]:
    with under("distribution"):
        sampled = family(config.distribution)
    return sampled, Sampler.checked(config.seed, sampled, config.sample_sizes, config.censoring, config.contamination)


def _resolve(name: str, config: Config, folders: list[Path]) -> Study:
    sizes = tuple(config.sample_sizes)
    if len(set(sizes)) < len(sizes):
        raise InputError("a size is listed twice. Keep one.", "sample_sizes")
    sampled, sampler = read_sampler(config)
    experiment = _read_experiment(config, sampled, sampler)
    if min(sizes) < (size := len(experiment.fitted.parameters)):
        raise InputError(f"{size} parameters need at least {size} values in a sample.", "sample_sizes")
    with under("rank_by"):
        measure_names(config.rank_by)
    with under("parameters"):
        scenarios = _read_scenarios(config.parameters, sampled, experiment)
    estimators = _read_estimators(config, experiment, folders)
    if (cells := len(scenarios) * len(sizes) * len(estimators)) > MAX_CELLS:
        raise InputError(
            f"scenarios x sizes x estimators is {cells:,}, past the limit of {MAX_CELLS:,}. Split the study.",
            "parameters",
        )
    stored = _stored_form(config, experiment, scenarios, estimators)
    return Study(name, experiment, scenarios, sizes, estimators, config.replications, config.keep_replications, stored)


def _read_experiment(config: Config, sampled: Family, sampler: Sampler) -> Experiment:
    with under("fit"):
        fitted = sampled if config.fit is None else family(config.fit)
    has_truth = model_of(fitted).definition.cdf == model_of(sampled).definition.cdf
    fitted = family(fitted, fixed=config.fixed, bounds=config.bounds)
    if config.intervals and not has_truth:
        raise InputError("coverage needs true parameters, which a different `fit` family lacks.", "intervals")
    with under("targets"):
        targets = read_targets(config.targets)
    return Experiment(sampler, fitted, has_truth, config.intervals, targets, config.audit)


def _read_scenarios(spec: object, sampled: Family, experiment: Experiment) -> tuple[Member, ...]:
    definition, fixed = model_of(sampled).definition, experiment.model.definition.fixed
    known = {key: value for key, value in fixed.items() if experiment.has_truth and key in definition.ranges}
    points = read_points(definition, spec, known)
    scenarios = tuple(Member(sampled, point) for point in points)
    for scenario in scenarios[:: max(1, len(points) // _CHECKED_SCENARIOS)]:
        if not isinstance(spec_of(sampled), str):
            check_validity(definition, scenario.point[None])
        scenario.confirm()
    for scenario in scenarios:
        experiment.sampler.check(scenario)
    return scenarios


def _read_estimators(config: Config, experiment: Experiment, folders: list[Path]) -> tuple[Estimator, ...]:
    conditions = experiment.model.definition, config.sample_sizes, experiment.has_truth
    with under("start"):
        start = read_start(config.start)
    start = replace(MLE, start=start).checked(*conditions).start
    estimators: dict[str, Estimator] = {}
    for index, item in enumerate(config.estimators):
        with under("estimators", index):
            for spec in expanded(item, ALL_IN_A_STUDY):
                estimator = read_estimator(spec, folders).checked(*conditions).with_default_start(start)
                if estimator.name in estimators or not estimator.name.strip() or not estimator.name.isprintable():
                    raise InputError(
                        f"the name {estimator.name!r} is taken or unusable. Give each estimator its own `name`."
                    )
                estimators[estimator.name] = estimator
    return tuple(estimators.values())


def _stored_form(
    config: Config, experiment: Experiment, scenarios: Sequence[Member], estimators: Sequence[Estimator]
) -> str:
    resolved = {name: value for name, value in config if value not in (None, {}, []) and name != "start"}
    resolved |= {
        "distribution": scenarios[0].family,
        "parameters": [scenario.values for scenario in scenarios],
        "estimators": [estimator.spec for estimator in estimators],
    }
    if config.fit is not None:
        resolved["fit"] = family(config.fit)
    if experiment.targets:
        resolved["targets"] = [target.spec for target in experiment.targets]
    return json.dumps(resolved, ensure_ascii=False, default=_plain)


def _plain(value: Any) -> Any:
    match value:
        case Design():
            return value.spec
        case Section():
            return {name: item for name, item in value if item is not None}
        case Family():
            return value.name if isinstance(spec_of(value), str) else spec_of(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
