"""The results store: an SQLite file in which each tightening stands exactly once."""

import os
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from myoforge.errors import InputError
from myoforge.host.telemetry.result import FIELDS, Result, Verdict, time_text
from myoforge.schema import validate

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"MYOF")

_SMALLEST_DATABASE_BYTES = 512
_LOCK_TIMEOUT_S = 5
_CHECKPOINT_S = 1
_PAGE_ROWS = 1000
_SCHEMA = (
    """CREATE TABLE results (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time TEXT NOT NULL,
        device TEXT NOT NULL,
        name TEXT NOT NULL,
        job INTEGER NOT NULL,
        torque_nm REAL,
        verdict TEXT NOT NULL CHECK (verdict IN ('ok', 'low', 'high', 'uncertain')),
        interval_low_nm REAL,
        interval_high_nm REAL,
        low_nm REAL,
        target_nm REAL,
        high_nm REAL,
        duration_s REAL NOT NULL,
        length_mm INTEGER,
        flags TEXT NOT NULL,
        model_hash TEXT NOT NULL,
        number INTEGER NOT NULL,
        uid TEXT NOT NULL UNIQUE
    )""",
    """CREATE TABLE deliveries (
        subscriber TEXT PRIMARY KEY,
        last_id INTEGER NOT NULL
    )""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_GIVEN = [name for name in FIELDS if name != "id"]
# A conflict clause would use up an ID, and a factory system takes a gap for a loss.
_INSERT = (
    f"INSERT INTO results ({', '.join(_GIVEN)}) SELECT :{', :'.join(_GIVEN)} "
    "WHERE NOT EXISTS (SELECT 1 FROM results WHERE uid = :uid)"
)


class StoreError(InputError):
    """The results store cannot be read or written."""


@dataclass(frozen=True)
class Selection:
    """Which results to give. What is left out lets all through."""

    verdicts: tuple[Verdict, ...] = ()
    devices: tuple[str, ...] = ()
    """IDs or names."""
    jobs: tuple[int, ...] = ()
    since: datetime | None = None
    before: datetime | None = None
    after_id: int = 0
    last: int | None = None
    """Only so many of the latest that match."""

    def condition(self) -> tuple[str, list[object]]:
        """SQL for all but `last`, and its parameters."""
        terms, values = ["id > ?"], list[object]([self.after_id])
        for columns, allowed in (
            (["verdict"], self.verdicts),
            (["device", "name"], self.devices),
            (["job"], self.jobs),
        ):
            if allowed:
                marks = ", ".join("?" * len(allowed))
                terms.append(f"({' OR '.join(f'{column} IN ({marks})' for column in columns)})")
                values += allowed * len(columns)
        for term, time in (("time >= ?", self.since), ("time < ?", self.before)):
            if time:
                terms.append(term)
                values.append(time_text(time))
        return " AND ".join(terms), values


EVERYTHING = Selection()


class ResultStore:
    """Any number of threads may share one, and any number of processes its file."""

    def __init__(self, path: Path, *, write: bool = False) -> None:
        """Check and open a store. With `write`, a file that is missing or empty becomes one."""
        self.path = path
        self._lock = threading.RLock()
        self._checkpoint: threading.Timer | None = None
        with self._guarded():
            if not self._holds_store() and not write:
                reason = "it is empty" if path.exists() else "there is no such file"
                raise StoreError(f"cannot read {path}: {reason}. `myoforge monitor` makes a store")
            self._connection = self._open_to_write() if write else self._open_to_read()
        self._file = path.stat()

    def add(self, *results: Result) -> list[Result]:
        """Return once all are safely on disk: with those that were new, which now have IDs."""
        added = []
        with self._guarded():
            # SQLite would go on writing to a file that has no name any more.
            if not (self.path.exists() and os.path.samestat(self.path.stat(), self._file)):
                raise StoreError(f"{self.path} has been moved or deleted: start the monitor again")
            with self._connection:
                self._connection.execute("BEGIN IMMEDIATE")
                for result in results:
                    cursor = self._connection.execute(_INSERT, result.as_json())
                    if cursor.rowcount:
                        added.append(result.model_copy(update={"id": cursor.lastrowid}))
            if not self._checkpoint:
                self._checkpoint = threading.Timer(_CHECKPOINT_S, self._empty_log)
                self._checkpoint.daemon = True
                self._checkpoint.start()
        return added

    def results(self, selection: Selection = EVERYTHING) -> Iterator[Result]:
        """The oldest first, as of now. They are fetched by the page, and hold up no writer."""
        condition, values = selection.condition()
        start, end = selection.after_id, self.last_id()
        condition += " AND id <= ?"
        values.append(end)
        if selection.last is not None:
            sql = f"SELECT id FROM results WHERE {condition} ORDER BY id DESC LIMIT 1 OFFSET ?"
            if left_out := self._query(sql, [*values, selection.last]):
                start = left_out[0][0]
        sql = f"SELECT {', '.join(FIELDS)} FROM results WHERE {condition} ORDER BY id LIMIT ?"
        while rows := self._query(sql, [start, *values[1:], _PAGE_ROWS]):
            yield from map(self._result, rows)
            start = rows[-1][0]

    def count(self, selection: Selection = EVERYTHING) -> int:
        condition, values = selection.condition()
        count: int = self._query(f"SELECT count(*) FROM results WHERE {condition}", values)[0][0]
        return count if selection.last is None else min(count, selection.last)

    def last_id(self) -> int:
        return int(self._query("SELECT coalesce(max(id), 0) FROM results")[0][0])

    def delivered(self, subscriber: str) -> int:
        """The last ID that a subscriber has taken. A new one starts from the present."""
        self._query("INSERT OR IGNORE INTO deliveries VALUES (?, ?)", [subscriber, self.last_id()])
        rows = self._query("SELECT last_id FROM deliveries WHERE subscriber = ?", [subscriber])
        return int(rows[0][0])

    def mark_delivered(self, subscriber: str, result_id: int) -> None:
        sql = "UPDATE deliveries SET last_id = max(last_id, ?) WHERE subscriber = ?"
        self._query(sql, [result_id, subscriber])

    def close(self) -> None:
        with self._lock:
            if self._checkpoint:
                self._checkpoint.cancel()
            self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _empty_log(self) -> None:
        """Move the log's content into the file, which people copy without it."""
        with suppress(StoreError), self._guarded():
            self._checkpoint = None
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _holds_store(self) -> bool:
        """False if there is nothing yet. Anything but a sound store is refused, unchanged."""
        if self.path.exists() and not self.path.is_file():
            raise StoreError(f"{self.path} is not a file; give the name of one, such as results.db")
        if not self.path.exists() or not (size := self.path.stat().st_size):
            return False
        foreign = StoreError(f"{self.path} is not a myoforge results store; give another file")
        if size < _SMALLEST_DATABASE_BYTES:  # SQLite would take some of these for empty
            raise foreign
        with closing(self._open_to_read()) as connection:
            application, version, tables = connection.execute(
                "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
                "FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if not (application or version or tables):
                return False
            if application != APPLICATION_ID:
                raise foreign
            if version > FORMAT_VERSION:
                raise StoreError(
                    f"{self.path} has format version {version}, and this myoforge reads up to "
                    f"{FORMAT_VERSION}: upgrade myoforge"
                )
            if connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
                raise self._damaged("it fails SQLite's integrity check")
            connection.execute(f"SELECT {', '.join(FIELDS)} FROM results, deliveries LIMIT 0")
        return True

    def _open_to_read(self) -> sqlite3.Connection:
        real = self.path.resolve()
        if real.with_name(f"{real.name}-wal").exists():
            access = "mode=ro"
        elif os.access(real, os.W_OK) and os.access(real.parent, os.W_OK):
            access = "mode=rw"  # a read-only connection could not remove the log that it makes
        else:
            access = "immutable=1"
        connection = self._connect(access)
        connection.execute("PRAGMA query_only = ON")
        return connection

    def _open_to_write(self) -> sqlite3.Connection:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        connection = self._connect("mode=rwc")
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA fullfsync = ON")
            connection.execute("BEGIN IMMEDIATE")
            if not connection.execute("PRAGMA user_version").fetchone()[0]:
                for statement in _SCHEMA:
                    connection.execute(statement)
            connection.execute("COMMIT")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _connect(self, access: str) -> sqlite3.Connection:
        return sqlite3.connect(
            f"{self.path.resolve().as_uri()}?{access}",
            uri=True,
            timeout=_LOCK_TIMEOUT_S,
            isolation_level=None,
            check_same_thread=False,
        )

    def _query(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        with self._guarded():
            return self._connection.execute(sql, values).fetchall()

    def _result(self, row: Sequence[Any]) -> Result:
        content = dict(zip(FIELDS, row, strict=True))
        return validate(Result, content, f"{self.path} is damaged at result {row[0]}")

    def _damaged(self, how: str) -> StoreError:
        return StoreError(
            f"{self.path} is damaged ({how}): restore a copy, or save what it holds with "
            "sqlite3's .recover"
        )

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Take the lock, and turn SQLite's errors into ours."""
        try:
            with self._lock:
                yield
        except (FileExistsError, NotADirectoryError):
            raise StoreError(
                f"cannot write {self.path}: a file is in the way of its folder"
            ) from None
        except sqlite3.DatabaseError as error:
            kind = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if kind == sqlite3.SQLITE_NOTADB:
                raise StoreError(
                    f"{self.path} is not a myoforge results store, or its start is damaged"
                ) from None
            if kind in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
                raise self._damaged(str(error)) from None
            raise StoreError(f"cannot use {self.path}: {error}") from None
