"""Keeping rows by person until the whole file has been seen."""

import tempfile
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfddr.errors import SfddrError
from sfddr.logs.series.rows import Rows, changes, count, join, kinds, take


class _OnDisk(NamedTuple):
    position: int
    rows: int
    kind: np.dtype[Any]


class Store:
    """Holds rows in memory up to `memory` bytes, and the rest in a nameless temporary file."""

    def __init__(self, memory: float) -> None:
        self._room = memory
        self._people: dict[int, list[Rows | _OnDisk]] = {}
        self._file: IO[bytes] | None = None

    def __len__(self) -> int:
        return len(self._people)

    def add(self, person: NDArray[np.int32], rows: Rows) -> None:
        if not count(rows):
            return
        for first_seen in kinds(person):
            self._people.setdefault(first_seen, [])
        if (np.diff(person) < 0).any():
            order = person.argsort(kind="stable")
            rows, person = take(rows, order), person[order]
        self._room -= sum(column.nbytes for column in rows.values())
        spilled = self._spill(rows) if self._room < 0 else None
        starts = np.flatnonzero(changes(person))
        sizes = np.diff(starts, append=len(person))
        for one, start, size in np.c_[person[starts], starts, sizes].tolist():
            self._people[one].append(
                take(rows, slice(start, start + size))
                if spilled is None
                else _OnDisk(spilled.position + start * spilled.kind.itemsize, size, spilled.kind)
            )

    def drain(self) -> Iterator[tuple[int, Rows]]:
        """Each person's rows, in the order in which people and rows were first seen."""
        for person in list(self._people):
            yield person, join([self._fetch(part) for part in self._people.pop(person)])

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _spill(self, rows: Rows) -> _OnDisk:
        records = np.rec.fromarrays(list(rows.values()), [(n, c.dtype) for n, c in rows.items()])
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            place = _OnDisk(self._file.tell(), len(records), records.dtype)
            self._file.write(records.tobytes())
            self._file.flush()
        except OSError as error:
            raise SfddrError(
                f"{tempfile.gettempdir()}: cannot hold a large log's rows ({error.strerror}). "
                "Free some space, or set TMPDIR to another folder."
            ) from error
        return place

    def _fetch(self, part: Rows | _OnDisk) -> Rows:
        if isinstance(part, dict):
            return part
        assert self._file is not None
        self._file.seek(part.position)
        records = np.frombuffer(self._file.read(part.rows * part.kind.itemsize), part.kind)
        return {name: records[name] for name in part.kind.names or ()}
