"""Cheap stand-ins for the criteria, on a few order statistics.

A sketch has much the same valleys as the criteria that name it. It is searched once for each sample, and they start
from what it finds. So an estimate does not depend on which other estimators run.
"""

from functools import cache

import numpy as np

from simstudy.data.samples import Ragged
from simstudy.estimators.criteria.spacings import spacing, tails
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import Problem
from simstudy.solver.criteria.terms import A, B, Function, sum_over


@cache
def _places(count: int) -> np.ndarray:
    """Among so many values. They crowd towards both extremes, which decide the limits of a family."""
    steps = np.arange(thresholds.SKETCH_PLACES)
    shares = (1 - np.cos(np.pi * steps / steps[-1])) / 2
    spread = np.rint(shares * max(count - len(steps), 0))
    return np.minimum(steps + spread.astype(int), max(count - 1, 0))


def _ranked_times(batch: Batch) -> Ragged:
    """The time by which each failure had happened. Equal ones share the last of their ranks."""
    events, samples = batch.events, batch.original
    times, ranks = events.values, events.weights
    if samples.upper is not None:
        latest = Ragged.pick(samples.limits[1], samples.has_ended * samples.weights).values
        times = (np.maximum.accumulate(latest, axis=1) - batch.origin[:, None]) / batch.scale[:, None]
    if (tied := times[:, 1:] == times[:, :-1]).any():
        tied &= np.arange(1, times.shape[1]) < events.lengths[:, None]
        is_last = np.column_stack([~tied, np.ones(len(times), dtype=bool)])
        is_last &= np.arange(times.shape[1]) < events.lengths[:, None]
        ranks = np.minimum.accumulate(np.where(is_last, ranks, batch.n)[:, ::-1], axis=1)[:, ::-1]
    return Ragged(times, ranks, events.lengths)


def _picked(batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order statistics, their ranks, and the gaps in rank around them."""

    def pick() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = _ranked_times(batch)
        counts, which = np.unique(points.lengths, return_inverse=True)
        places = np.array([_places(count) for count in counts.tolist()])
        x, ranks = (
            np.take_along_axis(column, places[which], axis=1) if len(counts) > 1 else column[:, places[0]]
            for column in (points.values, points.weights)
        )
        return x, ranks, np.diff(ranks, axis=1, prepend=0, append=batch.n + 1)

    return batch.once("order statistics", pick)


def _negative_log_spacing(function: Function) -> Node:
    return -A * g.log(g.select(A > 0.0, spacing(function), 1.0))


def grouped_likelihood(batch: Batch) -> Problem:
    """Of the counts between the order statistics."""
    x, _, gaps = _picked(batch)
    role = np.concatenate([[1], np.zeros(x.shape[1] - 1), [2]])
    columns = Ragged(np.column_stack([x, x[:, -1]]), role, np.full(len(x), len(role)))
    term = sum_over(batch, _negative_log_spacing, columns, gaps, witness=tails)
    return Problem([term], floor=batch.n, hopeless=batch.n / 2)


def _squared_distance(function: Function) -> Node:
    return A * (function("cdf") - B) ** 2


def grouped_squares(batch: Batch) -> Problem:
    """For criteria that put up with a poor fit at the extremes."""
    x, ranks, gaps = _picked(batch)
    weights = (gaps[:, 1:] + gaps[:, :-1]) / (2 * thresholds.SQUARES_UNIT)
    columns = Ragged(x, weights, np.full(len(x), x.shape[1]))
    term = sum_over(batch, _squared_distance, columns, b=ranks / (batch.n + 1))
    return Problem([term], floor=1.0, hopeless=(0.3 + batch.n / 100) / thresholds.SQUARES_UNIT)
