"""The statements that every result needs. On SQLite, SQLAlchemy takes twice as long around one of
them as the database takes for it, so they are compiled once and handed straight to the driver.

A statement must be a constant, since each is kept, and must have no list among its parameters.
"""

import json
import sqlite3
from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

to_json = json.JSONEncoder(allow_nan=False).encode

_SQLITE = sqlite.dialect(json_serializer=to_json)


class _Compiled(NamedTuple):
    sql: str
    parameters: list[tuple[str, Callable[[Any], Any] | None]]
    constants: dict[str, Any]
    columns: list[Callable[[Any], Any] | None]
    row: Any


def rows(db: sa.Connection, query: Any, **values: object) -> Sequence[Any]:
    """Run a query, and return its rows as named tuples."""
    if db.dialect.name != "sqlite":
        return db.execute(query, values).all()
    compiled = _compiled(query, *values)
    make, columns = compiled.row._make, compiled.columns
    return [
        make([parse(value) if parse else value for parse, value in zip(columns, row, strict=True)])
        for row in _execute(db, compiled, values)[0]
    ]


def change(db: sa.Connection, statement: Any, values: Mapping[str, object]) -> None:
    """Run a statement that returns no rows."""
    if db.dialect.name == "sqlite":
        _execute(db, _compiled(statement, *values), values)
    else:
        db.execute(statement, values)


def insert(db: sa.Connection, table: sa.Table, values: Mapping[str, object]) -> int:
    """Add a row, and return its id."""
    if db.dialect.name == "sqlite":
        return _execute(db, _compiled(_inserting(table, False), *values), values)[1]
    return int(db.execute(_inserting(table, True), values).scalar_one())


@cache
def _inserting(table: sa.Table, returning: bool) -> sa.Executable:
    return table.insert().returning(table.c.id) if returning else table.insert()


def _execute(
    db: sa.Connection, compiled: _Compiled, values: Mapping[str, object]
) -> tuple[list[Any], int]:
    driver: Any = db.connection.dbapi_connection  # a detached one has no `driver_connection`
    given = {**compiled.constants, **values}
    try:
        bound = [bind(given[name]) if bind else given[name] for name, bind in compiled.parameters]
        cursor = driver.execute(compiled.sql, bound)
        return cursor.fetchall(), cursor.lastrowid
    except Exception as error:  # as SQLAlchemy would raise it
        raise sa.exc.DBAPIError.instance(compiled.sql, None, error, sqlite3.Error) from error


@cache
def _compiled(statement: Any, *names: str) -> _Compiled:
    compiled = statement.compile(dialect=_SQLITE, column_keys=list(names))
    if unknown := set(names) - set(compiled.positiontup):
        raise TypeError(f"no parameter {unknown} in {compiled}")
    binds = {name: compiled.binds[name] for name in compiled.positiontup}
    columns = list(statement.selected_columns) if statement.is_select else []
    return _Compiled(
        compiled.string,
        [(n, _type(binds[n]).bind_processor(_SQLITE)) for n in compiled.positiontup],
        {name: bind.value for name, bind in binds.items() if not bind.required},
        [_type(column).result_processor(_SQLITE, None) for column in columns],
        namedtuple("Row", [str(column.key) for column in columns], rename=True),  # not shown
    )


def _type(element: Any) -> Any:
    return element.type.dialect_impl(_SQLITE)
