"""Copies of a whole database, within one kind or from one kind to the other."""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from qcservice.messages import Message
from qcservice.store import database, tables
from qcservice.store.database import Connection, Database, Refused, StoreError

from . import formats

BATCH = 500  # rows in memory


def snapshot(store: Database, file: Path) -> None:
    """Write the database of one moment to a new SQLite file, in its format. Writers go on."""
    if isinstance(store.database, Path):
        with formats.plain(store, "rw") as db:
            db.exec_driver_sql("VACUUM INTO ?", (str(file.absolute()),))
        return
    with (
        formats.untouched(store) as source,
        Database(file) as new,
        formats.plain(new, "rwc") as target,
    ):
        with store.explaining():
            revision = formats.known(store, source)
        target.exec_driver_sql("BEGIN")
        formats.migrate(target, revision)
        copy(store, source, target, _own_tables(target))


def replace(store: Database, source: Connection, target: Connection) -> dict[str, int]:
    """Give `target` the rows of `source`, which has today's tables, in place of its own."""
    formats.migrate(target)
    names = _names(store, source)
    own = [table for table in _own_tables(target) if table.name in names]
    if target.dialect.name == "sqlite":
        for table in own:
            target.execute(table.delete())
    else:
        quote = target.dialect.identifier_preparer.format_table
        target.exec_driver_sql(f"TRUNCATE {', '.join(map(quote, own))}")
    return copy(store, source, target, own)


def copy(
    store: Database, source: Connection, target: Connection, own: Sequence[sa.Table]
) -> dict[str, int]:
    """Copy these tables with their ids, compare each row, and return the count of each table."""
    counts = {}
    for table in own:
        query, add = _statements(table, source.dialect.name, target.dialect.name)
        counts[table.name] = 0
        for rows in _batches(store, source, query):
            if target.dialect.name != "sqlite":
                _refuse_nul(table, rows)
            target.execute(add, [row._asdict() for row in rows])
            counts[table.name] += len(rows)
        with target.execute(query) as written:
            for one, other in zip_longest(_batches(store, source, query), written.partitions()):
                if one != other:
                    raise StoreError(
                        Message("the copy of the table {table} differs from it.", table=table.name)
                    )
        if target.dialect.name != "sqlite" and table.autoincrement_column is not None:
            _continue_ids(target, table.autoincrement_column)
    return counts


def is_empty(store: Database, db: Connection) -> bool:
    """Return whether the database has no rows. It may have our tables, as after `doctor`."""
    if formats.known(store, db) is None:
        return True
    own = (table for table in _own_tables(db) if table.name in tables.metadata.tables)
    return not any(db.scalar(sa.select(sa.exists(table.select()))) for table in own)


def flaw(store: Database) -> str | None:
    """Read all of a SQLite file, and return what is damaged in it, if anything."""
    try:
        with formats.untouched(store) as db:
            revision = formats.known(store, db)
            if (found := db.exec_driver_sql("PRAGMA integrity_check(1)").scalar()) != "ok":
                return str(found).splitlines()[-1]
            lacking = tables.metadata.tables.keys() - set(sa.inspect(db).get_table_names())
            if lacking and revision == database.REVISION:
                return Message("the table {table} is missing", table=min(lacking))
    except StoreError as error:
        cause = getattr(error.__cause__, "orig", None)
        code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
        if code not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise
        return str(cause)
    return None


def is_cut_off(error: BaseException | None) -> bool:
    """Return whether the connection to the server broke, so that another try may well succeed."""
    return error is not None and (
        bool(getattr(error, "connection_invalidated", False)) or is_cut_off(error.__cause__)
    )


def count_results(db: Connection) -> int:
    return db.scalar(sa.select(sa.func.count()).select_from(tables.results)) or 0


def has_seal(db: Connection, number: int, sha256: str) -> bool:
    """Return whether the database has this seal, and so all that a copy ending with it has."""
    seals = tables.seals.c
    return number == 0 or db.scalar(sa.select(seals.sha256).where(seals.id == number)) == sha256


def _own_tables(db: Connection) -> list[sa.Table]:
    """Return the tables as the database has them, each after those that it refers to."""
    found = sa.MetaData()
    found.reflect(db, only=lambda name, _: name != "alembic_version")
    return found.sorted_tables


def _names(store: Database, db: Connection) -> list[str]:
    with store.explaining():
        return sa.inspect(db).get_table_names()


def _statements(table: sa.Table, source: str, target: str) -> tuple[sa.Select[Any], sa.Insert]:
    """Return the query and the insert that copy a table.

    JSON goes as its text, which keeps its digits, and a null of JSON apart from one of SQL.
    """
    columns: list[sa.ColumnClause[Any]] = []
    read: list[sa.ColumnElement[Any]] = []
    written: dict[str, sa.ColumnElement[Any]] = {}
    for old in table.c:
        is_json = isinstance(old.type, sa.JSON)
        # Between SQLite files nothing is converted, so even a mangled value is kept for `verify`.
        kind = None if source == target == "sqlite" or is_json else old.type.as_generic()
        columns.append(column := sa.column(old.name, kind))
        read.append(sa.cast(column, sa.Text).label(old.name) if is_json else column)
        if is_json and target != "sqlite":
            written[old.name] = sa.cast(sa.bindparam(old.name, type_=sa.Text), sa.JSON)
    bare = sa.table(table.name, *columns)
    query = sa.select(*read).order_by(*(bare.c[key.name] for key in table.primary_key))
    return query.execution_options(yield_per=BATCH), bare.insert().values(written)


def _batches(store: Database, db: Connection, query: sa.Select[Any]) -> Iterator[Sequence[Any]]:
    with store.explaining(), db.execute(query) as rows:
        try:
            yield from rows.partitions()
        except (ValueError, TypeError) as error:  # SQLite lets any column hold anything
            raise Refused(store.failed(error)) from None


def _refuse_nul(table: sa.Table, rows: Sequence[sa.Row[Any]]) -> None:
    for row in rows:
        for name, value in zip(row._fields, row, strict=True):
            if isinstance(value, str) and "\0" in value:
                raise Refused(
                    Message(
                        "{column} has a NUL character in row {row}, "
                        "which PostgreSQL cannot store. Keep this lab in SQLite.",
                        column=f"{table.name}.{name}",
                        row=row[0],
                    )
                )


def _continue_ids(db: Connection, key: sa.Column[Any]) -> None:
    """Make new ids follow the copied ones. Unlike setval, this is undone with its transaction."""
    sequence = db.scalar(sa.select(sa.func.pg_get_serial_sequence(key.table.name, key.name)))
    following = int(db.scalar(sa.select(sa.func.max(key))) or 0) + 1
    if sequence:
        db.exec_driver_sql(f"ALTER SEQUENCE {sequence} RESTART WITH {following}")
