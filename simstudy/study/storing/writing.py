"""The result file, streamed from the checkpoint."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy.results.storage import netcdf
from simstudy.status import STATUS_ATTRIBUTES
from simstudy.study.plan import Study, StudyCell
from simstudy.study.records import dimensions_of, record_type
from simstudy.study.storing.checkpoint import Checkpoint
from simstudy.study.storing.contents import ChunkSummary, Truths, Variables, attributes, coordinates, variables


def write_result(path: Path, study: Study, cells: Sequence[StudyCell], truths: Truths, checkpoint: Checkpoint) -> None:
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

        summaries: list[list[ChunkSummary]] = [[] for _ in cells]
        for cell, parts in zip(cells, summaries, strict=True):
            for chunk, records, tally, messages in checkpoint.chunks(cell.key, truths.summariser(cell)):
                for name in kept:
                    file[name][(*cell.place, slice(chunk.start, chunk.stop))] = records[name]
                parts.append((tally, messages))
        _put(file, variables(study, cells, truths, summaries))
        file["design_rule"].coordinates = "design"
        file.setncatts(attributes(study))


def _put(file: Any, new: Variables) -> None:
    """All are defined before any is filled, since the library goes through the whole file at each switch."""
    for name, (dimensions, values) in new.items():
        file.createVariable(name, str if values.dtype.kind in "UO" else values.dtype, dimensions)
        file[name].set_auto_maskandscale(False)
    for name, (_, values) in new.items():
        file[name][:] = values.astype(object) if values.dtype.kind == "U" else values
