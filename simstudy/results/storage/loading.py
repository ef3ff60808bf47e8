"""Opening stored results. Nothing that a file names is ever imported or run."""

from contextlib import suppress
from os import PathLike
from pathlib import Path

import xarray as xr

from simstudy.errors import InputError
from simstudy.progress import stage
from simstudy.results.plain import CELL
from simstudy.results.settings import stored_config
from simstudy.results.storage.format import FORMAT_VERSION, migrated
from simstudy.results.storage.lazy import read_lazily
from simstudy.results.storage.merging import merge
from simstudy.results.storage.reading import why_out_of_reach
from simstudy.text import user_path

_REQUIRED = ("truth", "bias", "rmse", "dabs", "dmax", "used", "fingerprint", *CELL)

ResultPath = str | PathLike[str]
ResultLike = xr.Dataset | ResultPath


@stage("Reading the results")
def load(path: ResultPath | list[ResultPath], *more: ResultPath) -> xr.Dataset:
    """Open a stored result, or merge several into one study. Replications are read only when used.

    Parameters
    ----------
    path
        A result file, or a list of them.
    *more
        Further files.

    Examples
    --------
    >>> import simstudy
    >>> import tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> study = {"distribution": "exponential", "parameters": {"theta": 2}, "sample_sizes": [10]}
    >>> _ = simstudy.run(study, out=folder.name, replications=5)
    >>> simstudy.load(f"{folder.name}/study.nc").sizes["replication"]
    5
    >>> folder.cleanup()
    """
    paths = [*(path if isinstance(path, list | tuple) else [path]), *more]
    if not paths:
        raise InputError("give at least one result file.")
    results = {str(path): open_result(path) for path in paths}
    return merge(results) if len(results) > 1 else next(iter(results.values()))


def load_separately(paths: list[Path]) -> list[xr.Dataset]:
    """The files grouped into studies, each of which is merged."""
    results = {str(path): open_result(path) for path in paths}
    with suppress(InputError):  # some files fill a grid only all together
        return [merge(results)]
    groups: list[dict[str, xr.Dataset]] = []
    for name, result in results.items():
        for group in groups:
            with suppress(InputError):
                merge(group | {name: result})
                group[name] = result
                break
        else:
            groups.append({name: result})
    return [merge(group) for group in groups]


def as_result(result: ResultLike) -> xr.Dataset:
    return result if isinstance(result, xr.Dataset) else load(result)


class UnusableResultError(InputError):
    """The file is missing or is no result that this release reads, as against one that is only out of reach now."""


def open_result(source: ResultPath) -> xr.Dataset:
    if not (path := user_path(source)).is_file():
        raise UnusableResultError(f"there is no result file {path}. Run the study first, or check the path.")
    damaged = f"{path} is damaged or is not a simstudy result. Run its study again."
    try:
        result = read_lazily(path)
        if (version := int(result.attrs["format_version"])) <= FORMAT_VERSION:
            stored_config(result)["replications"]
            for name in _REQUIRED:
                result.variables[name]
            return migrated(result)
    except (OSError, ValueError, RuntimeError, LookupError, AttributeError, TypeError):
        if problem := why_out_of_reach(path):
            raise InputError(problem) from None
        raise UnusableResultError(damaged) from None
    raise UnusableResultError(
        f"{path} has format {version}, and this simstudy reads up to {FORMAT_VERSION}. Upgrade simstudy."
    )
