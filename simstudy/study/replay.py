"""One replication's sample, drawn again from a result."""

from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import InputError, choose
from simstudy.results.loading import ResultLike, as_result, config_of
from simstudy.sampling.member import Member
from simstudy.study.resolving import read_sampler
from simstudy.study.schema import Config

if TYPE_CHECKING:
    from scipy.stats import CensoredData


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
        The sorted sample. `simstudy.fit` takes either.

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
    seed = result["scenario_seed"].values.reshape(-1)[labels.index(label)]
    sampled, sampler = read_sampler(Config.read(stored | {"seed": int(seed)}))
    members = (Member.read(sampled, values) for values in stored["parameters"])
    member = next(member for member in members if member.label == label)
    sample = sampler.draw(member, int(n), range(int(replication), int(replication) + 1))
    if sample.failed is None:
        return sample.times[0]
    from scipy.stats import CensoredData

    return CensoredData.right_censored(sample.times[0], ~sample.failed[0])
