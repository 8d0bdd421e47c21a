"""A bench's own file for the events that the database has not yet taken."""

import hashlib
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from qcservice.messages import Message

from .database import Refused, StoreError

CAPTURES = 10_000  # how many are remembered

_TABLES = """
    PRAGMA synchronous = FULL;
    CREATE TABLE IF NOT EXISTS entries (
        id INTEGER PRIMARY KEY AUTOINCREMENT, daemon TEXT, number INTEGER, since REAL, entry BLOB
    );
    CREATE TABLE IF NOT EXISTS captures (id INTEGER PRIMARY KEY, sha256 TEXT UNIQUE);
"""


class Spooled(NamedTuple):
    daemon: str
    number: int  # among that daemon's entries, from 1
    since: float  # by that daemon's monotonic clock
    entry: bytes


class Spool:
    """A SQLite file of events that wait for the database, in their order."""

    def __init__(self, file: Path) -> None:
        """Open or create the file. Raise `Refused` if it is damaged."""
        self.file = file
        self._lock = threading.Lock()
        self._taken = 0  # the id of the last entry that is done with
        with self._explaining():
            self._db = sqlite3.connect(file, check_same_thread=False)
        try:
            with self._transaction() as db:
                if not db.execute("PRAGMA page_count").fetchone()[0]:
                    db.execute("PRAGMA auto_vacuum = FULL")  # it writes, and the disk may be full
                db.executescript(_TABLES)
                if (found := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                    raise sqlite3.DatabaseError(found.splitlines()[-1])
                self.count: int = db.execute("SELECT count(*) FROM entries").fetchone()[0]
        except BaseException:
            self._db.close()
            raise

    def add(self, entries: Sequence[Spooled]) -> None:
        with self._transaction() as db:
            db.executemany("INSERT INTO entries VALUES (NULL, ?, ?, ?, ?)", entries)
        self.count += len(entries)

    def first(self, most: int) -> list[Spooled]:
        return [Spooled(*row[1:]) for row in self._first(most)]

    def drop(self, count: int) -> None:
        """Remove the first events. They are passed over even if a full disk keeps them."""
        self._taken, self.count = self._first(count)[-1][0], self.count - count
        with self._transaction() as db:
            db.execute("DELETE FROM entries WHERE id <= ?", [self._taken])

    def note_capture(self, instrument: str, raw: bytes) -> bool:
        """Remember the raw bytes of a result, and return whether they are new to this bench."""
        sha256 = hashlib.sha256(instrument.encode() + b"\0" + raw).hexdigest()
        with self._transaction() as db:
            added = db.execute("INSERT OR IGNORE INTO captures VALUES (NULL, ?)", [sha256])
            if added.rowcount:
                db.execute("DELETE FROM captures WHERE id <= ? - ?", [added.lastrowid, CAPTURES])
        return bool(added.rowcount)

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _first(self, most: int) -> list[tuple[int, str, int, float, bytes]]:
        with self._transaction() as db:
            query = "SELECT * FROM entries WHERE id > ? ORDER BY id LIMIT ?"
            return db.execute(query, [self._taken, most]).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explaining(), self._db:
            yield self._db

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            kind = Refused if type(error) is sqlite3.DatabaseError else StoreError
            raise kind(
                Message("the spool {file} failed: {cause}.", file=self.file, cause=error)
            ) from error
