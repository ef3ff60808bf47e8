"""Finished work, in a SQLite file that survives a kill or a full disk."""

import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simstudy.study.blocks import Piece
from simstudy.study.records import CHUNK, Messages, Summariser, Tally, chunk_of, merge_messages

_TABLE = """
CREATE TABLE IF NOT EXISTS pieces (
    cell TEXT, start INTEGER, stop INTEGER, tally TEXT, messages TEXT, records BLOB, UNIQUE (cell, start)
)"""
_WITHIN = "pieces WHERE cell = ? AND start >= ? AND start < ?"


class Chunk(NamedTuple):
    rows: range
    records: np.ndarray
    tally: Tally
    messages: Messages


class Checkpoint:
    """A piece holds either its replications or, once they are not to be kept, their tally."""

    def __init__(self, path: Path, record: np.dtype, replications: int) -> None:
        self.path, self._record, self._replications = path, record, replications
        try:
            self._open()
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:  # damaged; all it held can be computed again
            self._db.close()
            path.unlink()
            self._open()

    def _open(self) -> None:
        self._db = sqlite3.connect(self.path)
        self._db.execute("PRAGMA page_size = 16384")
        self._db.execute("PRAGMA auto_vacuum = FULL")
        self._db.execute("PRAGMA secure_delete = OFF")
        self._db.execute(_TABLE)
        if self._db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise sqlite3.DatabaseError

    def commit(self) -> None:
        self._db.commit()

    def close(self) -> None:
        try:
            self.commit()
        finally:
            self._db.close()

    def add(self, piece: Piece) -> None:
        row = (
            piece.key,
            piece.start,
            piece.start + len(piece.records),
            json.dumps(piece.messages),
            piece.records.tobytes(),
        )
        self._db.execute("INSERT INTO pieces VALUES (?, ?, ?, NULL, ?, ?)", row)

    def drop_unusable(self, key: str, need_records: bool) -> None:
        """A tally cannot give back its replications, nor be cut short."""
        query = "DELETE FROM pieces WHERE cell = ?1 AND tally NOT NULL AND start < ?2 AND (?3 OR stop > ?2)"
        self._db.execute(query, (key, self._replications, need_records))

    def missing(self, key: str, within: range | None = None) -> list[range]:
        within = within or range(self._replications)
        query = f"SELECT start, stop FROM {_WITHIN} ORDER BY start"
        gaps, position = [], within.start
        for start, stop in self._db.execute(query, (key, within.start, within.stop)):
            gaps.append(range(position, start))
            position = stop
        return [gap for gap in (*gaps, range(position, within.stop)) if gap]

    def condense(self, key: str, replication: int, summarise: Summariser) -> None:
        """Replace the replications of this one's chunk by their tally, if the chunk is complete."""
        chunk = chunk_of(replication, self._replications)
        if self.missing(key, chunk):
            return
        _, tally, messages = self._read(key, chunk, summarise)
        text = json.dumps({name: moments.tolist() for name, moments in tally.moments.items()})
        self._db.execute(f"DELETE FROM {_WITHIN}", (key, chunk.start, chunk.stop))
        self._db.execute(
            "INSERT INTO pieces VALUES (?, ?, ?, ?, ?, NULL)",
            (key, chunk.start, chunk.stop, text, json.dumps(messages)),
        )

    def chunks(self, key: str, summarise: Summariser) -> Iterator[Chunk]:
        """A complete cell, chunk by chunk."""
        for start in range(0, self._replications, CHUNK):
            chunk = chunk_of(start, self._replications)
            yield Chunk(chunk, *self._read(key, chunk, summarise))

    def _read(self, key: str, chunk: range, summarise: Summariser) -> tuple[np.ndarray, Tally, Messages]:
        query = f"SELECT start, tally, messages, records FROM {_WITHIN} ORDER BY start"
        rows = self._db.execute(query, (key, chunk.start, chunk.stop)).fetchall()
        tallies = [Tally({name: np.array(m) for name, m in json.loads(text).items()}) for _, text, _, _ in rows if text]
        content = b"".join(blob[: (chunk.stop - start) * self._record.itemsize] for start, _, _, blob in rows if blob)
        records = np.frombuffer(content, self._record)
        messages = merge_messages(json.loads(row[2]) for row in rows)
        messages = {text: seen for text, seen in messages.items() if seen[1] < chunk.stop}
        return records, Tally.merge([*tallies, summarise(records)] if len(records) else tallies), messages
