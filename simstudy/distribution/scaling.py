"""A family's response to a change of unit, from its checked functions."""

from functools import partial

from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import failing_quantile
from simstudy.families.scaling import Scaling, find_scaling


def scaling_of(model: Model) -> Scaling:
    quick = model.definition.is_integral  # in mpmath, each value of an integral takes a second
    return model.once(
        "units",
        lambda: find_scaling(
            model.definition,
            partial(model.probabilities, quick=quick),
            lambda p, at: failing_quantile(model, p, 1 - p, at, quick),
        ),
    )
