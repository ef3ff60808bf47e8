"""A stored result's config, resolved again as far as its families and samples."""

import json

import xarray as xr

from simstudy.distribution.family import Family, family
from simstudy.lazy import cached_property
from simstudy.results.designs import values_labels
from simstudy.results.settings import stored_config
from simstudy.sampling.member import Member
from simstudy.sampling.sampler import Sampler
from simstudy.specs.designs import PLAIN
from simstudy.study.config.resolving import read_samplers
from simstudy.study.config.schema import Config


class StoredStudy:
    """It resolves no estimator, since a result never names code that is run."""

    def __init__(self, result: xr.Dataset) -> None:
        self._result, self._config = result, stored_config(result)

    @cached_property
    def fitted(self) -> Family:
        config = self._config
        return family(config.get("fit", config["distribution"]), fixed=config.get("fixed"), bounds=config.get("bounds"))

    @cached_property
    def members(self) -> list[Member]:
        """By scenario."""
        sampled = family(self._config["distribution"])
        by_label = {(member := Member.read(sampled, values)).label: member for values in self._config["parameters"]}
        return [by_label[label] for label in values_labels(self._result)]

    def sampler(self, scenario: int) -> Sampler:
        """A merged result's scenarios each have their own design and seed."""
        shared = {key: value for key, value in self._config.items() if key not in PLAIN}
        own = json.loads(self._result["design_spec"].values[scenario])
        seed = int(self._result["scenario_seed"].values[scenario])
        return read_samplers(Config.read(shared | own | {"seed": seed}))[1][0]
