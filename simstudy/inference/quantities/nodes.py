"""Where the integrands of many members are taken: at quantiles, or at places spread around each one's middle."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy.distribution.quadrature import at_coordinates
from simstudy.distribution.quantiles import quantile, quantile_coordinate, tanh_sinh
from simstudy.inference.quantities.members import Members
from simstudy.kernels.checked import with_floor
from simstudy.kernels.codegen.kernel import elementwise
from simstudy.lazy import cached_property

_LEAST_PROBABILITY = 1e-300
_NOTABLE = 1e-12  # a probability at which a quantile must not have rounded onto an end of the support


class Window(NamedTuple):
    """By row, the probabilities below and above a range of values, and within it."""

    below: np.ndarray
    above: np.ndarray
    within: np.ndarray
    edge: np.ndarray | None = None  # if the range runs from this value to an end of the support
    side: int = 0  # which end: -1 or 1


def beyond(members: Members, x: ArrayLike) -> Window:
    edge = np.broadcast_to(x, len(members))
    return Window(members.function("cdf", x), np.zeros(len(members)), members.function("sf", x), edge, 1)


def up_to(members: Members, x: ArrayLike) -> Window:
    edge = np.broadcast_to(x, len(members))
    return Window(np.zeros(len(members)), members.function("sf", x), members.function("cdf", x), edge, -1)


class Nodes(ABC):
    """For some `rows` of the members, as [row, node]. The cdf at x is p = 1 - q."""

    standard: np.ndarray  # x, in the units of the members' points
    weights: np.ndarray  # they add up to 1
    p: np.ndarray
    q: np.ndarray

    def __init__(self, members: Members, rows: np.ndarray, per_unit: int, reach: float) -> None:
        self.members, self._rows = members[rows], rows
        self.steps = np.arange(-(count := round(per_unit * reach)), count + 1) / per_unit

    def own(self, values: ArrayLike) -> np.ndarray:
        """A number, or one for each of all the members, as a column for these."""
        values = np.asarray(values)
        return values[self._rows, None] if values.ndim else values

    @cached_property
    def x(self) -> np.ndarray:
        return self.members.origin[:, None] + self.members.scale[:, None] * self.standard

    @cached_property
    def logpdf(self) -> np.ndarray:
        return self._standard_logpdf() - np.log(self.members.scale)[:, None]

    @abstractmethod
    def _standard_logpdf(self) -> np.ndarray: ...


class AtQuantiles(Nodes):
    """The tanh-sinh rule in the probability, which follows any tail."""

    quick = True

    def __init__(self, members: Members, rows: np.ndarray, per_unit: int, reach: float, window: Window | None) -> None:
        super().__init__(members, rows, per_unit, reach)
        self.p, self.q = self.shares = tanh_sinh(self.steps)
        self.weights = np.pi / per_unit * np.cosh(self.steps) * self.p * self.q
        if window:
            below, above, within = map(self.own, window[:3])
            p, q = below + within * self.p, above + within * self.q
            self.p, self.q = np.where(np.minimum(p, q) > _LEAST_PROBABILITY, [p, q], np.nan)
        self.standard = quantile(members.model, self.p, self.q, self.members.points, self.quick)

    def _standard_logpdf(self) -> np.ndarray:
        model, points = self.members.model, self.members.points
        logs = model.evaluate("logpdf", self.standard, points, self.quick)
        logs[np.isinf(logs)] = np.nan
        if (lost := (np.isnan(logs) & (np.minimum(self.p, self.q) > _NOTABLE)).any(axis=1)).any():
            p, q = (np.broadcast_to(part, logs.shape)[lost] for part in (self.p, self.q))
            t = quantile_coordinate(model, p, q, points[lost], quick=True)
            logs[lost] = at_coordinates(model, "logpdf", points[lost], t, quick=True)
        return logs


class AtExactQuantiles(AtQuantiles):
    """With more digits where doubles lose the density, as they do near a limit."""

    quick = False


class AroundMiddle(Nodes):
    """The trapezoid rule on the scale of `Model.position`. It inverts no cdf at its nodes, and sees across a gap."""

    def __init__(self, members: Members, rows: np.ndarray, per_unit: int, reach: float, window: Window | None) -> None:
        super().__init__(members, rows, per_unit, reach)
        model, own, s = members.model, self.members, self.steps
        low, centre, high = members.spread[rows // members.neighbours].T[..., None]
        away, slope = np.sinh(s), np.cosh(s)
        if window and window.edge is not None:
            edge = (self.own(window.edge) - own.origin[:, None]) / own.scale[:, None]
            (centre,) = model.map(
                "coordinate", lambda x: [with_floor(model.coordinate(x), 1)], own.points, edge, quick=True
            )
            away = window.side * np.exp(s - np.exp(-s))
            slope = np.abs(away) * (1 + np.exp(-s))
        self._t = centre + (width := (high - low) / 2.5) * away
        self._logs = self._at("logpdf")
        self.weights = elementwise("exp", self._logs + self._at("log_slope")) * (width / per_unit) * slope
        if window:
            self.weights /= self.own(window.within)

    def _at(self, name: str) -> np.ndarray:
        return at_coordinates(self.members.model, name, self.members.points, self._t, quick=True)

    standard = cached_property(lambda self: self._at("x"))
    p = cached_property(lambda self: np.exp(self._at("logcdf")))
    q = cached_property(lambda self: np.exp(self._at("logsf")))

    def _standard_logpdf(self) -> np.ndarray:
        return self._logs
