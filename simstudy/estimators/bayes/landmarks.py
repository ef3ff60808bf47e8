"""Where a posterior's mass lies: at its modes, and along the ridges that lead away from the highest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simstudy.estimators.bayes.density import NEGLIGIBLE, Density
from simstudy.estimators.bayes.proposal import Proposal
from simstudy.estimators.twins import Twins
from simstudy.solver.search import Search
from simstudy.status import Status

_FLATTEST = 1 / 25  # of the curvatures in z: flatter directions are left to the ridges and the adaptation
_STOPS = (1.3, 2.7, 4.3, 6.3, 9.0, 13.0)  # along a ridge, in the mode's standard deviations
_OVERLAP = 0.6  # a stop's spread along the ridge, as a share of the step to it
_UNCOVERED = 2.0  # the posterior over the modes' mixture, against the same at the top: such a stop is added
_LEAST_SHARES = (0.08, 0.03)  # of a mode and a stop
_MOST_STOPS = 12


class Landmark(NamedTuple):
    """By row. The height is NaN in rows that have no such place."""

    z: np.ndarray
    root: np.ndarray  # of the covariance around it
    height: np.ndarray  # the log density


class Landmarks:
    def __init__(self, density: Density, twins: Twins | None) -> None:
        self.density, search = density, density.search()
        found = search.everywhere()
        if twins:
            found = search.from_points(np.concatenate([twins.nearest(found.members).points, found.points], axis=1))
        is_mode = (found.statuses <= Status.AT_BOUND) & (twins.is_own(found.points) if twins else True)
        is_mode[:, 0] &= ~found.runs_off
        top = np.where(is_mode, found.values, np.inf).argmin(axis=1)
        rows, theta = np.arange(len(top)), density.batch.to_standard_units(found.points)
        is_mode &= found.values < found.values[rows, top][:, None] + NEGLIGIBLE
        theta[~is_mode] = np.nan
        modes = [
            self._place(theta[:, i], found.values[:, i])
            for i in range(np.flatnonzero(is_mode.any(axis=0)).max(initial=0) + 1)
        ]
        self.modes = Landmark(*(np.stack(part, axis=1) for part in zip(*modes, strict=True)))
        self.highest = highest = Landmark(*(part[rows, top] for part in self.modes))
        stops = [
            stop
            for i in range(density.model.size)
            for side in (-1, 1)
            for stop in self._ridge(search, highest, theta[rows, top], i, side)
        ]
        self.stops = Landmark(*(np.stack(part, axis=1) for part in zip(*stops, strict=True)))
        self.has_mode = ~np.isnan(highest.height)

    def _place(self, theta: np.ndarray, values: np.ndarray, held: int | None = None) -> Landmark:
        """With an axis `held`, the root has no spread along it, and that column is left 0."""
        z, hessians = self.density.ends.coordinates(theta), self.density.curvatures(theta)
        free = np.array([i for i in range(z.shape[1]) if i != held], dtype=int)
        curvatures, axes = np.linalg.eigh(hessians[:, free][:, :, free])
        root = np.zeros(hessians.shape)
        root[np.ix_(np.arange(len(z)), free, free)] = axes / np.sqrt(np.maximum(np.abs(curvatures), _FLATTEST))[:, None]
        return Landmark(z, root, np.where(np.isfinite(z).all(axis=1), -values, np.nan))

    def _ridge(self, search: Search, top: Landmark, theta: np.ndarray, index: int, side: int) -> Iterator[Landmark]:
        """One coordinate is held further and further out, and the density maximised over the others."""
        ends, box, last = self.density.ends, search.box, top
        spread = np.linalg.norm(top.root[:, index], axis=1)
        for distance in _STOPS:
            values = ends.parameters(top.z + side * distance * spread[:, None])[:, index]
            axes = box.hold({index: values})
            best = search.optima(box.coordinates(theta[:, None], axes), axes)[:, 0]
            is_high = -best["value"] > top.height - NEGLIGIBLE
            theta = np.where(is_high[:, None], box.standard(best["u"][:, None, : theta.shape[1]])[:, 0], np.nan)
            stop = self._place(theta, best["value"], index)
            stop.root[:, :, index] = _OVERLAP * (stop.z - last.z)
            yield (last := stop)
            if not is_high.any():
                return

    def proposal(self, row: int) -> Proposal:
        modes, stops = (
            Landmark(*(part[row][~np.isnan(place.height[row])] for part in place)) for place in (self.modes, self.stops)
        )
        masses = [place.height + np.linalg.slogdet(place.root)[1] for place in (modes, stops)]
        shares = [
            np.maximum(np.exp(mass - masses[0].max()), least) for mass, least in zip(masses, _LEAST_SHARES, strict=True)
        ]
        cover = Proposal(shares[0], modes.z, modes.root).parts(np.concatenate([modes.z, stops.z]).T).sum(axis=0)
        excess = np.concatenate([modes.height, stops.height]) - np.log(cover)
        is_added = (excess[len(modes.z) :] > excess[modes.height.argmax()] + np.log(_UNCOVERED)) & np.isfinite(
            masses[1]
        )
        added = np.flatnonzero(is_added)[np.argsort(-masses[1][is_added], kind="stable")[:_MOST_STOPS]]
        whole = np.concatenate([shares[0], shares[1][added]])
        return Proposal(
            whole / whole.sum(),
            np.concatenate([modes.z, stops.z[added]]),
            np.concatenate([modes.root, stops.root[added]]),
        )
