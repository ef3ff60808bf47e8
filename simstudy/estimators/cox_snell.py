"""The bias of the MLE to order 1/n (Cox and Snell 1968).

By Bartlett's identities it needs no third derivative. With s the score of one value, H its Hessian and K = E[s s'],
it is -inverse(K) E[s trace(inverse(K) (s s' + H))] / (2n).
"""

import numpy as np

from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import quantile
from simstudy.kernels import graph as g
from simstudy.kernels.calculus import along, jet
from simstudy.kernels.checked import with_floor
from simstudy.kernels.graph import Node

_REACH = 3.25  # of the tanh-sinh rule, out to probabilities of 3e-18
_NODES = (53, 417, 6657)  # each for where the last and its half disagree, as in the gap of a mixture
_AGREEMENT = 1e-3  # with the rule on half the nodes, in standard errors of one value; the whole has twice the digits
_FLOOR = 1e3  # for a derivative per its parameter's size, of which seven digits are enough
_SINGULAR = 1e-11
_NODES_AT_ONCE = 100_000


def irregularity(model: Model) -> str | None:
    definition = model.definition
    if definition.moving_support or definition.has_moving_kink:
        return "a family whose support or kinks move with its parameters"
    return "a family in which some units never fail" if definition.is_defective else None


def first_order_bias(model: Model, points: np.ndarray) -> np.ndarray:
    """n times the bias at points[row]; NaN where the expectations diverge or the information is singular."""
    bias = np.full(points.shape, np.nan)
    for count in _NODES:
        rows = np.flatnonzero(np.isnan(bias[:, 0]) & ~np.isnan(points[:, 0]))
        for start in range(0, len(rows), step := _NODES_AT_ONCE // count):
            part = rows[start : start + step]
            bias[part] = _by_rule(model, points[part], count)
    return bias


def _size(theta: Node) -> Node:
    return g.select(abs(theta) > 0.0, abs(theta), 1.0)


def _by_rule(model: Model, points: np.ndarray, count: int) -> np.ndarray:
    def derivatives(x: Node) -> list[Node]:
        directions = [along({theta: g.same(_size(theta), g.ZERO)}) for theta in model.theta]
        return [with_floor(d, _FLOOR) for d in jet(model.inside(model.place(x))["rough_logpdf"], directions)[1:]]

    steps, size = np.linspace(-_REACH, _REACH, count), model.size
    p, q = (1 / (1 + np.exp(sign * np.pi * np.sinh(steps))) for sign in (-1, 1))
    x, (low, high) = quantile(model, p, q, points), model.definition.span(points)
    inside = (x > low[:, None]) & (x < high[:, None])  # the outermost may round onto an end
    values = np.where(inside, model.map("log density jet", derivatives, points, np.where(inside, x, np.nan)), 0.0)
    scores, hessians = np.moveaxis(values[:size], 0, 1), np.empty((len(points), size, size, count))
    for entry, i, j in zip(values[size:], *np.tril_indices(size), strict=True):
        hessians[:, i, j] = hessians[:, j, i] = entry
    products, weights = scores[:, :, None] * scores[:, None], np.cosh(steps) * p * q

    def expansion(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inverse = _inverse((products * (weights / weights.sum())).sum(axis=-1))
        traces = (inverse[..., None] * (products + hessians)).sum(axis=(1, 2))
        pull = (scores * traces[:, None] * (weights / weights.sum())).sum(axis=-1)
        return -(inverse * pull[:, None]).sum(axis=-1) / 2, np.sqrt(np.diagonal(inverse, axis1=1, axis2=2))

    # Without its outer nodes too, the halved rule shows an expectation that diverges.
    (bias, stderr), (rough, _) = (
        expansion(weights),
        expansion(weights * (np.arange(count) % 2 == 0) * (np.abs(steps) < 0.9 * _REACH)),
    )
    agrees = (np.abs(bias - rough) < _AGREEMENT * (stderr + np.abs(bias))).all(axis=1, keepdims=True)
    return np.where(agrees, bias * np.where(points == 0, 1.0, np.abs(points)), np.nan)


def _inverse(information: np.ndarray) -> np.ndarray:
    spread = 1 / np.sqrt(np.diagonal(information, axis1=1, axis2=2))
    scales = spread[:, :, None] * spread[:, None]
    correlation, inverse = information * scales, np.full(information.shape, np.nan)
    regular = np.asarray(np.isfinite(correlation).all(axis=(1, 2)))
    regular[regular] = np.linalg.eigvalsh(correlation[regular])[:, 0] > _SINGULAR
    inverse[regular] = np.linalg.inv(correlation[regular])
    return inverse * scales
