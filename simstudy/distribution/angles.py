"""A parameter whose range is one turn of a circle. Its ends are no bounds, and a twin may lie beyond them."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from simstudy.distribution.family import Family, family, model_of, spec_of
from simstudy.distribution.model import Model
from simstudy.errors import InputError

_PROBES = 5
_SHARES = np.array([0.13, 0.37, 0.61, 0.89])  # of the support; uneven, so that no symmetry hides a difference
_SAME_CDF = 1e-3  # a turn is often typed as 6.283


def unwrapped(original: Family) -> Family:
    """The same family, with each angle free on the whole line."""
    spec = spec_of(original)
    if not isinstance(spec, Mapping) or "generator" in spec:
        return original
    if "base" in spec:
        base = family(spec["base"])
        return original if (freed := unwrapped(base)) is base else family({**spec, "base": freed})
    bare = {key: value for key, value in spec.items() if key not in ("fixed", "bounds")}
    if isinstance(ranges := spec.get("parameters"), Mapping):
        for index, name in enumerate(ranges):
            if _repeats(model := model_of(family(bare)), model, index, 0.0):
                with suppress(InputError):  # the formula is no cdf outside the range
                    freed_ranges = {"parameters": {**ranges, name: "real"}}
                    if _repeats(model, model_of(family(bare | freed_ranges)), index, _SHARES[1]):
                        return unwrapped(family({**spec, **freed_ranges}))
    return original


def _repeats(model: Model, freed: Model, index: int, share: float) -> bool:
    """Whether the cdf at this share of the parameter's range comes again a whole range further, and not halfway."""
    (low, high), allowed = model.outline.fixed_ends, model.outline.allowed[index]
    if not (allowed.short and np.isfinite([low, high]).all()):
        return False
    points = np.array([model.outline.probes(_PROBES)] * 3)
    points[..., index] = allowed.low + (share + np.array([[0], [0.5], [1]])) * (allowed.high - allowed.low)
    with np.errstate(all="ignore"):
        here, halfway, again = (freed.probabilities(low + _SHARES * (high - low), at, quick=True) for at in points)
    return bool(np.abs(again - here).max() < _SAME_CDF < np.abs(halfway - here).max())
