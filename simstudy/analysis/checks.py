"""Whether values suit a family, said before any search."""

import numpy as np

from simstudy.data.observations import Data
from simstudy.distribution.family import Family, model_of
from simstudy.distribution.properties import Distribution
from simstudy.errors import InputError


def outside_support(family: Family, values: np.ndarray) -> tuple[np.ndarray, str]:
    """The values that no member of the family can give, and the support in words."""
    model = model_of(family)
    definition = model.definition
    outside, ends, without = np.zeros(values.shape, dtype=bool), [], ""
    for side, end in enumerate(definition.support):
        edge, sign = model.edge(side), 2 * side - 1
        if edge is None and end.free_symbols:
            ends.append(sign * np.inf)
            continue
        limit = float(end) if edge is None else (definition.allowed[edge].low, definition.allowed[edge].high)[side]
        ends.append(limit)
        outside |= sign * values > sign * limit
        # An end itself is possible only where every member has a density there, as the exponential at 0.
        if (at_end := values == limit).any():
            members = (Distribution(model, point) for point in definition.probes(8))
            if edge is not None or not all(np.isfinite(member.logpdf(limit)) for member in members):
                outside |= at_end
                without += f", without {limit:g} itself"
    return outside, f"the support of {family.name}, which is from {ends[0]:g} to {ends[1]:g}{without}"


def check_data(data: Data, family: Family) -> None:
    size, failures = len(family.parameters), int(data.failed.sum())
    if len(data) <= size:
        raise InputError(f"{data.source}: too few values ({len(data)}). {family.name} needs at least {size + 1}.")
    if failures < size:
        raise InputError(
            f"{data.source}: too few failures ({failures}). {family.name} needs at least {size}. Check the event codes."
        )
    if data.values.min() == data.values.max():
        raise InputError(f"{data.source}: all values are equal ({data.values[0]:g}), so no distribution can be fitted.")
    outside, support = outside_support(family, data.values)
    if outside.any():
        more = f" So are {outside.sum() - 1:,} more." if outside.sum() > 1 else ""
        raise InputError(
            f"{data.source}, row {data.rows[outside][0]}: {data.values[outside][0]:g} is outside {support}.{more} "
            "Correct it, or use another family, such as a shifted one."
        )
