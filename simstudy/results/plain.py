"""A result without xarray, which with pandas takes longer to import than a small study takes to run.

`Labelled` is the part of a Dataset that ranks, notes and tables use. So they take either.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

CELL = ("scenario", "n", "estimator")


class Labelled(Protocol):
    def __init__(self, data_vars: Any, coords: Any, attrs: Any) -> None: ...
    @property
    def variables(self) -> Mapping[Any, Any]: ...
    @property
    def coords(self) -> Collection[Any]: ...
    @property
    def attrs(self) -> Mapping[Any, Any]: ...
    @property
    def sizes(self) -> Mapping[Any, int]: ...
    def __contains__(self, name: object) -> bool: ...
    def assign(self, variables: Mapping[Any, Any]) -> Self: ...


AnyLabelled = TypeVar("AnyLabelled", bound=Labelled)


class PlainVariable(NamedTuple):
    dims: tuple[str, ...]
    data: Any  # an array, or what reads one when it is indexed

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    @property
    def values(self) -> np.ndarray:
        return self.data[...]


class PlainResult:
    """Variables are given as their dimensions and values."""

    def __init__(self, data_vars: Mapping[str, Any], coords: Mapping[str, Any], attrs: Mapping[str, Any]) -> None:
        self.variables = {name: PlainVariable(*variable) for name, variable in {**coords, **data_vars}.items()}
        self.coords, self.attrs = {name: self.variables[name] for name in coords}, attrs
        self.sizes = {dim: size for v in self.variables.values() for dim, size in zip(v.dims, v.shape, strict=True)}

    def __contains__(self, name: object) -> bool:
        return name in self.variables

    def assign(self, variables: Mapping[str, Any]) -> Self:
        return type(self)({**self.variables, **variables}, self.coords, self.attrs)
