"""Telling which tables a database has, and changing them."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa

from qcservice.messages import Message
from qcservice.store import database
from qcservice.store.database import BUSY_SECONDS, Connection, Database, OtherVersion

SCRIPTS = "qcservice.store:migrations"


@contextmanager
def untouched(store: Database) -> Iterator[Connection]:
    """Yield a consistent view that changes no byte, whatever the file turns out to be."""
    if isinstance(store.database, str):
        with store.transaction(writes=False) as db:
            yield db
        return
    # One that may write would fold a log into the file; one that may not would leave a log behind.
    with plain(store, "ro" if Path(f"{store.database}-wal").exists() else "rw") as db:
        db.exec_driver_sql("BEGIN")
        yield db


@contextmanager
def plain(store: Database, mode: str) -> Iterator[Connection]:
    """Yield a connection to a SQLite file, with none of our settings, and in no transaction."""
    path = Path(store.database).absolute().as_posix()
    uri = f"file://{'' if path.startswith('/') else '/'}{quote(path, errors='surrogateescape')}"
    engine = sa.create_engine(
        "sqlite://",
        poolclass=sa.NullPool,
        creator=lambda: sqlite3.connect(
            f"{uri}?mode={mode}", timeout=BUSY_SECONDS, isolation_level=None, uri=True
        ),
    )
    with store.explaining(), engine.begin() as db:
        yield db


@contextmanager
def rebuilding(store: Database) -> Iterator[Connection]:
    """Begin a write transaction that may take long, and may replace a linked table."""
    with store.transaction(writes=True) as db:
        if db.dialect.name == "sqlite":
            db.detach()  # it must not serve anybody else afterwards
            for step in ("ROLLBACK", "PRAGMA foreign_keys = OFF", "BEGIN IMMEDIATE"):
                db.exec_driver_sql(step)  # the pragma does nothing inside a transaction
        else:
            db.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        yield db


def present(store: Database) -> str | None:
    """Return the database's format, or None if it is empty or its file is not there."""
    if isinstance(store.database, Path) and not store.database.exists():
        return None
    with untouched(store) as db:
        return known(store, db)


def known(store: Database, db: Connection) -> str | None:
    """Return the format, or None for an empty database. Refuse a newer one and a stranger's."""
    names = sa.inspect(db).get_table_names()
    if "alembic_version" not in names:
        # On a server, other programs may keep tables beside ours.
        if not names or db.dialect.name != "sqlite":
            return None
    elif len(found := str(database.revision(db))) == 4 and found.isdecimal():
        if found > database.REVISION:
            raise store.newer()
        if {"run_inputs", "verdicts"} & set(names):
            return found
    raise OtherVersion(
        Message(
            "the database {database} belongs to another program. Name another in the lab file.",
            database=store.database,
        )
    )


def migrate(db: Connection, to: str | None = None) -> None:
    """Migrate the tables within the transaction of `db`, by default to the present format."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": db})
    config.set_main_option("script_location", SCRIPTS)
    command.upgrade(config, to or database.REVISION)


def broken_links(db: Connection) -> int:
    """Return how many rows the foreign keys would have refused, had they not been switched off."""
    if db.dialect.name != "sqlite":
        return 0
    return sum(1 for _ in db.exec_driver_sql("PRAGMA foreign_key_check"))
