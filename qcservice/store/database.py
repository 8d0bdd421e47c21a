"""Connecting to the database, its transactions, and adding and changing rows."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from qcservice.messages import Message

from . import hash_chain, messages, prepared
from .prepared import to_json

Connection = sa.Connection

REVISION = "0002"  # the newest migration; knowing it saves loading Alembic for every command
BUSY_SECONDS = 30  # how long to wait for another writer

_WRITER_LOCK = 0x7163  # any number, as long as every writer uses the same
# A bench that freezes in a transaction must not hold up the others for ever.
_TAKE_WRITE_LOCK = f"""
    SET LOCAL lock_timeout = '{BUSY_SECONDS}s';
    SET LOCAL idle_in_transaction_session_timeout = '{4 * BUSY_SECONDS}s';
    SELECT pg_advisory_xact_lock({_WRITER_LOCK})
"""
# Each end notices within half a minute that the other is gone; the system would take hours.
_CLIENT = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,
}
_SERVER = """
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
    SET tcp_user_timeout = 25000
"""


class StoreError(Exception):
    """The database, the spool or a backup cannot be used."""


class Refused(StoreError):
    """The database works, but will never take these values."""


class OtherVersion(StoreError):
    """The database's tables are not those of this version of qcservice."""


class Database:
    """A SQLite file or a PostgreSQL URL, with whatever tables it has."""

    def __init__(self, database: Path | str) -> None:
        self.database = database
        self.write_error: str | None = None  # until a write succeeds; it cannot be stored
        self.is_disk_error = False  # the last write that failed
        self.engine = _engine(database)
        self._writer = threading.Lock()  # SQLite's own waiting sleeps, and is not fair

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def newer(self) -> StoreError:
        """Return the error that a newer qcservice has upgraded this database."""
        return OtherVersion(
            Message(
                "the database {database} is from a newer qcservice. Upgrade this one.",
                database=self.database,
            )
        )

    def failed(self, cause: object) -> Message:
        """Return the message that this database failed, for this cause."""
        return Message(
            "the database {database} failed: {cause}.", database=self.database, cause=cause
        )

    @contextmanager
    def transaction(self, writes: bool) -> Iterator[Connection]:
        """Begin a transaction that upgrades and seals nothing, for migrations and copies."""
        with (
            self.explaining(writes),
            self._write_lock() if writes else nullcontext(),
            self.engine.begin() as db,
        ):
            if db.dialect.name == "sqlite":
                db.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
            elif writes:
                db.exec_driver_sql(_TAKE_WRITE_LOCK)
            else:
                db.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield db
        if writes:
            self.write_error = None

    @contextmanager
    def explaining(self, writes: bool = False) -> Iterator[None]:
        """Turn the database driver's errors within the `with` into a `StoreError`."""
        try:
            yield
        except (SQLAlchemyError, TimeoutError) as error:
            cause = str(getattr(error, "orig", None) or error)
            if not isinstance(cause, Message):
                cause = cause.splitlines()[0].rstrip(".")
            if writes:
                self.write_error = cause
                self.is_disk_error = _is_of_the_disk(getattr(error, "orig", None))
            kind = Refused if _is_refusal(error) else StoreError
            raise kind(self.failed(cause)) from error

    @contextmanager
    def _write_lock(self) -> Iterator[None]:
        if not self._writer.acquire(timeout=BUSY_SECONDS):
            raise TimeoutError(Message("database is locked"))
        try:
            yield
        finally:
            self._writer.release()


_REVISION = sa.text("SELECT version_num FROM alembic_version")
_SAVE, _RELEASE = sa.text("SAVEPOINT part"), sa.text("RELEASE SAVEPOINT part")


def is_current(db: Connection) -> bool:
    """Return whether a database that has our tables is of today's format."""
    return bool(db.scalar(_REVISION) == REVISION)


def revision(db: Connection) -> str | None:
    """Return the number of the database's format, or None if it has no migration."""
    return db.scalar(_REVISION) if sa.inspect(db).has_table("alembic_version") else None


def _is_of_the_disk(error: object) -> bool:
    """Return whether an error of the database's driver says that the disk is full or failing."""
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", 0) & 0xFF in (
            sqlite3.SQLITE_FULL,
            sqlite3.SQLITE_IOERR,
        )
    return getattr(error, "sqlstate", None) in ("53100", "58030")  # disk_full and io_error


def _is_refusal(error: Exception) -> bool:
    if isinstance(error, sa.exc.DBAPIError):
        return isinstance(error, sa.exc.DataError | sa.exc.IntegrityError)
    return isinstance(error, sa.exc.StatementError | sa.exc.NoResultFound)


def _engine(database: Path | str) -> sa.Engine:
    if isinstance(database, str):
        given = sa.make_url(database).query
        try:
            engine = sa.create_engine(
                database,
                json_serializer=to_json,
                pool_pre_ping=True,
                connect_args={key: value for key, value in _CLIENT.items() if key not in given},
            )
        except ImportError as error:
            raise StoreError(
                Message(
                    "PostgreSQL needs the package {name}. Install qcservice[postgresql].",
                    name=error.name,
                )
            ) from None
        sa.event.listen(engine, "connect", _set_up_postgresql)
        return engine
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(database)),
        json_serializer=to_json,
        max_overflow=-1,
        # The driver must not begin transactions itself: it would begin them too late.
        connect_args={"timeout": BUSY_SECONDS, "isolation_level": None},
    )
    sa.event.listen(engine, "connect", _set_up_sqlite)
    return engine


def _set_up_postgresql(connection: Any, _: object) -> None:
    connection.execute(_SERVER)
    connection.commit()


def _set_up_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # When two switch a new file to WAL at once, SQLite fails one of them without waiting.
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")


@contextmanager
def undoing_on_error(db: Connection) -> Iterator[None]:
    """Undo what the `with` has written if it raises, and let the transaction go on."""
    prepared.change(db, _SAVE, {})  # `begin_nested` would compile each one's name anew
    try:
        yield
    except Exception:
        if not db.invalidated:
            db.exec_driver_sql("ROLLBACK TO SAVEPOINT part")
        raise
    prepared.change(db, _RELEASE, {})


def insert(db: Connection, table: sa.Table, **values: object) -> int:
    """Add a row that is sealed with its transaction, and return its id."""
    row_id = prepared.insert(db, table, messages.for_writing(table, values))
    hash_chain.note(db, table, row_id)
    return row_id


def update(db: Connection, table: sa.Table, row_id: int, **values: object) -> None:
    """Change columns of one row. Those of a sealed table must be listed in `hash_chain.SEALED`."""
    prepared.change(db, _updating(table), {"row_id": row_id, **messages.for_writing(table, values)})


@cache
def _updating(table: sa.Table) -> sa.Executable:
    return table.update().where(table.c.id == sa.bindparam("row_id"))


def newest(table: sa.Table, *conditions: sa.ColumnElement[bool], count: int = 1) -> Any:
    """Return a query for the last rows that meet the conditions, the newest first."""
    return table.select().where(*conditions).order_by(table.c.id.desc()).limit(count)


def newest_of(table: sa.Table, *names: str) -> Any:
    """Return a query for the newest rows with given values in the named columns.

    Its parameters are those columns and `count`, and they need an index that ends with the id. It
    is written as a range, or PostgreSQL would walk back through all rows in search of a rare value.
    """
    columns = [table.c[name] for name in names]
    row, wanted = (
        sa.tuple_(*columns),
        sa.tuple_(*(sa.bindparam(c.name, type_=c.type) for c in columns)),
    )
    order = (column.desc() for column in (*columns, table.c.id))
    return (
        table.select()
        .where(row >= wanted, row <= wanted)
        .order_by(*order)
        .limit(sa.bindparam("count"))
    )
