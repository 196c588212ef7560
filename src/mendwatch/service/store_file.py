"""The store's file: its format, the checks before it is touched, migrations and backups."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from zlib import crc32

from mendwatch.service.errors import ServiceError

FILE_NAME = "mendwatch.db"
_APPLICATION_ID = 0x4D454E44
_TABLES = {
    "settings": "name TEXT PRIMARY KEY,",
    "snapshot": "",
    "journal": "batch INTEGER PRIMARY KEY,",
    "outbox": "batch INTEGER PRIMARY KEY AUTOINCREMENT,",
}


def _first_format(db: sqlite3.Connection) -> None:
    db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    for table, key in _TABLES.items():
        db.execute(f"CREATE TABLE {table} ({key} data BLOB NOT NULL, crc INTEGER NOT NULL)")


# Step n takes a store from format n to format n + 1. A new store takes them all.
MIGRATIONS: list[Callable[[sqlite3.Connection], None]] = [_first_format]


def open_database(path: Path) -> sqlite3.Connection:
    """The store in the present format. One that cannot be trusted is refused untouched."""
    try:
        if not path.exists():
            _create(path)
        with closing(_read_only(path)) as db:
            version = _verify(db, path)
        db = sqlite3.connect(path, isolation_level=None)
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "PRAGMA journal_size_limit = 16000000; PRAGMA secure_delete = FAST;"
        )
        _migrate(db, version)
    except (sqlite3.OperationalError, OSError) as error:
        raise ServiceError(f"{path} cannot be opened: {error}") from None
    return db


def back_up(path: Path, target: Path) -> None:
    """Copy the store as of one commit, whether or not a daemon is writing to it."""
    if not path.exists():
        raise ServiceError(f"{path} does not exist; is state_dir right?")
    if target.exists():
        raise ServiceError(f"{target} exists; name a new file")
    draft = target.with_name(f"{target.name}.partial")
    try:
        draft.unlink(missing_ok=True)
        with closing(_read_only(path)) as db:
            db.execute("VACUUM INTO ?", [str(draft)])
        with closing(_read_only(draft)) as db:
            _verify(db, path)
        _put_in_place(draft, target)
    except (sqlite3.Error, OSError) as error:
        raise ServiceError(f"{path} cannot be copied to {target}: {error}") from None


def _create(path: Path) -> None:
    """A new store appears whole, so an empty file is always a damaged one."""
    draft = path.with_name(f"{path.name}.partial")
    for stale in draft, Path(f"{draft}-journal"), Path(f"{path}-wal"), Path(f"{path}-shm"):
        if stale.name.endswith("-wal") and stale.exists() and stale.stat().st_size:
            raise ServiceError(f"{path} is missing, but {stale.name} is there; remove that too")
        stale.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft, isolation_level=None)) as db:
        _migrate(db, 0)
    _put_in_place(draft, path)


def _put_in_place(draft: Path, path: Path) -> None:
    with draft.open("rb") as file:
        os.fsync(file.fileno())
    draft.rename(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def _verify(db: sqlite3.Connection, path: Path) -> int:
    """The format of a sound store."""
    try:
        if not path.stat().st_size:
            raise sqlite3.DatabaseError("it is empty")
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise sqlite3.DatabaseError("it is not a mendwatch store")
        version: int = db.execute("PRAGMA user_version").fetchone()[0]
        if version > len(MIGRATIONS):
            raise ServiceError(
                f"{path} is from a newer mendwatch (format {version}; this one reads up to "
                f"{len(MIGRATIONS)}). It is untouched; upgrade, or restore an older backup"
            )
        if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        for table in _TABLES:
            for data, crc in db.execute(f"SELECT data, crc FROM {table}"):
                if not isinstance(data, bytes) or crc32(data) != crc:
                    raise sqlite3.DatabaseError(f"a row of {table} fails its checksum")
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        if getattr(error, "sqlite_errorname", "").startswith(
            ("SQLITE_CANTOPEN", "SQLITE_IOERR", "SQLITE_READONLY")
        ):
            raise
        raise ServiceError(
            f"{path} is damaged: {error}. It is untouched; restore a backup, or move it away"
        ) from None
    return version


def _migrate(db: sqlite3.Connection, version: int) -> None:
    if steps := MIGRATIONS[version:]:
        db.execute("BEGIN IMMEDIATE")
        with db:
            for step in steps:
                step(db)
            db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
