"""A netCDF file as a Dataset that does not keep it open.

An open file cannot be replaced on Windows, and the netCDF library can crash when one with text in it is opened twice.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from simstudy.errors import NO_LOCKS, InputError
from simstudy.results.storage import netcdf
from simstudy.results.storage.format import as_dataset
from simstudy.status import STATUS_ATTRIBUTES


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with netcdf.opened(path) as file:
        file.set_auto_maskandscale(False)
        yield file


def why_out_of_reach(path: Path) -> str | None:
    """Why a sound file may not open. netCDF gives one error for these and for damage."""
    try:
        with path.open("rb") as file:
            file.read(1)  # Windows refuses here if another program has a lock
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return f"{path} is locked: another program has it open for writing. Close it there, and try again."
    except OSError as error:
        if error.errno in NO_LOCKS:
            return (
                f"{path} is on a disk without file locks. Set HDF5_USE_FILE_LOCKING=FALSE, or copy it to a local disk."
            )
        return f"cannot read {path}: {error.strerror}. Check its permissions, and close any program that has it open."
    return None


def _attributes(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs() if name != "_FillValue"}


def _content_of(file: Any) -> tuple[str, list[str]]:
    """What tells one study from another."""
    return file.getncattr("config"), np.ravel(file["fingerprint"][...]).tolist()


def read_lazily(path: Path) -> xr.Dataset:
    """Replications are read when they are used, and the other variables now."""
    variables, described, path = {}, {}, path.resolve()
    with _opened(path) as file:
        content, attributes = _content_of(file), _attributes(file)
        for name, stored in file.variables.items():
            if "replication" in (dimensions := stored.dimensions):
                values: Any = indexing.LazilyIndexedArray(_Stored(path, content, name, stored.shape, stored.dtype))
            else:
                values = np.asarray(stored[...], dtype=str if stored.dtype is str else None)
            variables[name], described[name] = (dimensions, values), _attributes(stored)
    for own in (attributes, *described.values()):
        if own.get("coordinates") == "design":
            del own["coordinates"]
    result = as_dataset(variables, attributes, described)
    if "coordinates" in attributes or any(own.keys() - STATUS_ATTRIBUTES.keys() for own in described.values()):
        result = xr.decode_cf(result, decode_times=False, decode_timedelta=False)  # another program saved it again
        for variable in result.variables.values():  # `drop_encoding` would read the replications, in xarray 2025
            variable.encoding = {}
    return result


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
