"""A family's response to a change of unit, from its checked functions."""

from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import failing_quantile
from simstudy.families.units import Units, find_units


def units_of(model: Model) -> Units:
    return model.once(
        "units",
        lambda: find_units(model.definition, model.probabilities, lambda p, at: failing_quantile(model, p, 1 - p, at)),
    )
