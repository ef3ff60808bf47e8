"""Variables of a Dataset that are read, or computed, only as far as they are used."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from simstudy.results.storage.format import as_dataset
from simstudy.results.storage.reading import Stored, read_file
from simstudy.status import STATUS_ATTRIBUTES


def read_lazily(path: Path) -> xr.Dataset:
    plain, described = read_file(path)
    variables = {
        name: (dims, lazily(data.__getitem__, data.shape, data.dtype) if isinstance(data, Stored) else data)
        for name, (dims, data) in plain.variables.items()
    }
    attributes = dict(plain.attrs)
    for own in (attributes, *described.values()):
        if own.get("coordinates") == "design":
            del own["coordinates"]
    result = as_dataset(variables, attributes, described)
    if "coordinates" in attributes or any(own.keys() - STATUS_ATTRIBUTES.keys() for own in described.values()):
        result = xr.decode_cf(result, decode_times=False, decode_timedelta=False)  # another program saved it again
        for variable in result.variables.values():  # `drop_encoding` would read the replications, in xarray 2025
            variable.encoding = {}
    return result


def lazily(read: Callable[[tuple], np.ndarray], shape: tuple[int, ...], dtype: np.dtype) -> Any:
    """`read` takes an integer, a slice or an array of positions for each dimension."""
    return indexing.LazilyIndexedArray(_Read(read, shape, dtype))


class _Read(BackendArray):
    def __init__(self, read: Callable[[tuple], np.ndarray], shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._read, self.shape, self.dtype = read, shape, dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)
