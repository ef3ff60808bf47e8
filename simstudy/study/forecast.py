"""What a study will cost."""

from dataclasses import replace
from itertools import product

from simstudy.errors import InputError, warn
from simstudy.progress import stage
from simstudy.study.blocks import Block, compute
from simstudy.study.config.resolving import ConfigLike, read_study
from simstudy.study.plan import Study
from simstudy.study.records import record_type


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and (jobs != int(jobs) or jobs == 0 or jobs > 4096):
        raise InputError(f"jobs is the number of cores to use, from 1 to 4096, or -1 for all; not {jobs!r}.")


def check(study: Study) -> None:
    with stage(f"Checking {study.name}"):
        warn(study.cautions())


def result_bytes(study: Study) -> int:
    per_cell = 1000 + study.keep_replications * study.replications * record_type(study.experiment).itemsize
    return 50_000 + per_cell * len(study.scenarios) * len(study.sizes) * len(study.estimators)


@stage("Checking the study")
def dry_run(config: ConfigLike, *, jobs: int | None = None, replications: int | None = None) -> dict[str, float]:
    """Validate a study, and time a few of its replications.

    Parameters
    ----------
    config
        A YAML file, a shipped config's name, or a mapping with the same keys.
    jobs
        The cores to use, all unless given. They do not change the numbers.
    replications
        Instead of the config's.

    Returns
    -------
    dict
        The number of `fits`, and the expected `seconds` and `bytes`.

    Examples
    --------
    >>> import simstudy
    >>> study = {"distribution": "exponential", "parameters": {"theta": 2}, "sample_sizes": [10]}
    >>> simstudy.dry_run(study, replications=50)["fits"]
    500
    """
    study = read_study(config, replications)
    check(study)
    return forecast(study, jobs)


def forecast(study: Study, jobs: int | None) -> dict[str, float]:
    import joblib

    check_jobs(jobs)
    total, estimators = study.replications, {estimator.name: estimator for estimator in study.estimators}
    timed = sorted(study.sizes)[:: max(1, len(study.sizes) // 4)]
    seconds = 0.0
    # Each design is timed, at the true values in the middle of the list.
    middle = study.scenarios[len(study.scenarios) // 2].member
    scenarios = [scenario for scenario in study.scenarios if scenario.member is middle]
    with stage(f"Timing {study.name}", len(timed) * len(scenarios), "cells") as timing:
        for n, (member, experiment) in product(timed, scenarios):
            block = Block(experiment, member, n, range(1), estimators)
            compute(block)  # compiles what this size needs
            rows = 1
            while True:
                taken = compute(replace(block, replications=range(1, 1 + rows))).seconds
                if taken > 0.1 or rows >= total:
                    break
                rows = min(4 * rows, total)
            seconds += taken * total / rows * len(study.sizes) / len(timed) / len(scenarios)
            timing.done += 1
    cores = min(joblib.effective_n_jobs(jobs or -1), joblib.cpu_count())
    fits = total * len(study.scenarios) * len(study.sizes) * len(estimators)
    return {"fits": fits, "seconds": seconds * len(study.scenarios) / cores, "bytes": result_bytes(study)}
