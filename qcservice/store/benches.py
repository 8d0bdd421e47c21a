"""The benches that share a database: which of them run, and how far their events have come.

A daemon holds a PostgreSQL session lock for its bench, which the server frees when it dies.
"""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from . import tables
from .database import Connection, insert, update
from .store import Store

_BENCH, _MAIL = 0x7162, 0x716D  # the classes of the locks

_benches, _recorded = tables.benches.c, tables.recorded.c
_HOLDERS = """
    FROM pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 2 AND classid = :kind
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""
_TRY = sa.text("SELECT pg_try_advisory_lock(:kind, :key)")
_NOW = sa.func.timezone("UTC", sa.func.clock_timestamp())
_DAEMON = sa.select(_benches.daemon).filter_by(name=sa.bindparam("name"))
_COUNT = sa.select(_recorded.id, _recorded["count"]).filter_by(daemon=sa.bindparam("daemon"))


@dataclass(frozen=True)
class Description:
    """What a daemon says of itself."""

    name: str
    place: str
    daemon: str
    address: str
    checks: Mapping[str, list[str]]  # for each in its lab file: its owner, and a digest
    instruments: list[str]

    @property
    def own_checks(self) -> list[str]:
        return [name for name, (owner, _) in self.checks.items() if owner == self.name]


@dataclass(frozen=True)
class StoredBench(Description):
    id: int
    seen_at: datetime


class Seat:
    """A connection of its own, which holds the lock of one bench for as long as it lasts."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name
        self._lock = {"kind": _BENCH, "key": _key(name)}
        self._db = _session(store)

    def take(self) -> bool:
        """Try to take the bench's lock, and return whether that succeeded."""
        with self._store.explaining():
            return bool(self._db.scalar(_TRY, self._lock))

    def oust(self) -> None:
        """End the session that a computer left when it lost its power or its network."""
        with self._store.explaining():
            ending = f"SELECT pg_terminate_backend(pid) {_HOLDERS} AND objid = :key"
            self._db.execute(sa.text(ending), self._lock)

    def beat(self) -> None:
        """Note in the database that the bench's daemon is alive."""
        with self._store.explaining():
            own = tables.benches.update().where(_benches.name == self._name)
            self._db.execute(own.values(seen_at=_NOW))

    def close(self) -> None:
        self._db.close()


@contextmanager
def sending_mail(store: Store) -> Iterator[bool]:
    """Try to take the lock for sending mail, and yield whether this bench has it."""
    if not isinstance(store.database, str):
        yield True
        return
    with _session(store) as db:
        with store.explaining():
            is_ours = bool(db.scalar(_TRY, {"kind": _MAIL, "key": 0}))
        yield is_ours


def any_running(store: Store) -> bool:
    """Return whether the daemon of any bench is connected to a PostgreSQL database."""
    with store.transaction(writes=False) as db:
        return bool(_held(db))


def running(db: Connection) -> list[StoredBench]:
    held = _held(db)
    return [bench for bench in every(db) if _key(bench.name) in held]


def every(db: Connection) -> list[StoredBench]:
    rows = db.execute(tables.benches.select().order_by(_benches.name)).mappings()
    return [StoredBench(**row) for row in rows]


def get(db: Connection, name: str) -> StoredBench | None:
    return next((bench for bench in every(db) if bench.name == name), None)


def is_of(db: Connection, name: str, daemon: str) -> bool:
    """Return whether no other daemon has had the bench since this one took it."""
    return db.dialect.name == "sqlite" or db.scalar(_DAEMON, {"name": name}) in (None, daemon)


def describe(db: Connection, bench: Description) -> None:
    if known := get(db, bench.name):
        update(db, tables.benches, known.id, **asdict(bench), seen_at=now(db))
    else:
        insert(db, tables.benches, **asdict(bench), seen_at=now(db))


def now(db: Connection) -> datetime:
    """Return the time by the database's clock, which is the same for all benches."""
    if db.dialect.name == "sqlite":
        return datetime.now(UTC)
    time: datetime = db.execute(sa.select(_NOW)).scalar_one()
    return time.replace(tzinfo=UTC)


def count_up(db: Connection, daemon: str, count: int) -> int:
    """Note that `count` of a daemon's events are stored, and return how many were before."""
    known = db.execute(_COUNT, {"daemon": daemon}).first()
    if known is None:
        insert(db, tables.recorded, daemon=daemon, count=count)
        return 0
    update(db, tables.recorded, known[0], count=max(count, known[1]))
    return int(known[1])


def _session(store: Store) -> Connection:
    """Return a connection outside the pool, so that closing it frees its locks."""
    with store.explaining():
        db = store.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        db.detach()
    return db


def _held(db: Connection) -> set[int]:
    if db.dialect.name == "sqlite":
        return set()
    return set(db.scalars(sa.text(f"SELECT objid {_HOLDERS}"), {"kind": _BENCH}))


def _key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:4]) >> 1
