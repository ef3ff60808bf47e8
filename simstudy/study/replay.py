"""One replication's sample, drawn again from a result."""

from typing import Any

from simstudy.errors import InputError, choose
from simstudy.results.loading import ResultLike, as_result, config_of
from simstudy.sampling.member import Member
from simstudy.study.resolving import read_sampler
from simstudy.study.schema import Config


def redraw(result: ResultLike, *, n: int, replication: int, scenario: str | None = None) -> Any:
    """The sorted sample behind `result.estimate.sel(scenario=..., n=..., replication=...)`.

    An array, or a `scipy.stats.CensoredData` under censoring; `simstudy.fit` takes either.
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
    seed = result["scenario_seed"].values.reshape(-1)[labels.index(label)]
    sampled, sampler = read_sampler(Config.read(stored | {"seed": int(seed)}))
    members = (Member.read(sampled, values) for values in stored["parameters"])
    member = next(member for member in members if member.label == label)
    sample = sampler.draw(member, int(n), range(int(replication), int(replication) + 1))
    if sample.failed is None:
        return sample.times[0]
    from scipy.stats import CensoredData

    return CensoredData.right_censored(sample.times[0], ~sample.failed[0])
