"""Rows as they stand, for `verify`. Unlike the other queries, these expect damage."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from . import tables
from .database import Connection
from .store import Store

MOST_VALUES = 1000  # in one query


class Unreadable(Exception):
    """A column holds what its type does not allow."""


class Row(dict[str, Any]):
    """A row without the columns that cannot be read. Asking for one raises `Unreadable`."""

    table = ""
    unreadable: tuple[str, ...] = ()

    def __missing__(self, column: str) -> Any:
        if column in self.unreadable:
            raise Unreadable(f"{column} of row {self['id']} of {self.table} cannot be read")
        raise KeyError(column)


def last_id(db: Connection, table: str) -> int:
    return db.scalar(sa.select(sa.func.max(_table(table).c.id))) or 0


def batches(
    store: Store, table: str, last: int, size: int, after: int | None = None
) -> Iterator[Sequence[int]]:
    """Yield a table's ids up to `last`, rising. No transaction is open between two batches."""
    own = _table(table).c.id
    query = sa.select(own).where(own <= last).order_by(own).limit(size)
    while True:
        with store.read() as db:
            ids = db.scalars(query if after is None else query.where(own > after)).all()
        if not ids:
            return
        yield ids
        after = ids[-1]


def by_id(
    db: Connection, table: str, ids: Iterable[Any], columns: Sequence[str] = ()
) -> dict[int, Row]:
    return {row["id"]: row for row in _rows(db, _table(table), "id", ids, columns)}


def by_link(
    db: Connection, table: str, link: str, ids: Iterable[int], columns: Sequence[str] = ()
) -> dict[int, list[Row]]:
    """Return the rows that point at each of these ids, the oldest first."""
    found: dict[int, list[Row]] = {one: [] for one in ids}
    for row in _rows(db, _table(table), link, found, columns):
        found[row[link]].append(row)
    return found


def _table(name: str) -> sa.Table:
    return tables.metadata.tables[name]


def _rows(
    db: Connection, table: sa.Table, key: str, values: Iterable[Any], columns: Sequence[str]
) -> Iterator[Row]:
    names = list(dict.fromkeys(("id", key, *(columns or table.c.keys()))))
    wanted = sorted({value for value in values if isinstance(value, int)})
    for start in range(0, len(wanted), MOST_VALUES):
        these = table.c[key].in_(wanted[start : start + MOST_VALUES])
        try:
            rows = _select(db, table, names, these)
        except Exception:  # each driver and each type has errors of its own
            # If it is the database that fails, it fails here again.
            ids = db.scalars(sa.select(table.c.id).where(these).order_by(table.c.id)).all()
            rows = [_salvaged(db, table, names, one) for one in ids]
        yield from rows


def _select(
    db: Connection, table: sa.Table, names: Sequence[str], which: sa.ColumnElement[bool]
) -> list[Row]:
    query = sa.select(*(table.c[name] for name in names)).where(which).order_by(table.c.id)
    with db.execute(query) as found:
        return [Row(zip(names, row, strict=True)) for row in found.all()]


def _salvaged(db: Connection, table: sa.Table, names: Sequence[str], row_id: int) -> Row:
    row, which = Row(), table.c.id == row_id
    try:
        return _select(db, table, names, which)[0]
    except Exception:
        row.table = table.name
    for name in names:
        try:
            row.update(_select(db, table, [name], which)[0])
        except Exception:
            db.execute(sa.select(table.c.id).where(which)).one()  # as above
            row.unreadable += (name,)
    return row
