"""A support as the image of the real line, on which integrals and inversions are done."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node

# Each function's value below and above the support.
OUTSIDE = {
    "cdf": (0.0, 1.0),
    "sf": (1.0, 0.0),
    "pdf": (0.0, 0.0),
    "logcdf": (-math.inf, 0.0),
    "logsf": (0.0, -math.inf),
    "logpdf": (-math.inf, -math.inf),
}


class Place(NamedTuple):
    """A point of the support, with its signed distances from the two ends."""

    x: Node
    from_low: Node
    from_high: Node
    log_x: Node


@dataclass(eq=False)
class Line:
    """An end is None if it is infinite."""

    low: Node | None
    high: Node | None

    def place(self, x: Node, log_x: Node | None = None) -> Place:
        from_low = g.lift(math.inf) if self.low is None else x - self.low
        from_high = g.lift(-math.inf) if self.high is None else x - self.high
        return Place(x, from_low, from_high, g.log(x) if log_x is None else log_x)

    def position(self, t: Node) -> tuple[Place, Node]:
        """The real line mapped onto the support, and dx/dt."""
        if self.low is not None and self.high is not None:
            width = self.high - self.low
            from_low, from_high = width / (1 + g.exp(-t)), -width / (1 + g.exp(t))
            x = g.select(t < 0.0, self.low + from_low, self.high + from_high)
            return Place(x, from_low, from_high, g.log(x)), -from_low * (from_high / width)
        if self.low is not None:
            return self.place(self.low + g.exp(t))._replace(from_low=g.exp(t)), g.exp(t)
        if self.high is not None:
            return self.place(self.high - g.exp(-t))._replace(from_high=-g.exp(-t)), g.exp(-t)
        return self.place((g.expm1(t) - g.expm1(-t)) / 2), (g.exp(t) + g.exp(-t)) / 2

    def log_position(self, t: Node) -> tuple[Place, Node]:
        """As `position`, with log dx/dt. The logarithms hold even where x underflows, and a slow tail has mass."""
        place, slope = self.position(t)
        if self.low is None:
            return place, g.log(slope) if self.high is None else -t
        log_from_low = log_slope = t
        if self.high is not None:
            excess = g.exp(-abs(t))
            log_from_low = g.log(self.high - self.low) + g.select(t < 0.0, t, 0.0) - g.log(1 + excess, excess)
            log_slope = g.log(self.high - self.low) - abs(t) - 2 * g.log(1 + excess, excess)
        return place._replace(log_x=log_from_low) if self.low is g.ZERO else place, log_slope

    def coordinate(self, x: Node) -> Node:
        """The inverse of `position`."""
        if self.low is None and self.high is None:
            return asinh(x)
        from_low = g.ZERO if self.low is None else g.log(x - self.low)
        return from_low if self.high is None else from_low - g.log(self.high - x)


def asinh(v: Node) -> Node:
    size = g.clip(abs(v), 0.0, 1e150)
    excess = size + size * size / (1 + g.sqrt(1 + size * size))
    return g.select(v < 0.0, -g.log(1 + excess, excess), g.log(1 + excess, excess))
