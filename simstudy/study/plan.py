"""A study, with everything resolved: its experiment, and the cells to fill."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simstudy.distribution.identifiability import family_rank, relative_errors
from simstudy.estimators.interface import Estimator
from simstudy.kernels.cache import source_digest
from simstudy.results.precision import identifiability_notes
from simstudy.sampling.member import Member
from simstudy.study.experiment import Experiment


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
    files += [
        root / f"{name}.py"
        for name in ("data/samples", "data/evidence", "study/experiment", "study/blocks", "study/records")
    ]
    return source_digest(*files)[:16]


@dataclass(frozen=True)
class Study:
    name: str
    experiment: Experiment
    scenarios: tuple[Member, ...]
    sizes: tuple[int, ...]
    estimators: tuple[Estimator, ...]
    replications: int
    keep_replications: bool
    config_json: str  # as it is stored: with defaults filled in, and names in their standard spelling

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.scenarios), len(self.sizes), len(self.estimators)

    @property
    def methods(self) -> tuple[str, ...]:
        """What each estimator computes, whatever its name."""
        return tuple(estimator.identity for estimator in self.estimators)

    @cached_property
    def unit_errors(self) -> np.ndarray:
        """`relative_errors` by scenario. Without true values, only a flaw of the family itself shows."""
        experiment, model = self.experiment, self.experiment.model
        if experiment.has_truth:
            return np.array([relative_errors(model, experiment.truth(scenario)) for scenario in self.scenarios])
        flat = np.isin(experiment.fitted.parameters, family_rank(model)[1])
        return np.tile(np.where(flat, np.inf, np.nan), (len(self.scenarios), 1))

    def cautions(self) -> list[str]:
        """What can be said before simulating."""
        labels = [scenario.label for scenario in self.scenarios]
        return identifiability_notes(self.unit_errors, labels, self.experiment.fitted.parameters, self.sizes)

    def cells(self) -> Iterator[Cell]:
        shared, methods = f"{engine_version()} {self.experiment.identity}", self.methods
        for i, scenario in enumerate(self.scenarios):
            for j, n in enumerate(self.sizes):
                for k, method in enumerate(methods):
                    yield Cell(
                        (i, j, k),
                        hashlib.sha256(f"{shared} {scenario.identity} {n} {method}".encode()).hexdigest()[:32],
                    )
