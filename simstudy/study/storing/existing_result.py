"""A finished result that is already where a run is to write."""

import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from simstudy.errors import warn
from simstudy.results.settings import settings_of
from simstudy.study.blocks import Piece
from simstudy.study.plan import Study, StudyCell
from simstudy.study.records import CHUNK, record_type

_PAUSES = (0.1, 0.4, 1.0)  # seconds; a virus scanner or a sync client holds a new file about so long


class ExistingResult:
    def __init__(self, path: Path, study: Study, cells: Iterable[StudyCell]) -> None:
        self.path, self.study = path, study
        self._places: dict[str, tuple[int, ...]] = {}
        self._replications = 0
        self.is_current = self.replaced = self._is_contained = False
        if not path.is_file():  # a new run then begins without xarray
            return
        from simstudy.results.storage.loading import UnusableResultError, open_result

        try:
            result = open_result(path)
        except UnusableResultError:
            return
        with result:
            places = {str(key): index for index, key in np.ndenumerate(result["fingerprint"].values)}
            self._replications, kept = settings_of(result).replications, "estimate" in result
            self._places = places if kept else {}
            self._is_contained = (
                places.keys() <= {cell.key for cell in cells}
                and self._replications <= study.replications
                and kept <= study.keep_replications
            )
            self.is_current = self._is_contained and result.attrs["config"] == study.config_json

    def reusable(self, key: str, gap: range) -> range:
        return range(gap.start, min(gap.stop, self._replications if key in self._places else 0))

    def pieces(self, wanted: Iterable[tuple[str, range]]) -> Iterator[Piece]:
        if not self._places:
            return
        from simstudy.results.storage.loading import open_result

        record = record_type(self.study.experiment)
        with open_result(self.path) as result:
            for key, gap in wanted:
                gap = self.reusable(key, gap)
                for chunk in range(gap.start - gap.start % CHUNK, gap.stop, CHUNK) if gap else ():
                    start, stop = max(chunk, gap.start), min(chunk + CHUNK, gap.stop)
                    records = np.empty(stop - start, record)
                    for name in record.names or ():
                        records[name] = result[name].variable[(*self._places[key], slice(start, stop))].values
                    messages = result["messages"].values[self._places[key]] if start == 0 else "{}"
                    yield Piece(key, start, records, json.loads(messages))

    def replace_with(self, draft: Path) -> None:
        """Put the new result in place. One that holds anything the new one lacks is kept."""
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        kept = None
        if self.path.exists() and not self._is_contained:
            folder = self.path.parent / "replaced"
            folder.mkdir(exist_ok=True)
            kept = next(p for i in count(1) if not (p := folder / f"{self.path.stem}-{i}{self.path.suffix}").exists())
            self._move(self.path, kept)
        self._move(draft, self.path)
        self.replaced = True
        if kept:
            warn([f"{self.path} held a different study, or one computed by another version, which is now {kept}."])

    def _move(self, source: Path, target: Path) -> None:
        """Windows moves and replaces no file that a program has open."""
        for pause in (*_PAUSES, 0):
            with suppress(PermissionError):
                source.replace(target)
                return
            time.sleep(pause)
        raise OSError(
            f"cannot replace {self.path}. Close it in any program that has it open, "
            "and run the same command again: finished work is kept."
        )
