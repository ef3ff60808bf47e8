"""One labelling of a mixture's interchangeable components, so that their estimates can be compared."""

from collections import defaultdict

import numpy as np

from simstudy.distribution.model import Model
from simstudy.distribution.quantiles import failing_quantile
from simstudy.solver.batch import Batch
from simstudy.solver.estimates import Estimates

_QUARTILES = np.array([0.25, 0.5, 0.75])


def relabel(batch: Batch, found: Estimates) -> None:
    """Components of one family are put in the order of their medians."""
    if batch.model.outline.components:
        points = batch.to_standard_units(found.points)
        points[:, 0] = found.standard
        order = component_order(batch.model, points)
        found.points = reordered(batch.model, found.points, order)
        found.standard = reordered(batch.model, found.standard, order[:, 0])
        by_place = np.broadcast_to(order[:, :1, None], (*found.ridges.shape[:-1], order.shape[-1]))
        found.ridges = reordered(batch.model, found.ridges, by_place)


def component_order(model: Model, points: np.ndarray, truth: np.ndarray | None = None) -> np.ndarray:
    """For points[..., parameter], the component that belongs in each place: by their medians, or as in `truth`."""
    components, groups = model.outline.components, defaultdict(list)
    for index, component in enumerate(components):
        groups[component.family.identity].append(index)
    order = np.tile(np.arange(len(components)), (*points.shape[:-1], 1))
    for group in (np.array(group) for group in groups.values() if len(group) > 1):
        key, places = 0, group
        if truth is not None and np.isfinite(truth).all():
            # Components with one centre can only be told apart by their spread.
            true = _median_and_spread(model, group, truth)
            key = int(np.diff(np.sort(true)).min(axis=1).argmax())
            places = group[np.argsort(true[key], kind="stable")]
        order[..., places] = group[np.argsort(_median_and_spread(model, group, points)[key], kind="stable")]
    return order


def _columns(model: Model, names: tuple[str, ...]) -> list[int]:
    return [model.outline.parameters.index(name) for name in names]


def _median_and_spread(model: Model, group: np.ndarray, points: np.ndarray) -> np.ndarray:
    """As [which, ..., component]."""
    components = [model.outline.components[index] for index in group]
    part = model.once(("component", group[0]), lambda: Model.of(model.definition.components[group[0]].family))
    own = np.stack([points[..., _columns(model, component.parameters)] for component in components], axis=-2)
    x = failing_quantile(part, _QUARTILES, 1 - _QUARTILES, own.reshape(-1, part.size), quick=True)
    return np.stack([x[:, 1], x[:, 2] - x[:, 0]]).reshape(2, *own.shape[:-1])


def reordered(model: Model, points: np.ndarray, order: np.ndarray) -> np.ndarray:
    components, moved = model.outline.components, points.copy()
    weights = _columns(model, tuple(component.weight for component in components if component.weight))
    shares = np.concatenate([points[..., weights], 1 - points[..., weights].sum(axis=-1, keepdims=True)], axis=-1)
    moved[..., weights] = np.take_along_axis(shares, order, axis=-1)[..., :-1]
    for place, component in enumerate(components):
        for index in set(np.unique(order[..., place]).tolist()) - {place}:
            own, other = (_columns(model, part.parameters) for part in (component, components[index]))
            moved[..., own] = np.where(order[..., [place]] == index, points[..., other], moved[..., own])
    return moved
