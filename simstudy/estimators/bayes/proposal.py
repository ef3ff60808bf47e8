"""A mixture that gives evenly spread points, and adapts to their weights.

Along its axes each component has Student's t distribution with 4 degrees of freedom. The weights then vanish smoothly
at the faces of the unit cube, where a lattice rule converges much faster than random points do.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from simstudy.distribution.functions import uniforms

_MULTIPLIERS, _SMOOTHNESS = 64, 6.0  # tried for each lattice; the weight of each axis in its error
_LEAST_POINTS = 64  # of a component, in all blocks
_KEPT_SHARE, _WIDENING = 0.12, 1.6  # of the last mixture, in case the weights have missed something
_FITTED_POINTS = 1500
_EFFECTIVE_PER_NUMBER = 6  # weighted points for each number that a component needs
_MOST_COMPONENTS, _MOST_KEPT = 14, 6
_EM_STEPS = 10
_SHRINKAGE = 0.002  # of the whole covariance, added to each component's so that none collapses


@cache
def _lattice(size: int, count: int) -> np.ndarray:
    """Korobov's points in the unit cube, as [axis, point], with the multiplier whose worst-case error is least."""

    def points(multiplier: int) -> np.ndarray:
        return np.outer([pow(multiplier, axis, count) for axis in range(size)], np.arange(count)) % count / count

    def error(multiplier: int) -> float:
        u = points(multiplier)
        return float(np.prod(1 + _SMOOTHNESS * (u * (u - 1) + 1 / 6), axis=0).sum().round(9))

    multipliers = np.unique(2 * np.linspace(0, count // 4, _MULTIPLIERS).astype(int) + 1).tolist()
    return points(min(multipliers, key=error))


@lru_cache(256)
def _standard_points(size: int, count: int, blocks: int, stream: int) -> np.ndarray:
    """As [axis, block, point]. Each block is the lattice, shifted at random."""
    shifts = uniforms(np.random.default_rng([count, stream]), (size, blocks, 1))
    u = np.clip((_lattice(size, count)[:, None] + shifts) % 1, 1e-12, 1 - 1e-12)
    root = np.sqrt(4 * u * (1 - u))
    return 2 * np.sign(u - 0.5) * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))


def weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum over the last axis. Not by BLAS, whose rounding depends on its number of threads."""
    return np.einsum("...p,p->...", values, weights)


class Proposal(NamedTuple):
    shares: np.ndarray  # [component]
    centres: np.ndarray  # [component, axis]
    roots: np.ndarray  # [component, axis, axis], of the scale matrices

    def draw(self, count: int, blocks: int, round_: int) -> tuple[np.ndarray, np.ndarray]:
        """About so many points as [axis, point], block by block, and their log density up to a constant.

        Each component gets a lattice of its own, which keeps the integrand smooth.
        """
        size = self.centres.shape[1]
        counts = 2 ** np.log2(np.maximum(self.shares * count, _LEAST_POINTS) / blocks).round().astype(int)
        parts = [
            centre[:, None, None]
            + np.einsum("ab,bcp->acp", root, _standard_points(size, int(own), blocks, index + 32 * round_))
            for index, (own, centre, root) in enumerate(zip(counts, self.centres, self.roots, strict=True))
        ]
        z = np.concatenate(parts, axis=2).reshape(size, -1)
        return z, np.log(self._replace(shares=counts).parts(z).sum(axis=0))

    def parts(self, z: np.ndarray) -> np.ndarray:
        """Each component's part of the density, up to a constant. All arrays may have a first axis of rows."""
        offsets = z[..., None, :, :] - self.centres[..., None]
        whitened = np.einsum("...cab,...cbp->...cap", np.linalg.inv(self.roots), offsets)
        reach = (1 + whitened * whitened / 4).prod(axis=-2)
        log_heights = np.log(self.shares) - np.linalg.slogdet(self.roots)[1]
        return np.exp(log_heights - log_heights.max(axis=-1, keepdims=True))[..., None] / (
            reach * reach * np.sqrt(reach)
        )

    def adapted(self, z: np.ndarray, weights: np.ndarray) -> "Proposal":
        """Fitted to the weighted points by the EM algorithm (Cappé et al. 2008)."""
        size = len(z)
        # The largest weights are cut, so that a poor first sample still gives a direction.
        weights = np.minimum(weights, np.sort(weights)[-int(np.sqrt(len(weights)) / 2)]) + 1e-300
        shares = (np.arange(_FITTED_POINTS) + 0.5) / _FITTED_POINTS
        chosen, counts = np.unique(np.searchsorted(np.cumsum(weights), shares * weights.sum()), return_counts=True)
        z, weights = z[:, chosen], counts / counts.sum()
        numbers = 1 + size + size * (size + 1) // 2
        count = int(
            np.clip(
                1 / weighted(weights, weights) / (_EFFECTIVE_PER_NUMBER * numbers), 1, min(_MOST_COMPONENTS, 3 * size)
            )
        )
        whole = _spread(z, weights)[1] + 1e-6 * np.diag(np.sum(self.roots**2, axis=2).min(axis=0))
        memberships = _split(z, weights, whole, count)
        for _ in range(_EM_STEPS):
            fitted = _fitted(z, memberships, whole)
            parts = fitted.parts(z)
            memberships = parts / parts.sum(axis=0) * weights
        kept = np.argsort(-self.shares, kind="stable")[:_MOST_KEPT]
        return Proposal(
            np.concatenate(
                [(1 - _KEPT_SHARE) * fitted.shares, _KEPT_SHARE * self.shares[kept] / self.shares[kept].sum()]
            ),
            np.concatenate([fitted.centres, self.centres[kept]]),
            np.concatenate([fitted.roots, _WIDENING * self.roots[kept]]),
        )


def _spread(z: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre = weighted(z, weights) / weights.sum()
    offsets = z - centre[:, None]
    return centre, weighted(offsets[:, None] * offsets, weights) / weights.sum()


def _split(z: np.ndarray, weights: np.ndarray, whole: np.ndarray, count: int) -> np.ndarray:
    """The points' weights in each of so many groups: the widest is halved along its longest axis, again and again."""
    z, groups = z / np.sqrt(np.diag(whole))[:, None], [weights]
    while len(groups) < count:
        spreads = [_spread(z, group) for group in groups]
        widest = int(np.argmax([group.sum() * np.trace(s[1]) for group, s in zip(groups, spreads, strict=True)]))
        side = weighted(z.T - spreads[widest][0], np.linalg.eigh(spreads[widest][1])[1][:, -1]) > 0
        if not ((groups[widest] * side).any() and (groups[widest] * ~side).any()):
            break
        groups[widest : widest + 1] = [groups[widest] * side, groups[widest] * ~side]
    return np.array(groups)


def _fitted(z: np.ndarray, memberships: np.ndarray, whole: np.ndarray) -> Proposal:
    """A component takes its points' covariance as its scale, and so is wider than they are."""
    shares = memberships.sum(axis=1) + 1e-300
    centres = np.einsum("cp,ap->ca", memberships, z) / shares[:, None]
    offsets = z - centres[..., None]
    scales = np.einsum("cap,cbp->cab", offsets * memberships[:, None], offsets) / shares[:, None, None]
    return Proposal(shares / shares.sum(), centres, np.linalg.cholesky(scales + _SHRINKAGE * whole))
