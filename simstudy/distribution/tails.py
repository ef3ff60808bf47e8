"""Which moments exist, judged by the tails' decay."""

import math

import numpy as np

from simstudy.distribution.model import Model

_OUTWARD = np.expm1(np.geomspace(0.01, 180, 200))  # close enough that no tail leaps from ordinary to overflow
_LIGHT = -1e4  # the log of a tail that has fallen further than any power with a low order does
_FAR = np.array([1e20, 1e40, 1e80])
_GROWTH = 1.05  # a power tail's order is constant, and a lognormal's doubles from one stretch to the next


def moment_limit(model: Model, points: np.ndarray) -> np.ndarray:
    """For each parameter vector, the order from which moments cease to exist."""
    order = np.full(len(points), np.inf)
    for end, tail, sign in zip(model.outline.support, ("logcdf", "logsf"), (-1, 1), strict=True):
        if (
            end.is_infinite
            and (heavy := ~(model.evaluate(tail, sign * _OUTWARD, points, quick=True) < _LIGHT).any(axis=1)).any()
        ):
            with np.errstate(invalid="ignore"):
                near, far = (
                    -np.diff(model.evaluate("logpdf", sign * _FAR, points[heavy])) / np.diff(np.log(_FAR)) - 1
                ).T
                order[heavy] = np.fmin(order[heavy], np.where(far > _GROWTH * near + 1e-6, math.inf, far))
    return np.where(model.failing_share(points)[:, 0] < 1, 0.0, order.round(3))


def highest_order(model: Model) -> float:
    """The limit for the lightest tails that the family can have, or else one above its number of parameters."""

    def search() -> float:
        order = 0.0
        for points in np.array_split(model.outline.probes(60, reach=4.0), 10):
            if len(points) and (order := max(order, moment_limit(model, points).max())) > model.size:
                break
        return order

    return model.once("highest order", search)
