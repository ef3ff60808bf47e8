"""Machine code on disk.

An entry is named by a hash of everything that determines it, written atomically and read only if
its checksum holds. So runs can share the folder, and a damaged or unwritable one costs only time.
"""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import platformdirs

from simstudy.text import user_path

PACKAGE = Path(__file__).parents[2]
_CHECKSUM_BYTES = 32


def cache_directory() -> Path | None:
    """None without a home folder. A shared temporary one is no place for machine code."""
    try:
        path = user_path(os.environ.get("SIMSTUDY_CACHE_DIR") or platformdirs.user_cache_dir("simstudy"))
    except (RuntimeError, KeyError, OSError):
        return None
    return None if str(path).startswith("~") else path


def is_empty() -> bool:
    folder = cache_directory()
    return folder is None or next(folder.glob("*.bin"), None) is None


@cache
def source_digest(*paths: Path) -> str:
    """The same for any line ends, which git may change in a clone."""
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)).hexdigest()


@cache
def folder_digest(*folders: str) -> str:
    """Of all the code in these folders of the package."""
    return source_digest(*(file for folder in folders for file in sorted((PACKAGE / folder).rglob("*.py"))))


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    name = hashlib.sha256(key.encode()).hexdigest()[:40]
    if (folder := cache_directory()) is None:
        return build()
    path = folder / f"{name}.bin"

    def checksum(content: bytes) -> bytes:
        return hashlib.sha256(name.encode() + content).digest()

    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_CHECKSUM_BYTES] == checksum(content := stored[_CHECKSUM_BYTES:]):
            return content
    content = build()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        descriptor, draft = tempfile.mkstemp(dir=path.parent, suffix=".tmp")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(checksum(content) + content)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
    return content
