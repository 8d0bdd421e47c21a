"""Telling which tables a database has, and changing them."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa

from qcservice.store import database
from qcservice.store.database import BUSY_SECONDS, Connection, Database, OtherVersion

SCRIPTS = "qcservice.store:migrations"


@contextmanager
def untouched(store: Database) -> Iterator[Connection]:
    """A consistent view that changes no byte, whatever the file turns out to be."""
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
    """To a SQLite file, with none of our settings, and in no transaction."""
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
    """A write transaction that may take long, and may replace a table that others refer to."""
    with store.transaction(writes=True) as db:
        if db.dialect.name == "sqlite":
            db.detach()  # it must not serve anybody else afterwards
            for step in ("ROLLBACK", "PRAGMA foreign_keys = OFF", "BEGIN IMMEDIATE"):
                db.exec_driver_sql(step)  # the pragma does nothing inside a transaction
        else:
            db.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        yield db


def present(store: Database) -> str | None:
    """The revision. None: the database is empty, or a file that is not there."""
    if isinstance(store.database, Path) and not store.database.exists():
        return None
    with untouched(store) as db:
        return known(store, db)


def known(store: Database, db: Connection) -> str | None:
    """The revision, or None if it is empty. A newer database and a stranger's are refused."""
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
        f"the database {store.database} belongs to another program. Name another in the lab file."
    )


def migrate(db: Connection, to: str | None = None) -> None:
    """Within the transaction of `db`. By default to the present tables."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": db})
    config.set_main_option("script_location", SCRIPTS)
    command.upgrade(config, to or database.REVISION)


def broken_links(db: Connection) -> int:
    """What foreign keys would have refused, where `rebuilding` has switched them off."""
    if db.dialect.name != "sqlite":
        return 0
    return sum(1 for _ in db.exec_driver_sql("PRAGMA foreign_key_check"))
