"""A result's samples, drawn again."""

import json
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from simstudy.data.samples import Samples
from simstudy.distribution.family import Family, family, model_of
from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import quantile
from simstudy.errors import InputError, choose
from simstudy.results.designs import values_labels
from simstudy.results.loading import ResultLike, as_result, config_of
from simstudy.results.summaries import as_grid
from simstudy.sampling.member import Member
from simstudy.sampling.sampler import Sampler
from simstudy.specs.designs import PLAIN
from simstudy.study.resolving import read_samplers
from simstudy.study.schema import Config

if TYPE_CHECKING:
    from scipy.stats import CensoredData

_VALUES_AT_ONCE = 400_000


def redraw(result: ResultLike, *, n: int, replication: int, scenario: str | None = None) -> "np.ndarray | CensoredData":
    """Draw one replication's sample again.

    Parameters
    ----------
    result
        A study's result, or the path of one.
    n
        The sample size.
    replication
        Its index, from 0.
    scenario
        The scenario's label, if there are several.

    Returns
    -------
    ndarray or CensoredData
        The sorted sample, or for ranked sets the values cycle by cycle. `simstudy.fit` takes either.

    Examples
    --------
    >>> import simstudy
    >>> study = {"distribution": "exponential", "parameters": {"theta": 2}, "sample_sizes": [10]}
    >>> result = simstudy.run(study | {"estimators": ["MLE", "LSE"]})
    >>> len(simstudy.redraw(result, n=10, replication=7))
    10
    """
    result = as_result(result)
    stored, labels = config_of(result), result["scenario"].values.reshape(-1).tolist()
    if scenario is None and len(labels) > 1:
        raise InputError(f"say which scenario: {'; '.join(labels[:8])}.")
    label = labels[0] if scenario is None else choose("scenario", scenario, labels)
    if n not in stored["sample_sizes"] or replication not in range(stored["replications"]):
        raise InputError(
            f"the study has n in {stored['sample_sizes']} and replications 0 to {stored['replications'] - 1}."
        )
    member, sampler = scenario_at(as_grid(result), labels.index(label))
    sample = sampler.draw(member, int(n), range(int(replication), int(replication) + 1))
    if sample.rank is not None:
        return _in_cycles(sample.times[0], sample.rank[0], sampler.spec["sampling"].get("ranks"))
    if sample.failed is None:
        return sample.times[0]
    from scipy.stats import CensoredData

    return CensoredData.interval_censored(*(limit[0] for limit in sample.limits))


def _in_cycles(values: np.ndarray, ranks: np.ndarray, given: list[int] | None) -> np.ndarray:
    ordered = np.empty(len(values))
    wanted = np.arange(len(values)) % int(ranks.max()) if given is None else given
    ordered[np.argsort(wanted, kind="stable")] = values[np.argsort(ranks, kind="stable")]
    return ordered


def scenario_at(result: xr.Dataset, index: int) -> tuple[Member, Sampler]:
    stored = {key: value for key, value in config_of(result).items() if key not in PLAIN}
    own = json.loads(result["design_spec"].values[index]) | {"seed": int(result["scenario_seed"].values[index])}
    sampled, (sampler,) = read_samplers(Config.read(stored | own))
    members, label = (Member.read(sampled, values) for values in stored["parameters"]), values_labels(result)[index]
    return next(member for member in members if member.label == label), sampler


def fitted_family(result: xr.Dataset) -> Family:
    config = config_of(result)
    return family(config.get("fit", config["distribution"]), fixed=config.get("fixed"), bounds=config.get("bounds"))


def scaled_errors(result: xr.Dataset) -> xr.DataArray:
    """Each replication's ASAE, over its exact failures at their adjusted ranks."""
    errors, fitted = xr.full_like(result["replication_dabs"], np.nan).load(), fitted_family(result)
    total, columns = result.sizes["replication"], list(fitted.parameters)
    if result["parameter"].values.tolist() != columns or total != config_of(result)["replications"]:
        raise InputError("ASAE needs all the parameters and replications. Select from the result afterwards.")
    for index in range(result.sizes["scenario"]):
        member, sampler = scenario_at(result, index)
        for place, n in enumerate(result["n"].values.tolist()):
            for start in range(0, total, step := max(1, _VALUES_AT_ONCE // n)):
                rows = slice(start, min(start + step, total))
                samples = sampler.draw(member, n, range(total)[rows])
                for k, points in enumerate(result["estimate"].variable[index, place, :, rows].values):
                    errors.values[index, place, k, rows] = _scaled_error(model_of(fitted), samples, points)
    return errors


def _scaled_error(model: Model, samples: Samples, points: np.ndarray) -> np.ndarray:
    failures = samples.failures
    p, counts = (
        np.maximum(failures.weights, 1) / (samples.n + 1),
        np.arange(failures.values.shape[1]) < failures.lengths[:, None],
    )
    with np.errstate(all="ignore"):
        gaps = np.where(counts, np.abs(failures.values - quantile(model, p, 1 - p, points)), 0)
        width = np.diff(failures.at(np.array([0.0, 1.0])))[:, 0]
        return gaps.sum(axis=1) / failures.lengths / np.where(width > 0, width, np.nan)
