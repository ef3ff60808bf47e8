"""Quantities derived from the parameters, for many parameter vectors at once."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy.distribution.model import Model
from simstudy.distribution.quadrature import Quadrature
from simstudy.distribution.quantiles import quantile, tanh_sinh
from simstudy.distribution.tails import moment_limit
from simstudy.errors import InputError, choose, under
from simstudy.yaml_data import number

TargetLike = str | Mapping[str, float | Sequence[float]]
TargetsLike = TargetLike | Sequence[TargetLike]
_KINDS = ("mean", "median", "quantile", "survival", "hazard")
_NEGLIGIBLE = 1e-10  # of the sum: where the rule's terms have died out
_HALVED_RULE = 1e-6  # if half the nodes come this close, all of them give about twice the digits


class Target(NamedTuple):
    kind: str
    at: float | None = None

    @property
    def label(self) -> str:
        return self.kind if self.at is None else f"{self.kind}({self.at:.12g})"

    @property
    def spec(self) -> str | dict[str, float]:
        return self.kind if self.at is None else {self.kind: self.at}


def read_targets(specs: Any) -> tuple[Target, ...]:
    """From `[mean, {quantile: 0.9}, {survival: [1, 2]}]`, or one such item."""
    targets: list[Target] = []
    for index, spec in enumerate(specs if isinstance(specs, list | tuple) else [specs]):
        for key, places in spec.items() if isinstance(spec, Mapping) else [(spec, None)]:
            with under(index, str(key)):
                kind = choose("target", key, _KINDS)
                if kind in ("mean", "median"):
                    targets.append(Target(kind))
                    continue
                if places is None:
                    raise InputError(f"say where, as in {{{kind}: 0.9}}.")
                for place in map(number, places if isinstance(places, list | tuple) else [places]):
                    if kind == "quantile" and not 0 < place < 1:
                        raise InputError(f"a quantile needs a probability between 0 and 1, not {place:g}.")
                    targets.append(Target(kind, place))
    return tuple(dict.fromkeys(targets))


def evaluate_targets(
    model: Model, targets: Sequence[Target], points: np.ndarray, scale: ArrayLike = 1.0, origin: ArrayLike = 0.0
) -> np.ndarray:
    """For origin + scale * X, as [row, target]; NaN for rows of NaN."""
    values = np.full((len(points), len(targets)), np.nan)
    if (known := ~np.isnan(points).any(axis=1)).any():
        with np.errstate(all="ignore"):
            for index, target in enumerate(targets):
                units = (np.broadcast_to(part, len(points))[known] for part in (scale, origin))
                values[known, index] = _evaluate(model, target, points[known], *units)
    return values


def _evaluate(model: Model, target: Target, points: np.ndarray, scale: np.ndarray, origin: np.ndarray) -> np.ndarray:
    at = np.array([0.5 if target.at is None else target.at])
    if target.kind in ("median", "quantile"):
        return origin + scale * quantile(model, at, 1 - at, points)[:, 0]
    x = ((at - origin) / scale)[:, None]
    if target.kind == "survival":
        return model.evaluate("sf", x, points)[:, 0]
    if target.kind == "hazard":
        return np.exp(model.log_ratio("logpdf", "logsf", x, points))[:, 0] / scale
    return origin + scale * _means(model, points)


def _means(model: Model, points: np.ndarray) -> np.ndarray:
    """The integral of the quantile function by the tanh-sinh rule, or adaptive quadrature where that is in doubt."""
    steps = np.arange(-48, 49) / 8
    p, q = tanh_sinh(steps)
    if (is_endless := model.failing_share(points)[:, 0] < 1).any():
        means = np.full(len(points), np.inf)
        means[~is_endless] = [] if is_endless.all() else _means(model, points[~is_endless])
        return means
    terms = quantile(model, p, q, points, quick=True) * (np.pi / 8 * np.cosh(steps) * p * q)
    mean, size = np.nansum(terms, axis=1), np.nansum(np.abs(terms), axis=1)
    known, small = ~np.isnan(terms), np.abs(terms) < _NEGLIGIBLE * size[:, None]
    # A missing term is negligible if it lies beyond a negligible one.
    inner = np.s_[:, len(steps) // 2 :]
    settled = np.abs(2 * np.nansum(terms[:, ::2], axis=1) - mean) < _HALVED_RULE * size
    for side in (np.s_[:, ::-1], np.s_[:, :]):
        beyond = np.logical_or.accumulate(small[side][inner] & (np.abs(steps) > 1)[len(steps) // 2 :], axis=1)
        settled &= (known[side][inner] | beyond).all(axis=1) & beyond[:, -1]
    if (rest := np.flatnonzero(~settled)).size:
        has_mean = (
            moment_limit(model, points[rest]) > 1
            if not model.outline.support[0].is_infinite
            else np.ones(len(rest), dtype=bool)
        )
        mean[rest] = np.inf
        for row in rest[has_mean]:
            mean[row] = Quadrature(model, points[row]).expect(lambda at: (at.x, 0.0))
    return mean
