"""Which moments of an estimator's error exist, which no run of replications can show.

Some of a sample's random numbers are squeezed into a width e: against 0, 1, the test's end or each other. If d of them
are, that has a probability of order e^d. If the error then grows like e^-g, it has no moments from the order d/g.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from simstudy.distribution.tails import moment_limit
from simstudy.errors import InputError
from simstudy.estimators.interface import Context, Estimator
from simstudy.inference.estimated import Estimated
from simstudy.inference.fitted import Fitted
from simstudy.inference.quantities.evaluation import evaluate_targets, quantities_of
from simstudy.sampling.member import Member
from simstudy.sampling.sampler import Sampler
from simstudy.solver.batch import Batch
from simstudy.solver.finishing import OUT_OF_RANGE
from simstudy.study.experiment import Experiment

_MOST_SQUEEZED = 8  # values; an error would have to grow faster than e^-4 for more of them to cost the variance
_BISECTIONS = 24  # far finer than the narrowest cluster
# Doubles resolve a tail further than a tight cluster. With three widths, a single jump does not pass for growth.
_AT_ENDS, _TOGETHER = np.array([[1e-5], [1e-7], [1e-9]]), np.array([[1e-2], [1e-3], [1e-4]])


def error_orders(experiment: Experiment, member: Member, n: int, estimators: Sequence[Estimator]) -> np.ndarray:
    """As [estimator, parameter and then target]: the order from which moments were shown not to exist, or inf."""
    orders = np.full((len(estimators), experiment.model.size + len(experiment.targets)), np.inf)
    ordinary = np.arange(1, n + 1) / (n + 1)
    with np.errstate(all="ignore"), suppress(InputError):  # a formula may have no digits left so far out
        if not (most := _worth_squeezing(experiment.sampler, member, ordinary)):
            return orders
        squeezes = _squeezes(ordinary, most, _last_seen(experiment.sampler, member, n))
        uniforms, degrees, widths = map(np.array, zip(*squeezes, strict=True))
        batch = Batch(experiment.model, experiment.sampler.shaped(member, uniforms.reshape(-1, n)))
        for index, estimator in enumerate(estimators):
            if not (estimator.is_users_code or experiment.obstacle(estimator)):
                logs = _log_sizes(experiment, member, estimator, batch).reshape(*widths.shape[:2], -1)
                growth = np.fmin.reduce(np.diff(logs, axis=1) / -np.diff(np.log(widths), axis=1), axis=1)
                growth[(logs == np.inf).any(axis=1)] = np.inf  # as it is for all samples nearby
                orders[index] = np.where(growth > 0, degrees[:, None] / growth, np.inf).min(axis=0).round(1)
    return np.where(orders <= _MOST_SQUEEZED, orders, np.inf)


def _worth_squeezing(sampler: Sampler, member: Member, ordinary: np.ndarray) -> int:
    """All the failures if they are few, and otherwise the one extreme of a heavy tail."""
    failures = int(sampler.shaped(member, ordinary[None]).event_count[0]) if sampler.design else len(ordinary)
    if failures <= _MOST_SQUEEZED:
        return failures
    sources = filter(None, (member, sampler.contaminant))
    return int(min(moment_limit(source.model, source.point[None]).item() for source in sources) <= _MOST_SQUEEZED)


def _last_seen(sampler: Sampler, member: Member, n: int) -> float:
    """The random number of a unit that fails just as the test stops, or 1 if there is no fixed time for that."""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS if sampler.design else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if sampler.shaped(member, np.full((1, n), middle)).event_count[0] else (low, middle)
    return low if high < 1 else 1.0


def _log_sizes(experiment: Experiment, member: Member, estimator: Estimator, batch: Batch) -> np.ndarray:
    """Of the estimates and their targets, which count from their true size so that one near 0 does not grow."""
    model, truth = experiment.model, experiment.truth(member)
    fitted = Fitted.of(estimator, batch, Context(truth=truth, twins=experiment.twins(member)))
    points, overflows = (
        fitted.found.estimate,
        [row for row, why in fitted.found.messages.items() if why == OUT_OF_RANGE],
    )
    points[overflows] = fitted.found.points[overflows, 0]
    targets = (
        Estimated(fitted, quantities_of(model, experiment.targets)).values if experiment.targets else points[:, :0]
    )
    usual = np.abs([*truth, *evaluate_targets(member.model, experiment.targets, member.point[None])[0]])
    return np.log(np.abs(np.column_stack([points, targets])) + np.where(usual == 0, 1, usual))


def _squeezes(ordinary: np.ndarray, most: int, last_seen: float) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
    """Random numbers as [width, unit], the power of the width in their probability, and the widths."""
    for count in range(1, most + 1):
        is_first = np.arange(len(ordinary)) < count
        shares = np.resize(np.arange(1, count + 1) / (count + 1), len(ordinary))
        yield np.where(is_first, _AT_ENDS * shares, ordinary), count, _AT_ENDS
        yield np.where(is_first, 1 - _AT_ENDS * shares, ordinary[::-1]), count, _AT_ENDS
        if last_seen < 1:
            survivors = last_seen + (1 - last_seen) * ordinary
            yield np.where(is_first, last_seen * (1 - _TOGETHER * shares), survivors), count, _TOGETHER
        if count > 1:
            cluster = ordinary[0] * (1 + _TOGETHER * shares)
            yield np.where(is_first, cluster, ordinary), count - 1, _TOGETHER
            yield np.where(is_first, 1 - cluster, ordinary[::-1]), count - 1, _TOGETHER
            # A progressive test draws the gaps between its failures, which close as these numbers near 1.
            yield np.where(is_first & (shares > shares[0]), 1 - _TOGETHER * shares, ordinary), count - 1, _TOGETHER
