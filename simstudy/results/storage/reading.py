"""A result file's variables, without keeping it open.

An open file cannot be replaced on Windows, and the netCDF library can crash when one with text in it is opened twice.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import NO_LOCKS, InputError
from simstudy.results.plain import PlainResult
from simstudy.results.storage import netcdf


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


def read_file(path: Path) -> tuple[PlainResult, dict[str, dict[str, Any]]]:
    """The result and its variables' attributes. Replications are read when they are used, and the rest now."""
    variables, described, path = {}, {}, path.resolve()
    with _opened(path) as file:
        content, attributes = _content_of(file), _attributes(file)
        for name, stored in file.variables.items():
            if "replication" in (dimensions := stored.dimensions):
                values: Any = Stored(path, content, name, stored.shape, stored.dtype)
            else:
                values = np.asarray(stored[...], dtype=str if stored.dtype is str else None)
            variables[name], described[name] = (dimensions, values), _attributes(stored)
    labels = {name: (dims, values) for name, (dims, values) in variables.items() if name == "design" or dims == (name,)}
    return PlainResult(variables, labels, attributes), described


class _LastFile(ExitStack):
    """The one that was last read, still open."""

    source: object = None
    file: Any = None


_kept: ContextVar[_LastFile | None] = ContextVar("kept", default=None)


@contextmanager
def one_sitting() -> Iterator[_LastFile]:
    """For many reads of replications in a row. Opening the file for each would take longer than the reads."""
    if outer := _kept.get():
        yield outer
        return
    with _LastFile() as last:
        token = _kept.set(last)
        try:
            yield last
        finally:
            _kept.reset(token)


class Stored:
    def __init__(self, path: Path, content: object, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._path, self._content, self._name = path, content, name
        self.shape, self.dtype = shape, dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        try:
            with one_sitting() as last:
                if last.source is not self._content:
                    last.source = None
                    last.close()
                    last.file = last.enter_context(_opened(self._path))
                    last.source = self._content if _content_of(last.file) == self._content else None
                if last.source:
                    return np.asarray(last.file[self._name][key])
        except (OSError, RuntimeError, IndexError, AttributeError) as error:
            raise InputError(
                f"cannot read the replications in {self._path} any more ({error}). Load it again."
            ) from None
        raise InputError(
            f"{self._path} holds another study than when this result was loaded. Load it again; "
            "or call .load() on a result to keep it in memory before its file is replaced."
        )
