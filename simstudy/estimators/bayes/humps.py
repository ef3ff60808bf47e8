"""Whether LINEX loss gives weight to a place that no points reach.

Where t is about 100, exp(-t) is e^100 times as large at 0 as in the posterior's bulk. A short sample's likelihood falls
less than that on the way, so the expectation can come from a second hump far out.
"""

from collections.abc import Callable, Sequence

import numpy as np

from simstudy.estimators.bayes.density import NEGLIGIBLE, ParameterEnds
from simstudy.estimators.bayes.losses import Loss
from simstudy.estimators.bayes.posterior import Posterior
from simstudy.families.ranges import Range

_DISTANCES, _LAST_FALL = (4 * 1.5 ** np.arange(16)).tolist(), 2000.0  # in standard deviations, and in the log density
OUT_OF_REACH = 2 * NEGLIGIBLE  # a fall of the log density past which points are few
NOTABLE_HUMP = 5.0  # a logarithm: a far place whose term is within this of the bulk's would share in the expectation


def has_far_hump(
    posterior: Posterior,
    loss: Loss,
    estimates: np.ndarray,
    ranges: Sequence[Range],
    function: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """As [row, quantity]. The `function` gives the quantities at points[row, place, parameter]."""
    largest = loss.log_size(np.array([(own.low, own.high) for own in ranges])).max(axis=1)
    notable = loss.log_size(estimates) - NOTABLE_HUMP
    if not (is_possible := (loss.kind == "linex") & (largest - OUT_OF_REACH > notable)).any():
        return is_possible
    points, falls, log_masses = posterior.density.batch.once("far ridges", lambda: _far_ridges(posterior))
    logs = log_masses[..., None] + loss.log_size(function(points)).reshape(*falls.shape, -1)
    is_hump = (np.diff(logs, axis=2) > 0) & (falls[:, :, 1:, None] > OUT_OF_REACH)
    return is_possible & (is_hump & (logs[:, :, 1:] > notable[:, None, None])).any(axis=(1, 2))


def _far_ridges(posterior: Posterior) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stops in the data's units; as [row, ridge, stop] their falls, and the logs of the probability around them."""
    density, top = posterior.density, posterior.landmarks.highest
    stops = posterior.landmarks.along_ridges(_DISTANCES, _LAST_FALL)
    standard = ParameterEnds(density.ends.low[:, None], density.ends.high[:, None]).parameters(stops.z)
    falls = top.height[:, None] - stops.height
    volumes = np.linalg.slogdet(np.nan_to_num(stops.root))[1] - np.linalg.slogdet(np.nan_to_num(top.root))[1][:, None]
    shape = len(falls), -1, len(_DISTANCES)
    points = np.where(np.isnan(falls)[..., None], np.nan, density.batch.to_data_units(standard))
    return points, falls.reshape(shape), (volumes - falls).reshape(shape)
