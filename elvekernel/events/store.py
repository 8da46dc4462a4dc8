"""Finished events on disk, from which a later run resumes (docs/events.md).

A row is filed under a digest of all that went into it but the recording, and beside it lies that
of the recording. So other settings find nothing, and a changed file is noticed. SQLite makes each
write whole or absent, whenever the process is killed.
"""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._core.labels import FORMAT_VERSION
from ..errors import InputError
from ..io.atomic import PathLike
from ..io.versions import check_format
from .analysis import Outcome, file_digest
from .columns import Row
from .table import Event

_APPLICATION = int.from_bytes(b"elve")
_PATIENCE_S = 60.0  # for another run that is writing to the same store
_CACHE_KB = 256


def digest_of(*parts: Any) -> str:
    """Of arrays by their bytes, and of the rest by its `repr`."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype != object:
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).view(np.uint8).data)
        else:
            digest.update(ascii(part.tolist() if isinstance(part, np.ndarray) else part).encode())
        digest.update(b"\0")
    return digest.hexdigest()


class Store:
    """The rows of one set of settings."""

    def __init__(self, database: sqlite3.Connection, settings: str) -> None:
        self.database, self.settings = database, settings

    def _key(self, event: Event) -> str:
        cells = sorted((name, str(value)) for name, value in event.stated.items())
        return digest_of(self.settings, str(event.path), cells, event.fault)

    def finished(self, event: Event) -> Row | None:
        """Its row, unless there is none or the file has changed."""
        query = "SELECT file, checksum, row FROM events WHERE key = ?"
        found = self.database.execute(query, (self._key(event),)).fetchone()
        if found and found[0] == file_digest(event.path) and found[1] == digest_of(found[2]):
            return dict(json.loads(found[2]))
        return None

    def keep(self, outcomes: Iterable[tuple[Event, Outcome]]) -> None:
        """All of them, or after a kill none."""
        with self.database:
            for event, (row, file) in outcomes:
                if file is not None:
                    text = json.dumps(row)
                    values = self._key(event), file, digest_of(text), text
                    self.database.execute("REPLACE INTO events VALUES (?, ?, ?, ?)", values)


def _is_foreign(path: Path) -> bool:
    """By its header, so that SQLite touches nothing that is not ours."""
    if not path.is_file():
        return path.exists()
    with path.open("rb") as stream:
        head = stream.read(72)
    return bool(head) and not (head.startswith(b"SQLite format 3") and head[68:] == b"elve")


@contextmanager
def open_store(store: PathLike, settings: str) -> Iterator[Store]:
    """Made if it is not there."""
    if not isinstance(store, str | os.PathLike):
        raise InputError(f"store is a {type(store).__name__}. Give the name of a file.")
    path = Path(store).absolute()
    if not path.parent.is_dir():
        raise InputError(f"{store} cannot be written: there is no folder {path.parent}. Make it.")
    if not os.access(path if path.exists() else path.parent, os.R_OK | os.W_OK):
        raise InputError(f"{store} cannot be written. Check its permissions.")
    if _is_foreign(path):
        raise InputError(f"{store} exists, and is no store of events. Choose another name.")
    try:
        with closing(sqlite3.connect(path, _PATIENCE_S)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            check_format(store, {"elvekernel_format": version})
            database.executescript(
                f"PRAGMA cache_size = -{_CACHE_KB}; BEGIN IMMEDIATE;"
                f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {FORMAT_VERSION};"
                "CREATE TABLE IF NOT EXISTS events (key PRIMARY KEY, file, checksum, row); COMMIT"
            )
            yield Store(database, settings)
    except sqlite3.Error as error:
        raise InputError(
            f"The store {store} cannot be used: {error}. If the disk is full, free some space and "
            "run again; if the store is damaged, delete it."
        ) from None
