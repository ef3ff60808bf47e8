"""A config resolved into a study: its design, and the cells to fill."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.distribution.family import Family, family
from simstudy.documents import Document
from simstudy.errors import InputError, fold, under
from simstudy.estimators.options import checked
from simstudy.estimators.python_function import OwnEstimator, is_own, read_own
from simstudy.estimators.registry import METHODS, Estimator, read_estimator, read_start
from simstudy.families.grids import read_points
from simstudy.families.validity import check_validity
from simstudy.kernels.cache import source_digest
from simstudy.results.measures import measure_names
from simstudy.study.experiment import Design, Member
from simstudy.study.schema import MAX_CELLS, Config
from simstudy.study.shipped import find_config

AnyEstimator = Estimator | OwnEstimator
ConfigLike = str | PathLike[str] | Mapping[str, Any]


class Cell(NamedTuple):
    """One estimator at one scenario and size. The key changes whenever its numbers could."""

    place: tuple[int, int, int]
    key: str


@cache
def engine_version() -> str:
    """A digest of the code that computes replications."""
    root = Path(__file__).parents[1]
    files = [
        file
        for package in ("families", "kernels", "distribution", "solver", "estimators", "sampling")
        for file in sorted((root / package).rglob("*.py"))
    ]
    files += [root / f"{name}.py" for name in ("data/samples", "study/experiment", "study/blocks", "study/records")]
    return source_digest(*files)[:16]


@dataclass(frozen=True)
class Study:
    name: str
    config: Config
    design: Design
    scenarios: tuple[Member, ...]
    estimators: tuple[AnyEstimator, ...]

    @property
    def sizes(self) -> list[int]:
        return self.config.sample_sizes

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.scenarios), len(self.sizes), len(self.estimators)

    @property
    def methods(self) -> tuple[str, ...]:
        """What each estimator computes, whatever its name."""
        return tuple(e.digest if isinstance(e, OwnEstimator) else repr(replace(e, name="")) for e in self.estimators)

    def cells(self) -> Iterator[Cell]:
        shared, methods = f"{engine_version()} {self.design.identity}", self.methods
        for i, scenario in enumerate(self.scenarios):
            for j, n in enumerate(self.sizes):
                for k, method in enumerate(methods):
                    yield Cell(
                        (i, j, k),
                        hashlib.sha256(f"{shared} {scenario.identity} {n} {method}".encode()).hexdigest()[:32],
                    )

    def resolved_config(self) -> str:
        """The config as JSON, with defaults filled in and names in their standard spelling."""
        design = self.design
        resolved = {name: value for name, value in self.config if value not in (None, {}, []) and name != "start"}
        resolved |= {
            "distribution": _standard_spec(design.sampled),
            "parameters": [scenario.values for scenario in self.scenarios],
            "estimators": [_standard_estimator(estimator) for estimator in self.estimators],
        }
        if self.config.fit is not None:
            resolved["fit"] = _standard_spec(family(self.config.fit))
        if design.targets:
            resolved["targets"] = [target.spec for target in design.targets]
        return json.dumps(resolved, ensure_ascii=False, default=_plain)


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


def _resolve(name: str, config: Config, folders: list[Path]) -> Study:
    if len(set(config.sample_sizes)) < len(config.sample_sizes):
        raise InputError("a size is listed twice. Keep one.", "sample_sizes")
    design = Design.read(config)
    if min(config.sample_sizes) < (size := len(design.fitted.parameters)):
        raise InputError(f"{size} parameters need at least {size} values in a sample.", "sample_sizes")
    with under("rank_by"):
        measure_names(config.rank_by)
    sampled = design.sampled._definition
    known = {
        key: value
        for key, value in design.fitted._definition.fixed.items()
        if design.has_truth and key in sampled.ranges
    }
    with under("parameters"):
        points = read_points(sampled, config.parameters, known)
        if not isinstance(design.sampled._spec, str):
            for point in points[:: max(1, len(points) // 50)]:
                check_validity(sampled, point[None])
    estimators = _read_estimators(config, design, folders)
    if (cells := len(points) * len(config.sample_sizes) * len(estimators)) > MAX_CELLS:
        raise InputError(
            f"scenarios x sizes x estimators is {cells:,}, past the limit of {MAX_CELLS:,}. Split the study.",
            "parameters",
        )
    return Study(name, config, design, tuple(Member(design.sampled, point) for point in points), estimators)


def _read_estimators(config: Config, design: Design, folders: list[Path]) -> tuple[AnyEstimator, ...]:
    def check(estimator: Estimator) -> Estimator:
        return checked(estimator, design.fitted._definition, config.sample_sizes, design.has_truth)

    with under("start"):
        start = read_start(config.start)
    start = check(Estimator("", "MLE", start)).start
    estimators: dict[str, AnyEstimator] = {}
    for index, item in enumerate(config.estimators):
        with under("estimators", index):
            for spec in [m for m in METHODS if m != "MMM"] if fold(item) == "all" else [item]:
                estimator: AnyEstimator
                if is_own(spec):
                    estimator = read_own(spec, folders)
                else:
                    estimator = check(read_estimator(spec))
                    estimator = replace(estimator, start=estimator.start or start)
                if estimator.name in estimators or not estimator.name.strip() or not estimator.name.isprintable():
                    raise InputError(
                        f"the name {estimator.name!r} is taken or unusable. Give each estimator its own `name`."
                    )
                estimators[estimator.name] = estimator
    return tuple(estimators.values())


def _standard_spec(chosen: Family) -> Any:
    return chosen.name if isinstance(chosen._spec, str) else chosen._spec


def _standard_estimator(estimator: AnyEstimator) -> dict[str, Any]:
    if isinstance(estimator, OwnEstimator):
        return {"name": estimator.name, "python": estimator.reference}
    return {key: value for key, value in asdict(estimator).items() if value is not None and value is not True}


def _plain(value: Any) -> Any:
    if hasattr(value, "model_fields_set"):
        return {name: item for name, item in value if item is not None}
    return (
        _standard_spec(value)
        if isinstance(value, Family)
        else value.tolist()
        if hasattr(value, "tolist")
        else str(value)
    )
