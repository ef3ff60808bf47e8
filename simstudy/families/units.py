"""How the parameters change with the data's unit and origin, found numerically from the cdf.

Knowing it, an estimator can work on standardised data and give the same fit in every unit.
"""

from dataclasses import dataclass

import numpy as np

from simstudy.families.definition import Definition


@dataclass(frozen=True)
class Response:
    """Data times c turns a parameter into theta * c^p, or theta + p log c if `additive`.

    p is `rate`, times another parameter to the power `partner_power`, as in exp(-beta x^alpha).
    """

    rate: float = 0.0
    additive: bool = False
    partner: int = 0
    partner_power: int = 0


@dataclass(frozen=True)
class Units:
    responses: tuple[Response, ...] | None  # None if the family is not closed under scaling
    shifts: np.ndarray  # 1 for each parameter that moves with the data's origin

    def convert(self, points: np.ndarray, scale: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """The parameters of origin + scale * X, given those of X along the last axis."""
        converted = np.array(np.broadcast_arrays(points, scale[..., None])[0], dtype=float)
        with np.errstate(all="ignore"):
            for i, response in enumerate(self.responses or ()):
                if not response.rate:
                    continue
                rate = response.rate
                if response.partner_power:
                    rate = rate * points[..., response.partner] ** response.partner_power
                if response.additive:
                    converted[..., i] += rate * np.log(scale)
                else:
                    converted[..., i] *= scale**rate
        return converted + origin[..., None] * self.shifts if self.shifts.any() else converted

    def carries_unit(self, index: int) -> bool:
        return bool(self.shifts[index] or (self.responses and self.responses[index].rate))


def find_units(definition: Definition) -> Units:
    points = definition.probes(6)
    x = _bulk(definition, points)
    slopes = np.stack([_difference(definition, x, points, i) for i in range(points.shape[1])], axis=-1)
    step = 1e-5 * np.gradient(x, axis=1)
    with np.errstate(all="ignore"):
        density = (definition.cdf_on_grid(x + step, points) - definition.cdf_on_grid(x - step, points)) / (2 * step)
    none = Units(None, np.zeros(points.shape[1]))
    if not (np.isfinite(slopes).all() and np.isfinite(density).all()):
        return none

    def velocities(motion: np.ndarray) -> np.ndarray:
        # The parameter change that keeps F(x) constant while x moves.
        return np.array([np.linalg.lstsq(s, -m, rcond=1e-7)[0] for s, m in zip(slopes, motion, strict=True)])

    def holds(units: Units, scale: float, origin: float) -> bool:
        moved = units.convert(points, np.array(scale), np.array(origin))
        same = np.allclose(
            definition.cdf_on_grid(origin + scale * x, moved), definition.cdf_on_grid(x, points), atol=1e-9
        )
        return bool(same) and _keeps_space(definition, units, scale, origin)

    shifts = np.round(np.median(velocities(density), axis=0))
    if not (set(shifts) <= {0, 1} and holds(Units(None, shifts), 1.0, -7.3)):
        shifts = none.shifts
    velocity = velocities(x * density)
    scaled = Units(tuple(_response(velocity[:, i], points, i) for i in range(len(shifts))), shifts)
    return scaled if holds(scaled, 3.7, 0.0) and holds(scaled, 0.02, 0.0) else Units(None, shifts)


def _bulk(definition: Definition, points: np.ndarray) -> np.ndarray:
    p = np.linspace(0.02, 0.98, 25)
    t, width = np.zeros((len(points), len(p))), 32.0
    for _ in range(18):
        t += np.where(definition.cdf_on_grid(definition.position(t, points), points) < p, width, -width)
        width /= 2
    return definition.position(t, points)


def _difference(definition: Definition, x: np.ndarray, points: np.ndarray, index: int) -> np.ndarray:
    step = 1e-6 * np.eye(points.shape[1])[index]
    with np.errstate(all="ignore"):
        return (definition.cdf_on_grid(x, points + step) - definition.cdf_on_grid(x, points - step)) / 2e-6


def _response(velocity: np.ndarray, points: np.ndarray, index: int) -> Response:
    partners = [(0, 0)] + [(j, e) for j in range(points.shape[1]) if j != index for e in (1, -1)]
    for partner, partner_power in partners:
        for additive in (False, True):
            rates = velocity / points[:, partner] ** partner_power / (1 if additive else points[:, index])
            rate = round(12 * float(np.median(rates))) / 12
            if np.median(np.abs(rates - rate)) < 1e-3:
                return Response(rate, additive, partner, partner_power) if rate else Response()
    return Response()


def _keeps_space(definition: Definition, units: Units, scale: float, origin: float) -> bool:
    """Whether ranges and constraints are the same in every unit, and bounds can be converted."""
    for index, (name, natural) in enumerate(definition.ranges.items()):
        response = units.responses[index] if units.responses else Response()
        ends = np.abs([natural.low, natural.high])
        if (response.additive or units.shifts[index]) and np.isfinite(ends).any():
            return False
        if response.rate and not np.isin(ends, (0, np.inf)).all():
            return False
        if response.partner_power and name in definition.bounds:
            return False
    if not definition.constraints:
        return True
    points = definition.probes(60, reach=2.5)
    return bool((definition.slack(units.convert(points, np.array(scale), np.array(origin))) > 0).all())
