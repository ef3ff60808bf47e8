"""Fits at a limit of the family: which parameters run off, and where to."""

from collections.abc import Callable

import numpy as np

from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.box import Box
from simstudy.solver.estimates import Estimates
from simstudy.solver.records import LINEAR
from simstudy.status import Status


def ridge_places(box: Box, descend: Callable[[np.ndarray, np.ndarray], np.ndarray], u: np.ndarray) -> np.ndarray:
    """From u[row], where a search ran off, the best fits with its leading coordinate held there and a little before."""
    axes, rows = np.array(np.broadcast_to(box.axes, u.shape)), np.arange(len(u))
    is_stopped = (axes["shape"] == LINEAR) | ((axes["is_gap"] > 0) & (u < 0))
    is_stopped |= ((u == axes["low"]) & (axes["low_is_bound"] > 0)) | (
        (u == axes["high"]) & (axes["high_is_bound"] > 0)
    )
    lead = np.where(is_stopped | np.isnan(u), -1, np.abs(u)).argmax(axis=1)
    far = u[rows, lead]
    places: list[np.ndarray] = []
    step = np.sign(far) * np.maximum(thresholds.RIDGE_STEP * np.abs(far), thresholds.LEAST_RIDGE_STEP)
    # In short steps, since a ridge is narrow.
    for share in (0.0, 0.25, 1.0):
        u = u.copy() if len(places) < 2 else places[1] + 3 * (places[1] - places[0])
        u[rows, lead] = axes["low"][rows, lead] = axes["high"][rows, lead] = far - share * step
        u = descend(np.clip(u, axes["low"], axes["high"])[:, None], axes)["u"][:, 0, : u.shape[1]]
        places.append(u)
    return box.standard(np.stack([places[0], places[-1]], axis=1))


def with_limits(batch: Batch, found: Estimates) -> Estimates:
    """Fills in `limits`. The status becomes `diverged` just if a parameter goes to infinity."""
    found.limits = np.full(found.points[:, 0].shape, np.nan)
    if not (rows := found.runs_off[:, 0] & found.has_distribution).any():
        return found
    standard, points = found.standard[rows], batch.to_data_units(found.standard)[rows]
    limits = points[:, 0].copy()
    for i, natural in enumerate(batch.model.definition.ranges.values()):
        if natural.short:
            continue
        if np.isfinite(natural.low) or np.isfinite(natural.high):
            sign, end = (1, natural.low) if np.isfinite(natural.low) else (-1, natural.high)
            u, plain = (sign * np.log(sign * (values[..., i] - end)) for values in (points, standard))
        else:
            plain = np.arcsinh(standard[..., i])
            u = plain if batch.units.shifts[i] else np.arcsinh(points[..., i] / _unit(batch, i)[rows, None])
        change = u[:, 1] - u[:, 2]
        is_far = np.abs(plain[:, 0]) > np.where(np.isnan(change), thresholds.RUNAWAY, thresholds.GONE)
        direction = np.where(np.abs(change) > thresholds.MOVING, change, np.where(is_far, plain[:, 0], 0))
        direction = np.where(np.isinf(u[:, 0]), u[:, 0], direction)
        # A parameter that turns back towards the middle of its range is not leaving it.
        direction *= (
            (direction * u[:, 0] > 0) | (direction * plain[:, 0] > 0) | (np.abs(change) > thresholds.RIDGE_STEP)
        )
        allowed = batch.model.definition.allowed[i]
        limits[:, i] = np.select([direction > 0, direction < 0], [allowed.high, allowed.low], limits[:, i])
    found.limits[rows] = limits
    status, has_moved = found.status[rows], (limits != points[:, 0]).any(axis=1)
    finite = np.where((status == Status.DIVERGED) & has_moved, Status.AT_BOUND, status)
    found.statuses[rows, 0] = np.where(np.isinf(limits).any(axis=1), Status.DIVERGED, finite)
    return found


def _unit(batch: Batch, index: int) -> np.ndarray:
    """What a standard value of 1 is in the data's units, for a parameter that is simply multiplied."""
    responses = batch.units.responses
    is_multiplied = responses and not (responses[index].additive or responses[index].partner_power)
    return batch.scale ** (responses[index].rate if responses and is_multiplied else 0)


def several_optima(batch: Batch, found: Estimates) -> np.ndarray:
    """Whether there was another optimum or root with a distribution of its own. A stop on a ridge is none."""
    is_rival = (found.statuses[:, 1:] <= Status.AT_BOUND) & ~found.runs_off[:, 1:] & found.has_distribution[:, None]
    rows, ranks = np.nonzero(is_rival)
    if rows.size:
        x = batch.events.at(np.linspace(0, 1, thresholds.COMPARED_PLACES))[rows]
        rivals = batch.units.standardise(found.points[rows, 1 + ranks], batch.scale[rows], batch.origin[rows])
        best, other = (batch.model.probabilities(x, points, quick=True) for points in (found.standard[rows, 0], rivals))
        is_rival[rows, ranks] = (np.abs(best - other) > thresholds.DISTINCT_CDF).any(axis=1)
    return is_rival.any(axis=1)
