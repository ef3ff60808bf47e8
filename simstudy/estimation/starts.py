"""Starts from the data.

One parameter, the pivot, can put the distribution anywhere along the axis. The others are spread
over their ranges, and for each such design the pivot is matched to the middle of the sample.
"""

import math
from collections.abc import Mapping

import numpy as np

from simstudy.distribution.model import Model
from simstudy.estimation.batch import Batch
from simstudy.families.ranges import Range, even_shares
from simstudy.kernels import graph as g
from simstudy.kernels.emit import Program

_LEVELS = {"short": 3, "unbounded": 6, "edge": 4}
_MAX_STARTS = 160
_DENSE_FACTOR = 8
_REACH = 7.0
_REMOTE = 25.0


def starts(batch: Batch, dense: bool = False, held: Mapping[int, np.ndarray] | None = None) -> np.ndarray:
    """Parameter vectors in standard units, as [row or 0, start, parameter]; NaN where unusable."""
    if held:
        return _matched(batch, dense, held)
    if dense not in batch.shared:
        batch.shared[dense] = _matched(batch, dense, {})
    return batch.shared[dense]


def _matched(batch: Batch, dense: bool, held: Mapping[int, np.ndarray]) -> np.ndarray:
    model = batch.model
    pivot = model.once("pivot", lambda: _choose_pivot(model))
    design = model.once(("design", dense), lambda: _design(model, pivot, dense))
    count = len(design)
    x, p = np.tile(batch.middle[:, None], count), np.tile(batch.middle_probability[:, None], count)
    if dense:
        # Matching the extremes finds the fits that an outlier forces.
        for offset, end, probability in ((1, 1, batch.n), (3, 0, 1)):
            x[:, offset::5], p[:, offset::5] = batch.ends[:, [end]], probability / (batch.n + 1)
    given = {index: value[:, None] for index, value in held.items()}
    for side in (0, 1):
        if (edge := model.edge(side)) is not None and edge not in given:
            given[edge] = _beyond(batch, side, design[:, edge], edge)
    inputs = np.concatenate([x, p, *given.values()], axis=1)
    rows = 1 if (inputs == inputs[0]).all() else len(batch)

    def match() -> np.ndarray:
        points = np.tile(design, (rows, 1, 1))
        for index, value in given.items():
            points[..., index] = value[:rows]
        if pivot is not None and pivot not in given:
            points[..., pivot] = _match(model, pivot, points, x[:rows], p[:rows])
        return points

    reusable = rows == 1 < len(batch) and not held
    return model.once(("starts", inputs[0].tobytes()), match) if reusable else match()


def _beyond(batch: Batch, side: int, gap: np.ndarray, index: int) -> np.ndarray:
    """An end of the support at `gap` times the sample's spread beyond the data."""
    extreme = batch.ends[:, [side]]
    spread = np.abs(batch.middle[:, None] - extreme)
    distance = gap * np.where(spread > 0, spread, 1.0)
    natural = batch.model.definition.ranges[batch.model.definition.parameters[index]]
    if math.isfinite(limit := (natural.low, natural.high)[side]):
        distance = distance / (1 + distance / np.abs(extreme - limit))
    return extreme + (2 * side - 1) * distance


def _design(model: Model, pivot: int | None, dense: bool) -> np.ndarray:
    definition = model.definition
    spread = [i for i in range(model.size) if i != pivot]
    edges = (model.edge(0), model.edge(1))
    natural = list(definition.ranges.values())
    ranges = [natural[i] if model.units.carries_unit(i) else definition.allowed[i] for i in range(model.size)]
    kinds = {i: "edge" if i in edges else "short" if ranges[i].short else "unbounded" for i in spread}
    count = min(math.prod(_LEVELS[kind] for kind in kinds.values()), _MAX_STARTS)
    count = count * (_DENSE_FACTOR if dense else 1) * (2 if definition.constraints else 1)
    shares = even_shares(count, len(spread))
    shares = shares[np.argsort(np.abs(shares - 0.5).sum(axis=1).round(9), kind="stable")]  # the likeliest first
    design = np.ones((count, model.size))
    for i, share in zip(spread, shares.T, strict=True):
        design[:, i] = (
            np.exp(7 * share - 4.5) if kinds[i] == "edge" else ranges[i].spread(share, _REACH * (1 + dense / 2))
        )
    remote = [_remote(model, pivot, design[0], i, ranges[i]) for i in spread if kinds[i] == "unbounded"]
    return np.concatenate([design, *remote])


def _remote(model: Model, pivot: int | None, centre: np.ndarray, index: int, allowed: Range) -> np.ndarray:
    """Designs with one parameter very far out, where a family may take a new shape.

    They are dropped where the formula has lost its digits, since noise could pass for an optimum.
    """
    design = np.tile(centre, (2, 1))
    design[:, index] = allowed.spread(np.array([0.0, 1.0]), _REMOTE)
    x = model.definition.position(np.zeros(1), design)
    if pivot is not None:
        design[:, pivot] = _match(model, pivot, design[:, None], x, np.full(x.shape, 0.5))[:, 0]
    cdf = np.stack([model.evaluate("cdf", x, design * (1 + 1e-9 * step))[:, 0] for step in range(5)])
    smooth = np.abs(np.diff(cdf, 2, axis=0)).max(axis=0) < 1e-12
    return design[smooth & (np.abs(cdf[0] - 0.5) < 0.4)]


def _choose_pivot(model: Model) -> int | None:
    """The parameter that can most often move the median to a given place."""
    definition = model.definition
    points = definition.probes(8)
    x = definition.position(np.array([-3.0, 0.0, 3.0]), points)
    points = np.repeat(points[:, None], x.shape[1], axis=1)
    scores = {}
    for i, natural in enumerate(definition.ranges.values()):
        if i not in (model.edge(0), model.edge(1)) and not natural.short:
            matched = _match(model, i, points, x, np.full(x.shape, 0.5))
            scores[i] = (np.mean(matched > natural.low), model.units.carries_unit(i), i)
    return max(scores, key=scores.__getitem__, default=None)


def _match(model: Model, pivot: int, points: np.ndarray, x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The pivot's value at which F(x) = p, by bisection."""
    natural = list(model.definition.ranges.values())[pivot]

    def program() -> Program:
        cdf = model.anywhere("cdf", model.place(g.column("x")))
        return Program([], [*model.names, "x", "cdf"], stores={"cdf": g.as_columns(cdf, model.theta)})

    kernel = model.kernel("cdf by element", program)
    columns = {name: points[..., i].ravel() for i, name in enumerate(model.names)} | {"x": x.ravel()}

    def value(u: np.ndarray) -> np.ndarray:
        if natural.low >= -15:
            return natural.low + np.exp(np.sinh(u))
        return natural.high - np.exp(np.sinh(u)) if natural.high <= 15 else np.sinh(8 * u)

    def miss(u: np.ndarray) -> np.ndarray:
        return kernel([], columns | {model.names[pivot]: value(u)})["cdf"][0] - p.ravel()

    # Bracket outwards from the middle, since far out the formula may overflow.
    near = np.zeros(x.size)
    side, far = np.sign(miss(near)), np.full(x.size, np.nan)
    for reach in (1.0, -1.0, 2.5, -2.5, 4.0, -4.0, 6.3, -6.3):
        far[np.isnan(far) & (side * miss(np.full(x.size, reach)) <= 0)] = reach
        if not np.isnan(far).any():
            break
    for _ in range(14 if natural.low >= -15 or natural.high <= 15 else 45):
        middle = (near + far) / 2
        same = side * miss(middle) > 0
        near, far = np.where(same, middle, near), np.where(same, far, middle)
    fallback = natural.low if natural.low in natural else np.nan
    return np.where(np.isnan(far), fallback, value(far)).reshape(x.shape)
