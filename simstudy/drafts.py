"""Files that are written beside their place and moved in when whole, so that Ctrl-C leaves no part of one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_open: set[Path] = set()


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """It is removed at the end, unless it has been moved."""
    draft = path.with_name(f"{path.name}.draft")
    _open.add(draft)
    try:
        yield draft
    finally:
        with suppress(OSError):  # which would hide why the writing failed
            draft.unlink()
        _open.discard(draft)


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Where to write what is to become this file. A link, a pipe or a device is written to directly."""
    if path.is_symlink() or (path.exists() and not path.is_file()):
        yield path
        return
    with draft_of(path) as draft:
        try:
            yield draft
            draft.replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) if error.errno else error from None


def discard_drafts() -> None:
    """For an exit that does not unwind."""
    for draft in list(_open):
        with suppress(OSError):
            draft.unlink()
