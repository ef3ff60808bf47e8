"""A result that is built in memory, for a run without an output."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from simstudy.results.storage.format import as_dataset
from simstudy.status import STATUS_ATTRIBUTES
from simstudy.study.blocks import Piece
from simstudy.study.plan import Study, StudyCell
from simstudy.study.records import CHUNK, chunk_of, dimensions_of, merge_messages, record_type
from simstudy.study.storing.contents import ChunkSummary, Truths, attributes, coordinates, variables

if TYPE_CHECKING:
    import xarray as xr


class ResultInMemory:
    """A chunk is summarised as soon as its last piece is there, while the workers go on."""

    def __init__(self, study: Study, cells: Sequence[StudyCell]) -> None:
        self._study, self._cells, self._truths = study, cells, Truths(study)
        self._record = record = record_type(study.experiment)
        self._replications = {
            name: np.empty((*study.shape, study.replications, *record[name].shape), record[name].base)
            for name in (record.names or ())
            if study.keep_replications
        }
        self._by_key = defaultdict[str, list[StudyCell]](list)
        for cell in cells:
            self._by_key[cell.key].append(cell)
        self._waiting = defaultdict[tuple[str, int], list[Piece]](list)
        self._summaries: dict[tuple[str, int], ChunkSummary] = {}

    def add(self, piece: Piece) -> None:
        chunk = chunk_of(piece.start, self._study.replications)
        (pieces := self._waiting[piece.key, chunk.start]).append(piece)
        if sum(len(part.records) for part in pieces) < len(chunk):
            return
        del self._waiting[piece.key, chunk.start]
        pieces.sort(key=lambda part: part.start)
        # As bytes, since NumPy would copy records field by field.
        records = np.concatenate([part.records.view(np.uint8) for part in pieces]).view(self._record)
        cells = self._by_key[piece.key]
        for cell in cells:
            for name, values in self._replications.items():
                values[cell.place][chunk.start : chunk.stop] = records[name]
        messages = merge_messages(part.messages for part in pieces)
        self._summaries[piece.key, chunk.start] = self._truths.summariser(cells[0])(records), messages

    def dataset(self) -> "xr.Dataset":
        study, starts = self._study, range(0, self._study.replications, CHUNK)
        chunks = [[self._summaries[cell.key, start] for start in starts] for cell in self._cells]
        found = coordinates(study) | {name: (dimensions_of(name), kept) for name, kept in self._replications.items()}
        found |= variables(study, self._cells, self._truths, chunks)
        status = STATUS_ATTRIBUTES | {"flag_values": np.array(STATUS_ATTRIBUTES["flag_values"])}
        return as_dataset(found, attributes(study), {"status": status})
