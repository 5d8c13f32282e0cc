"""A sweep's folder: its settings, one file for each finished chunk, and the table."""

import json
import os
from pathlib import Path
from typing import Any

from .._base.atomic import atomic_write, remove_partial_files
from .._base.tables import csv_bytes
from .chunks import Row

VERSION = 1
_IN_EVERY_ROW = {"source", "users", "network", "method", "seconds"}


class SweepFolder:
    def __init__(
        self, path: str | os.PathLike[str], settings: dict[str, Any], columns: tuple[str, ...]
    ) -> None:
        self.path = Path(path)
        self._chunks, self.table = self.path / "chunks", self.path / "results.csv"
        self._columns = columns
        manifest = self.path / "sweep.json"
        if manifest.exists():
            self._check(manifest, settings)
        elif self._chunks.exists() or self.table.exists():
            raise ValueError(f"{path} holds results of unknown settings; choose another folder")
        else:
            self._make(self.path)
            with atomic_write(manifest) as stream:
                stream.write(
                    json.dumps({"version": VERSION, "settings": settings}, indent=1).encode()
                )
        self._make(self._chunks)
        for folder in (self.path, self._chunks):
            remove_partial_files(folder)

    @staticmethod
    def _make(folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise type(error)(f"cannot write {folder}: {error.strerror}") from error

    def _check(self, manifest: Path, settings: dict[str, Any]) -> None:
        try:
            stored = json.loads(manifest.read_bytes())
            version, earlier = stored["version"], dict(stored["settings"])
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{manifest} describes no sweep; choose another folder") from None
        if version != VERSION:
            raise ValueError(
                f"{self.path} has format version {version}; this release reads {VERSION}"
            )
        for name in settings | earlier:
            if earlier.get(name) != (value := settings.get(name)):
                raise ValueError(
                    f"{self.path} holds a sweep with {name} {earlier.get(name)}, not {value}; "
                    "choose another folder"
                )

    def _chunk(self, index: int) -> Path:
        return self._chunks / f"{index:06}.json"

    def read(self, index: int) -> list[Row] | None:
        """A finished chunk's rows. One that is missing or damaged is to be run again."""
        try:
            rows = json.loads(self._chunk(index).read_bytes())
            return rows if all(row.keys() >= _IN_EVERY_ROW for row in rows) else None
        except (FileNotFoundError, ValueError, AttributeError, TypeError):
            return None

    def write(self, index: int, rows: list[Row]) -> None:
        with atomic_write(self._chunk(index)) as stream:
            stream.write(json.dumps(rows).encode())

    def write_table(self, rows: list[Row]) -> list[Row]:
        """Return the rows as written, with None in the columns that a row's problem lacks."""
        rows = [{name: row.get(name) for name in self._columns} for row in rows]
        with atomic_write(self.table) as stream:
            stream.write(csv_bytes(self._columns, (row.values() for row in rows)))
        return rows
