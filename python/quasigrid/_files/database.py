"""The SQLite file of a checkpoint: its schema, its locks, and a checksum on every row."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from urllib.parse import quote

from .._base.stored import check_version, require
from .fork_gate import no_fork

_APPLICATION_ID, _VERSION = int.from_bytes(b"qgrd"), 3
_TABLES = {
    "study": "key TEXT PRIMARY KEY, value BLOB",
    "batches": (
        "first_id INTEGER PRIMARY KEY, roles BLOB, points BLOB, entries BLOB, "
        "axis_inputs BLOB, axis_nodes BLOB"
    ),
    "events": "number INTEGER PRIMARY KEY, id INTEGER, state INTEGER, value BLOB, reasons BLOB",
    "steps": "step INTEGER PRIMARY KEY, n_evals INTEGER, n_nodes INTEGER, error BLOB, spread BLOB",
    "approximation": "number INTEGER PRIMARY KEY, name TEXT, data BLOB",
}
#: All of an event but its value, so that the states can be read without the pages of the values.
_INDEX = "CREATE INDEX states ON events (number, id, state, reasons, crc)"
_TABLES_1 = {name: _TABLES[name] for name in ("study", "events", "steps")} | {
    "batches": (
        "first_id INTEGER PRIMARY KEY, is_check BLOB, entries BLOB, check_points BLOB, "
        "axis_inputs BLOB, axis_nodes BLOB"
    )
}
#: Seconds to wait for another process's lock. SQLite's own wait is deaf to Ctrl-C, so it is short.
_PATIENCE, _SLICE = 120.0, 0.1

Row = tuple[Any, ...]


class Transaction:
    """One connection and one write lock.

    Nothing stays open between transactions, so a study needs no closing, and a fork waits for
    their end. The journal is the rollback kind: WAL does not work on network file systems.
    """

    def __init__(self, path: str, *, may_create: bool) -> None:
        self._resources = contextlib.ExitStack()
        #: The file's format. Only a transaction that may create it looks.
        self.version = _VERSION
        with self._closing_on_error():
            _patiently(lambda: self._begin(_address(path, "rwc" if may_create else "rw"), path))
            # Only now, since taking the lock rolls back what a killed writer left.
            self.is_new = may_create and os.path.getsize(path) == 0
            if self.is_new:
                self._create()
            elif may_create:
                self._check_kind()

    def rows(self, table: str, where: str = "1", *arguments: Any) -> Iterator[Row]:
        query = f"SELECT * FROM {table} WHERE {where} ORDER BY 1"
        for row in self._cursor.execute(query, arguments).fetchall():
            require_checksum(table, row)
            yield row[:-1]

    def events_without_values(self, start: int) -> list[Row]:
        """Those from number `start` on, each with its checksum, which is not verified here."""
        query = (
            "SELECT number, id, state, reasons, crc FROM events INDEXED BY states "
            "WHERE number >= ? ORDER BY 1"
        )
        rows = self._cursor.execute(query, [start]).fetchall()
        (last,) = self._cursor.execute("SELECT max(rowid) FROM events NOT INDEXED").fetchone()
        require(last is None or last < start + len(rows), "some of its rows are lost")
        return rows

    def check_pages(self, *tables: str) -> None:
        """Of some tables, or else of the whole file. Without this, SQLite would try to allocate
        whatever size a damaged row declares."""
        with self._closing_on_error():
            for scope in tables or ["1"]:
                found = self._cursor.execute(f"PRAGMA quick_check({scope})").fetchall()
                require(found == [("ok",)], "its pages are damaged")

    def write(self, table: str, rows: Iterable[Row]) -> None:
        marks = ", ".join("?" * (_TABLES[table].count(",") + 2))
        verb = "REPLACE" if table == "study" else "INSERT"
        sealed = ((*row, _checksum(row)) for row in rows)
        self._cursor.executemany(f"{verb} INTO {table} VALUES ({marks})", sealed)

    def clear(self, table: str) -> None:
        self._cursor.execute(f"DELETE FROM {table}")

    def upgrade(self) -> None:
        """Give the file the present format. From format 1, the batches' table is then empty."""
        if self.version == 1:
            self._cursor.execute("DROP TABLE batches")
            tables = {name: _TABLES[name] for name in ("batches", "approximation")}
            for statement in [*_schema(tables), _INDEX]:
                self._cursor.execute(statement)
        if self.version < _VERSION:
            self._cursor.execute(f"PRAGMA user_version = {_VERSION}")

    def commit(self) -> None:
        _patiently(lambda: self._cursor.execute("COMMIT"))

    def close(self) -> None:
        """Rolls back whatever was not committed."""
        with contextlib.suppress(sqlite3.Error):
            self._resources.close()

    def _begin(self, address: str, path: str) -> None:
        """One attempt. Nothing is left of it if it fails, so a fork can come between two."""
        with self._closing_on_error():
            self._resources.enter_context(no_fork(path))
            connection = sqlite3.connect(address, timeout=_SLICE, isolation_level=None, uri=True)
            self._resources.callback(connection.close)
            # The only one, closed by hand: a cursor left half read would keep the file locked.
            self._cursor = connection.cursor()
            self._resources.callback(self._cursor.close)
            # A commit is the deletion of the journal, which only EXTRA flushes to the disk. And on
            # macOS only a full fsync gets past the drive's cache.
            self._cursor.execute("PRAGMA synchronous = EXTRA")
            self._cursor.execute("PRAGMA fullfsync = ON")
            self._cursor.execute("BEGIN IMMEDIATE")

    @contextlib.contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.close()
            # So little is read here that this can only be an absurd size in a damaged page.
            require(not isinstance(error, MemoryError), "its pages are damaged")
            raise

    def _create(self) -> None:
        stamps = [f"PRAGMA application_id = {_APPLICATION_ID}", f"PRAGMA user_version = {_VERSION}"]
        for statement in [*stamps, *_schema(_TABLES), _INDEX]:
            self._cursor.execute(statement)

    def _check_kind(self) -> None:
        run = self._cursor.execute
        is_ours = run("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID
        require(is_ours, "it is of another kind")
        self.version = run("PRAGMA user_version").fetchone()[0]
        check_version(self.version, _VERSION)
        found = {row[0] for row in run("SELECT sql FROM sqlite_master")}
        expected = _schema(_TABLES_1) if self.version == 1 else [*_schema(_TABLES), _INDEX]
        require(found.issuperset(expected), "its tables are damaged")


def _address(path: str, mode: str) -> str:
    """With even the separators escaped, SQLite gets the path as it is. In the usual form it would
    take the server of a Windows share for a host, and refuse it."""
    return f"file:{quote(os.fsencode(path), safe='')}?mode={mode}"


def _patiently(attempt: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            attempt()
            return
        except sqlite3.OperationalError as error:
            if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise


def _schema(tables: dict[str, str]) -> list[str]:
    return [f"CREATE TABLE {name} ({columns}, crc INTEGER)" for name, columns in tables.items()]


def is_damage(error: sqlite3.Error) -> bool:
    """Whether the file's content is at fault, rather than the disk, the path or a lock."""
    faults = (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_CONSTRAINT)
    return _code(error) in (*faults, sqlite3.SQLITE_ERROR)


def _code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)) & 0xFF


def require_checksum(table: str, row: Row) -> None:
    require(row[-1] == _checksum(row[:-1]), f"a row of its table {table!r} is damaged")


def _checksum(row: Row) -> int:
    crc = 0
    for item in row:
        crc = zlib.crc32(item if isinstance(item, bytes) else str(item).encode(), crc)
    return crc
