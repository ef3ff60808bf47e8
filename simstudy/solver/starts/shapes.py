"""Parameter vectors spread over a family's shapes, before they are matched to any data."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import failing_quantile
from simstudy.distribution.scaling import scaling_of
from simstudy.families.outline import Outline
from simstudy.families.ranges import Range, even_shares
from simstudy.solver import thresholds
from simstudy.solver.starts.pivot import inner_kinks, match_pivot


def start_ranges(model: Model, pivot: int | None) -> dict[int, Range]:
    """Each parameter but the pivot, in standard units. A bound in the data's units does not hold there."""
    outline = model.outline
    natural = list(outline.ranges.values())
    return {
        i: natural[i] if scaling_of(model).carries_unit(i) else outline.allowed[i]
        for i in range(model.size)
        if i != pivot
    }


def starting_shapes(model: Model, pivot: int | None, dense: bool) -> tuple[np.ndarray, np.ndarray]:
    """Parameter vectors, the likeliest first, and what to match each to: a sample's middle (0) or an extreme.

    A parameter that is an end of the support holds its gap to the data instead of its value, and an inner kink its
    share of the way through them.
    """
    outline, ranges = model.outline, start_ranges(model, pivot)
    edges = (model.edge(0), model.edge(1))
    count = math.prod(
        thresholds.EDGE_LEVELS
        if i in edges
        else thresholds.SHORT_LEVELS
        if allowed.short
        else thresholds.UNBOUNDED_LEVELS
        for i, allowed in ranges.items()
    )
    count = min(count, thresholds.MAX_STARTS) * (thresholds.CONSTRAINED_FACTOR if outline.constraints else 1)
    if dense and ranges:
        count = min(count * thresholds.DENSE_FACTOR, thresholds.DENSE_CAP * max(count, thresholds.MAX_STARTS))
    ordinary = _spread(model, ranges, count, thresholds.DENSE_REACH if dense else thresholds.REACH)

    unbounded = [i for i, allowed in ranges.items() if i not in (*edges, *inner_kinks(model)) and not allowed.short]
    has_ridges = len(unbounded) > 1
    reaches = (*(thresholds.DISTANT_REACHES if has_ridges else ()), *thresholds.REMOTE_REACHES)
    ridge_count = thresholds.RIDGE_CANDIDATES[outline.is_integral] if has_ridges else 0
    candidates = _spread(model, ranges, 1 + ridge_count, thresholds.REACH)
    values = [(i, value) for i in unbounded for reach in reaches for value in ranges[i].spread(np.array([0, 1]), reach)]
    far = np.concatenate([ordinary[:0], *(_far_out(model, pivot, candidates, *held) for held in values)])

    outer = np.concatenate(
        [
            ordinary[count // 2 :: 1 + count // thresholds.MAX_EXTREME_STARTS] if dense else ordinary[:0],
            far if dense or has_ridges else far[:0],
        ]
    )
    shapes = np.concatenate([ordinary, far, *[outer] * len(thresholds.EXTREME_MATCHES)])
    # An end or a kink gets its place from the data later, so constraints on it say nothing yet.
    placed = {outline.symbols[i] for i in (*edges, *inner_kinks(model)) if i is not None}
    outline = replace(outline, constraints=tuple(c for c in outline.constraints if not c.slack.has(*placed)))
    for i in sorted(ranges, key=lambda i: not ranges[i].short) if outline.constraints else ():
        for end in ranges[i].spread(np.array(thresholds.REPAIR_SHARES), thresholds.REACH):
            _repair(outline, shapes, i, end)
    return shapes, np.concatenate(
        [np.zeros(count + len(far)), np.repeat(thresholds.EXTREME_MATCHES, len(outer))]
    ).astype(int)


def _spread(model: Model, ranges: Mapping[int, Range], count: int, reach: float) -> np.ndarray:
    shares = even_shares(count, len(ranges))
    shares = shares[np.argsort(np.abs(shares - 0.5).sum(axis=1).round(9), kind="stable")]
    shapes = np.ones((count, model.size))
    nearest, farthest = thresholds.EDGE_GAPS
    for (i, allowed), share in zip(ranges.items(), shares.T, strict=True):
        gap = np.exp((farthest - nearest) * share + nearest)
        shapes[:, i] = (
            gap
            if i in (model.edge(0), model.edge(1))
            else share
            if i in inner_kinks(model)
            else allowed.spread(share, reach)
        )
    return shapes


def _far_out(model: Model, pivot: int | None, candidates: np.ndarray, index: int, value: float) -> np.ndarray:
    """With one parameter far out, the candidate that is most like the first, ordinary one.

    There a family may take a new shape along a narrow ridge. If it only shrinks to a point or spreads over
    everything, there is no start.
    """
    shapes = np.concatenate([candidates[:1], np.where(np.arange(model.size) == index, value, candidates)])
    middle = model.outline.position(np.zeros(1), shapes)
    if pivot is not None:
        shapes[:, pivot] = match_pivot(model, pivot, shapes[:, None], middle, np.full(middle.shape, 0.5))[:, 0]
    p = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    x = failing_quantile(model, p, 1 - p, shapes[0], quick=True)
    cdf = model.probabilities(x, shapes[1:], quick=True)
    best = np.nan_to_num(np.abs(cdf - p).sum(axis=1), nan=np.inf).argmin()
    is_degenerate = min(np.ptp(cdf[best]), cdf[best, 1] + 1 - cdf[best, -2]) < thresholds.DEGENERATE
    return shapes[:0] if is_degenerate else shapes[[1 + best]]


def _repair(outline: Outline, shapes: np.ndarray, index: int, end: float) -> None:
    """Move shapes that break a constraint towards `end` of one axis, until they just keep it.

    Optima often lie in thin corners of the feasible region, which evenly spread shapes miss.
    """

    def feasible(values: np.ndarray) -> np.ndarray:
        return outline.slack(np.where(np.arange(shapes.shape[1]) == index, values[:, None], shapes)) > 0

    bad, good = shapes[:, index], np.full(len(shapes), end)
    movable = ~feasible(bad) & feasible(good)
    for _ in range(thresholds.REPAIR_BISECTIONS):
        middle = (bad + good) / 2
        bad, good = np.where(feasible(middle), bad, middle), np.where(feasible(middle), middle, good)
    shapes[movable, index] = good[movable]
