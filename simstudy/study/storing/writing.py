"""The result file, streamed from the checkpoint."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.progress import advance
from simstudy.results.storage import netcdf
from simstudy.status import STATUS_ATTRIBUTES
from simstudy.study.plan import Study, StudyCell
from simstudy.study.records import CHUNK, dimensions_of, record_type
from simstudy.study.storing.checkpoint import Checkpoint
from simstudy.study.storing.contents import ChunkSummary, Truths, Variables, attributes, coordinates, variables

_FITS_AT_ONCE = 50_000


def write_result(
    path: Path, study: Study, cells: Sequence[StudyCell], truths: Truths, checkpoint: Checkpoint
) -> Iterator[None]:
    """It pauses at a cell that is not yet complete."""
    record, labels = record_type(study.experiment), coordinates(study)
    with netcdf.created(path) as file:
        file.set_fill_off()
        for name, (_, values) in labels.items():
            file.createDimension(name, len(values))
        _put(file, labels)
        kept = (record.names or ()) if study.keep_replications else ()
        if kept:
            file.createDimension("replication", study.replications)
            for name in kept:
                file.createVariable(name, record[name].base, dimensions_of(name), contiguous=True)
            file["status"].setncatts(STATUS_ATTRIBUTES)
            file.set_auto_maskandscale(False)

        summaries: dict[StudyCell, list[ChunkSummary]] = {cell: [] for cell in cells}
        for group in _neighbours(cells, max(1, _FITS_AT_ONCE // min(study.replications, CHUNK))):
            while any(checkpoint.missing(cell.key) for cell in group):
                yield
            (scenario, size, first), stop = group[0].place, group[-1].place[2] + 1
            for parts in zip(*(checkpoint.chunks(cell.key, truths.summariser(cell)) for cell in group), strict=True):
                rows = slice(parts[0].rows.start, parts[0].rows.stop)
                for name in kept:
                    file[name][scenario, size, first:stop, rows] = np.stack([part.records[name] for part in parts])
                for cell, part in zip(group, parts, strict=True):
                    summaries[cell].append((part.tally, part.messages))
                    advance(len(part.rows), "fits")
        _put(file, variables(study, cells, truths, list(summaries.values())))
        file["design_rule"].coordinates = "design"
        file.setncatts(attributes(study))


def _neighbours(cells: Sequence[StudyCell], most: int) -> Iterator[list[StudyCell]]:
    """Estimators of one scenario and size. They are written together, since each write has a fixed cost."""
    for _, group in groupby(cells, lambda cell: (*cell.place[:2], cell.place[2] // most)):
        yield list(group)


def _put(file: Any, new: Variables) -> None:
    """All are defined before any is filled, since the library goes through the whole file at each switch."""
    for name, (dimensions, values) in new.items():
        file.createVariable(name, str if values.dtype.kind in "UO" else values.dtype, dimensions)
        file[name].set_auto_maskandscale(False)
    for name, (_, values) in new.items():
        file[name][:] = values.astype(object) if values.dtype.kind == "U" else values
