"""What a stored study was asked to do. Its config is read here, and other modules ask these fields."""

import json
from functools import lru_cache
from typing import Any, NamedTuple

from simstudy.results.plain import Labelled


class BayesSetting(NamedTuple):
    estimator: str
    prior: object
    loss: object
    approximation: str


class Settings(NamedTuple):
    replications: int
    sample_sizes: list[int]
    true_parameters: list[str]  # their names, in the family that was sampled
    fits_other_family: bool
    conditions: dict[str, Any]  # those of `fixed`, `bounds` and `contamination` that were given
    local_estimators: list[str]  # with a `start`
    priors: list[BayesSetting]
    interval_level: float | None
    target_names: list[str]  # that the user chose
    rank_by: list[str]
    ties: str
    baseline: str | int


def stored_config(result: Labelled) -> dict[str, Any]:
    """As the run wrote it: for showing, merging and migrating, and for resolving it again."""
    return json.loads(result.attrs.get("config", "{}"))


def settings_of(result: Labelled) -> Settings:
    """A dataset that was made by hand has the defaults."""
    return _read(result.attrs.get("config", "{}"))


@lru_cache(8)
def _read(text: str) -> Settings:
    config = json.loads(text)
    estimators = config.get("estimators", [])
    return Settings(
        config.get("replications", 0),
        config.get("sample_sizes", []),
        list(config.get("parameters", [{}])[0]),
        "fit" in config,
        {key: config[key] for key in ("fixed", "bounds", "contamination") if key in config},
        [spec["name"] for spec in estimators if "start" in spec],
        [
            BayesSetting(spec["name"], spec["prior"], spec["loss"], spec.get("approximation", ""))
            for spec in estimators
            if "prior" in spec
        ],
        config.get("intervals", {}).get("level"),
        [spec["name"] for spec in config.get("targets", []) if isinstance(spec, dict) and "name" in spec],
        config.get("rank_by", []),
        config.get("ties", "lowest"),
        config.get("baseline") or 1,
    )
