"""The state folder: a snapshot, the journal of messages since, and outputs not yet published.

Each method that writes is one SQLite transaction, and returns only when it is on disk.
"""

import fcntl
import secrets
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias
from zlib import crc32

import msgspec

from mendwatch.engine.records import Record
from mendwatch.service.errors import ServiceError
from mendwatch.service.store_file import FILE_NAME, open_database

Message: TypeAlias = tuple[str, bytes, float, int]  # topic, payload, arrival time, delivery
Publication: TypeAlias = tuple[str, bytes, bool]  # topic, payload, retain
_pack = msgspec.msgpack.Encoder().encode


class WriteError(ServiceError):
    """Nothing was written, as when the disk is full."""


class InUseError(ServiceError):
    """Another process has the folder."""


def new_client_id() -> str:
    return f"mendwatch{secrets.token_hex(7)}"  # every broker takes 23 letters and digits


class Store:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = (folder / "lock").open("a")
        except OSError as error:
            raise ServiceError(f"state_dir {folder} cannot be used: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._db = open_database(self.path)
        except BlockingIOError:
            self._lock.close()
            raise InUseError(
                f"another mendwatch is using {folder}; stop it, or set another state_dir"
            ) from None
        except BaseException:
            self._lock.close()
            raise
        self.published = 0  # outbox batches up to this one are dropped at the next write

    def close(self) -> None:
        self._db.close()
        self._lock.close()

    def get(self, name: str) -> Any:
        row = self._db.execute("SELECT data FROM settings WHERE name = ?", [name]).fetchone()
        return row and msgspec.msgpack.decode(row[0])

    def set(self, name: str, value: Any) -> None:
        with self._transaction():
            self._put(name, value)

    @property
    def client_id(self) -> str:
        """The same for the life of the folder, and no other folder's."""
        if not self.get("client_id"):
            self.set("client_id", new_client_id())
        return str(self.get("client_id"))

    @property
    def size(self) -> int:
        """Its bytes on disk."""
        return sum(file.stat().st_size for file in self.path.parent.glob(f"{FILE_NAME}*"))

    def append(self, messages: list[Message], publications: list[Publication]) -> tuple[int, int]:
        """Store messages with the outputs that they caused. Gives the outbox batch and the size."""
        batch, data = 0, _pack(messages)
        with self._transaction() as db:
            db.execute("INSERT INTO journal VALUES (NULL, ?, ?)", (data, crc32(data)))
            if publications:
                out = _pack(publications)
                cursor = db.execute("INSERT INTO outbox VALUES (NULL, ?, ?)", (out, crc32(out)))
                batch = cursor.lastrowid or 0
        return batch, len(data)

    def save(self, settings: dict[str, Any], records: Iterable[Record]) -> None:
        """Replace the snapshot, and empty the journal."""
        with self._transaction() as db:
            self._put("engine", settings)
            db.execute("DELETE FROM snapshot")
            db.execute("DELETE FROM journal")
            rows = ((data := _pack(record), crc32(data)) for record in records)
            db.executemany("INSERT INTO snapshot VALUES (?, ?)", rows)

    def records(self) -> Iterator[Record]:
        decode = msgspec.msgpack.Decoder(Record).decode
        return (
            decode(data) for (data,) in self._db.execute("SELECT data FROM snapshot ORDER BY rowid")
        )

    def journal(self) -> Iterator[list[Message]]:
        for (data,) in self._db.execute("SELECT data FROM journal ORDER BY batch"):
            yield msgspec.msgpack.decode(data, type=list[Message])

    def outbox(self) -> Iterator[tuple[int, list[Publication]]]:
        query = "SELECT batch, data FROM outbox WHERE batch > ? ORDER BY batch"
        for batch, data in self._db.execute(query, [self.published]).fetchall():
            yield batch, msgspec.msgpack.decode(data, type=list[Publication])

    def _put(self, name: str, value: Any) -> None:
        data = _pack(value)
        self._db.execute(
            "INSERT OR REPLACE INTO settings VALUES (?, ?, ?)", (name, data, crc32(data))
        )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        db = self._db
        try:
            db.execute("BEGIN IMMEDIATE")
            with db:
                if self.published:
                    db.execute("DELETE FROM outbox WHERE batch <= ?", [self.published])
                yield db
        except sqlite3.OperationalError as error:
            raise WriteError(f"{self.path} cannot be written: {error}") from None
        except sqlite3.DatabaseError as error:
            raise ServiceError(f"{self.path} is damaged: {error}") from None
        self.published = 0
