"""Checks of an estimator's options against a family, before any work is done."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError, under
from simstudy.estimators.criteria import plotting_positions, rank_weights
from simstudy.estimators.registry import Estimator
from simstudy.families.definition import Definition


def checked(estimator: Estimator, definition: Definition, sizes: Iterable[int], has_truth: bool = False) -> Estimator:
    """The estimator, with its start in the family's own names."""
    if not definition.parameters:
        raise InputError("every parameter is fixed, so nothing is left to estimate. Free one.")
    for n in sizes if estimator.positions is not None or estimator.weights is not None else ():
        ranks = np.arange(1.0, n + 1)
        plotting_positions(estimator, ranks, n)
        rank_weights(estimator, ranks, n)
    with under("start"):
        if estimator.start == "truth" and not has_truth:
            raise InputError("the fitted family has no true values here. Start from MLE or from given values.")
        if isinstance(estimator.start, Mapping):
            return replace(estimator, start=definition.read_values(estimator.start) or None)
    return estimator
