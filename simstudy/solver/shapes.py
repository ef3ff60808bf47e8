"""Parameter vectors spread over a family's shapes, before they are matched to any data."""

import math
from collections.abc import Mapping

import numpy as np

from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import quantile
from simstudy.families.definition import Definition
from simstudy.families.ranges import Range, even_shares
from simstudy.solver.pivot import match_pivot

_LEVELS = {"short": 3, "unbounded": 6, "edge": 4}
_MAX_STARTS = 160
_DENSE_FACTOR = 8
# On the log scale: how far ordinary, distant and remote shapes reach.
_REACH, _DISTANT, _REMOTE = 7.0, (3.0, 4.5), 25.0

MIDDLE, MINIMUM, MAXIMUM = 0, 1, 2


def start_ranges(model: Model, pivot: int | None) -> dict[int, Range]:
    """Each parameter but the pivot, in standard units. A bound in the data's units does not hold there."""
    definition = model.definition
    natural = list(definition.ranges.values())
    return {
        i: natural[i] if model.units.carries_unit(i) else definition.allowed[i] for i in range(model.size) if i != pivot
    }


def starting_shapes(model: Model, pivot: int | None, dense: bool) -> tuple[np.ndarray, np.ndarray]:
    """Parameter vectors, the likeliest first, and the place in a sample to match each to.

    A parameter that is an end of the support holds its gap to the data instead of its value.
    """
    definition, ranges = model.definition, start_ranges(model, pivot)
    kinds = {
        i: "edge" if i in (model.edge(0), model.edge(1)) else "short" if r.short else "unbounded"
        for i, r in ranges.items()
    }
    count = min(math.prod(_LEVELS[kind] for kind in kinds.values()), _MAX_STARTS) * (4 if definition.constraints else 1)
    if dense and ranges:
        count = min(count * _DENSE_FACTOR, 3 * max(count, _MAX_STARTS))
    ordinary = _spread(model, ranges, count, _REACH * (1.5 if dense else 1))

    unbounded = [i for i, kind in kinds.items() if kind == "unbounded"]
    reaches = (*_DISTANT, _REMOTE) if len(unbounded) > 1 else (_REMOTE,)
    candidates = _spread(model, ranges, 1 + 200 * (len(unbounded) > 1), _REACH)
    values = [(i, value) for i in unbounded for reach in reaches for value in ranges[i].spread(np.array([0, 1]), reach)]
    far = np.concatenate([ordinary[:0], *(_far_out(model, pivot, candidates, *held) for held in values)])

    # Matching an extreme finds the fits that an outlier forces, and limits with a sharp end.
    outer = np.concatenate(
        [
            ordinary[count // 2 :: 1 + count // 200] if dense else ordinary[:0],
            far if dense or len(unbounded) > 1 else far[:0],
        ]
    )
    shapes = np.concatenate([ordinary, far, outer, outer])
    for i in sorted(ranges, key=lambda i: kinds[i] != "short") if definition.constraints else ():
        for end in ranges[i].spread(np.array([0.01, 0.99]), _REACH):
            _repair(definition, shapes, i, end)
    return shapes, np.repeat([MIDDLE, MINIMUM, MAXIMUM], [count + len(far), len(outer), len(outer)])


def _spread(model: Model, ranges: Mapping[int, Range], count: int, reach: float) -> np.ndarray:
    shares = even_shares(count, len(ranges))
    shares = shares[np.argsort(np.abs(shares - 0.5).sum(axis=1).round(9), kind="stable")]
    shapes = np.ones((count, model.size))
    for (i, allowed), share in zip(ranges.items(), shares.T, strict=True):
        shapes[:, i] = np.exp(7 * share - 4.5) if i in (model.edge(0), model.edge(1)) else allowed.spread(share, reach)
    return shapes


def _far_out(model: Model, pivot: int | None, candidates: np.ndarray, index: int, value: float) -> np.ndarray:
    """With one parameter far out, the candidate that is most like the first, ordinary one.

    There a family may take a new shape along a narrow ridge. The shape is dropped if the formula
    has lost its digits, since noise could pass for an optimum.
    """
    shapes = np.concatenate([candidates[:1], np.where(np.arange(model.size) == index, value, candidates)])
    middle = model.definition.position(np.zeros(1), shapes)
    if pivot is not None:
        shapes[:, pivot] = match_pivot(model, pivot, shapes[:, None], middle, np.full(middle.shape, 0.5))[:, 0]
    p = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    x = quantile(model, p, 1 - p, shapes[0])
    misfit = np.nan_to_num(np.abs(model.evaluate("cdf", x, shapes[1:]) - p).sum(axis=1), nan=np.inf)
    best = shapes[[1 + misfit.argmin()]]
    cdf = model.evaluate("cdf", x, best * (1 + 1e-9 * np.arange(5)[:, None]))
    usable = np.abs(np.diff(cdf, 2, axis=0)).max() < 1e-12 and abs(cdf[0, 2] - 0.5) < 0.4
    return best if usable else best[:0]


def _repair(definition: Definition, shapes: np.ndarray, index: int, end: float) -> None:
    """Move shapes that break a constraint towards `end` of one axis, until they just keep it.

    Optima often lie in thin corners of the feasible region, which evenly spread shapes miss.
    """

    def feasible(values: np.ndarray) -> np.ndarray:
        return definition.slack(np.where(np.arange(shapes.shape[1]) == index, values[:, None], shapes)) > 0

    bad, good = shapes[:, index], np.full(len(shapes), end)
    movable = ~feasible(bad) & feasible(good)
    for _ in range(7):
        middle = (bad + good) / 2
        bad, good = np.where(feasible(middle), bad, middle), np.where(feasible(middle), middle, good)
    shapes[movable, index] = good[movable]
