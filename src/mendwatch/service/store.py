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

FORMAT = 1
FILE_NAME = "mendwatch.db"
_APPLICATION_ID = 0x4D454E44
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE snapshot (kind TEXT, entry TEXT, id TEXT, data BLOB NOT NULL, crc INTEGER);
    CREATE TABLE journal (batch INTEGER PRIMARY KEY, data BLOB NOT NULL, crc INTEGER);
    CREATE TABLE outbox (batch INTEGER PRIMARY KEY AUTOINCREMENT, data BLOB NOT NULL, crc INTEGER);
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""

Message: TypeAlias = tuple[str, bytes, float, int]  # topic, payload, arrival time, delivery
Publication: TypeAlias = tuple[str, bytes, bool]  # topic, payload, retain
_pack = msgspec.msgpack.Encoder().encode


class WriteError(ServiceError):
    """Nothing was written, as when the disk is full."""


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
        except OSError:
            self._lock.close()
            raise ServiceError(
                f"another mendwatch is using {folder}; stop it, or set another state_dir"
            ) from None
        try:
            self._db = self._open()
        except BaseException:
            self._lock.close()
            raise
        self.published = 0  # outbox batches up to this one are dropped at the next write

    def _open(self) -> sqlite3.Connection:
        try:
            db = sqlite3.connect(self.path, isolation_level=None)
            version = db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise ServiceError(f"{self.path} is from a newer mendwatch (format {version})")
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
            if not version:
                db.executescript(_SCHEMA)
        except sqlite3.Error as error:
            raise ServiceError(f"{self.path} cannot be opened: {error}") from None
        return db

    def close(self) -> None:
        self._db.close()
        self._lock.close()

    def get(self, name: str) -> Any:
        row = self._db.execute("SELECT value FROM settings WHERE name = ?", [name]).fetchone()
        return row and msgspec.json.decode(row[0])

    def set(self, name: str, value: Any) -> None:
        with self._transaction():
            self._put(name, value)

    @property
    def client_id(self) -> str:
        """The same for the life of the folder, and no other folder's."""
        if not self.get("client_id"):
            self.set("client_id", f"mendwatch{secrets.token_hex(7)}")
        return str(self.get("client_id"))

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
            rows = ((*record, crc32(record.data)) for record in records)
            db.executemany("INSERT INTO snapshot VALUES (?, ?, ?, ?, ?)", rows)

    def records(self) -> Iterator[Record]:
        for row in self._rows("SELECT kind, entry, id, data, crc FROM snapshot ORDER BY rowid"):
            yield Record(*row)

    def journal(self) -> Iterator[Message]:
        for (data,) in self._rows("SELECT data, crc FROM journal ORDER BY batch"):
            yield from msgspec.msgpack.decode(data, type=list[Message])

    def outbox(self) -> Iterator[tuple[int, list[Publication]]]:
        for batch, data in self._rows("SELECT batch, data, crc FROM outbox ORDER BY batch"):
            if batch > self.published:
                yield batch, msgspec.msgpack.decode(data, type=list[Publication])

    def _rows(self, query: str) -> Iterator[list[Any]]:
        for *row, crc in self._db.execute(query):
            if not isinstance(row[-1], bytes) or crc32(row[-1]) != crc:
                raise ServiceError(f"{self.path} is damaged: a record fails its checksum")
            yield row

    def _put(self, name: str, value: Any) -> None:
        text = msgspec.json.encode(value).decode()
        self._db.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, text))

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
        self.published = 0
