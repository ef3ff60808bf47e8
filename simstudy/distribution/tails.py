"""Which moments exist, judged by the tails' decay."""

import math

import numpy as np

from simstudy.distribution.model import Model


def moment_limit(model: Model, points: np.ndarray) -> np.ndarray:
    """For each parameter vector, the order from which moments cease to exist, judged by the tails' decay."""
    order = np.full(len(points), np.inf)
    for end, tail, sign in ((model.low, "logcdf", -1), (model.high, "logsf", 1)):
        if end is None:
            near, far = model.evaluate(tail, sign * np.array([1e20, 1e40]), points).T
            with np.errstate(invalid="ignore"):
                order = np.fmin(order, (near - far) / math.log(1e20))
    return np.where(order > 1e6, np.inf, order.round(3))


def highest_order(model: Model) -> float:
    """The limit for the lightest tails that the family can have."""
    return model.once("highest order", lambda: float(moment_limit(model, model.definition.probes(60, reach=4.0)).max()))
