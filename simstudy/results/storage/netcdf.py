"""Opening netCDF files at any path. On Windows the library fails on paths beyond ASCII, such as many home folders."""

import mmap
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4

_LOCK = threading.RLock()  # the library is not thread-safe
_PATH_ENCODING = "ascii" if sys.platform == "win32" else sys.getfilesystemencoding()


def _library_can_open(path: str | Path) -> bool:
    try:
        str(Path(path).absolute()).encode(_PATH_ENCODING)
    except UnicodeEncodeError:
        return False
    return True


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with _LOCK:
        if _library_can_open(path):
            with netCDF4.Dataset(os.fspath(path)) as file:
                yield file
            return
        # Not closed by hand: the library keeps a hold on the memory of a file that it refuses.
        with path.open("rb") as raw:
            content = mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ)
        with netCDF4.Dataset("result.nc", memory=content) as file:
            yield file
        content.close()


@contextmanager
def created(path: Path) -> Iterator[Any]:
    if _library_can_open(path):
        with _LOCK, netCDF4.Dataset(os.fspath(path), "w") as file:
            yield file
        return
    # On Windows the temporary folder lies in the home folder.
    places = [place for place in (tempfile.gettempdir(), os.environ.get("PROGRAMDATA")) if place]
    if not (usable := [place for place in places if _library_can_open(place)]):
        raise OSError("netCDF needs a temporary folder with a plain ASCII name; set TMPDIR to one")
    with tempfile.TemporaryDirectory(prefix="simstudy-", dir=usable[0]) as folder:
        with created(draft := Path(folder, "result.nc")) as file:
            yield file
        shutil.copyfile(draft, path)
