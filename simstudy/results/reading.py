"""A netCDF file as a Dataset that does not keep it open.

An open file cannot be replaced on Windows, and the netCDF library can crash when one with text in it is opened twice.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from simstudy.errors import InputError

NETCDF_LOCK = threading.RLock()  # the library is not thread-safe


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with NETCDF_LOCK, netCDF4.Dataset(os.fspath(path)) as file:
        file.set_auto_maskandscale(False)
        yield file


def _attributes(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs() if name != "_FillValue"}


def _content_of(file: Any) -> tuple[str, list[str]]:
    """What tells one study from another."""
    return file.getncattr("config"), np.ravel(file["fingerprint"][...]).tolist()


def read_lazily(path: Path, lazy_dimension: str) -> xr.Dataset:
    """Variables along this dimension are read when they are used, and the others now."""
    variables, path = {}, path.resolve()
    with _opened(path) as file:
        content = _content_of(file)
        for name, stored in file.variables.items():
            if lazy_dimension in stored.dimensions:
                values: Any = indexing.LazilyIndexedArray(_Stored(path, content, name, stored.shape, stored.dtype))
            else:
                values = np.asarray(stored[...], dtype=str if stored.dtype is str else None)
            variables[name] = xr.Variable(stored.dimensions, values, _attributes(stored))
        return xr.decode_cf(
            xr.Dataset(variables, attrs=_attributes(file)), decode_times=False, decode_timedelta=False
        ).drop_encoding()


class _Stored(BackendArray):
    def __init__(self, path: Path, content: object, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._path, self._content, self._name = path, content, name
        self.shape, self.dtype = shape, dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        try:
            with _opened(self._path) as file:
                if _content_of(file) == self._content:
                    return np.asarray(file[self._name][key])
        except (OSError, RuntimeError, IndexError, AttributeError) as error:
            raise InputError(
                f"cannot read the replications in {self._path} any more ({error}). Load it again."
            ) from None
        raise InputError(
            f"{self._path} holds another study than when this result was loaded. Load it again; "
            "or call .load() on a result to keep it in memory before its file is replaced."
        )
