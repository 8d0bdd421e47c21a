"""The hash chain: each write transaction ends by sealing the rows that it has added.

A seal's content is JSON: for each table, the id and the digest of each row. A result also has its
check, sample, time, value and unit there, by which it can be named once it is changed or gone. A
seal's SHA-256 covers the SHA-256 of the seal before, and that content.

These forms are stored, and must never change. A null is left out of a digest, so a migration may
add a column that is null in the old rows.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache
from typing import Any

import sqlalchemy as sa

from . import tables

# The sealed tables, each with the columns that qcservice itself changes later.
SEALED: Mapping[str, tuple[str, ...]] = {
    **dict.fromkeys(("readings", "captures", "methods", "calibrations", "lines"), ()),
    **dict.fromkeys(("repeats", "run_supplies", "run_lots", "periods", "limits"), ()),
    **dict.fromkeys(("imports", "results", "notes", "signals", "responses"), ()),
    **dict.fromkeys(("sample_reviews", "sign_offs", "audit"), ()),
    "faults": ("cleared_at",),
    "runs": ("state", "ended_at", "error", "error_i18n"),
    "run_inputs": ("set_aside",),
    "verdicts": ("superseded", "progress"),
    "alerts": (
        *("message", "severity", "raised_at", "reminded", "acknowledged"),
        *("ended_at", "end_reason", "settled", "quiet_points"),
        *("message_i18n", "end_reason_i18n", "mailed_at", "mailed_result_id", "held_back"),
        *("reminded_at", "escalated", "for_digest"),
    ),
}
MOST_ROWS = 1000  # of one table in one seal
LARGEST_ID = 2**63 - 1

_NEW = "the first and the last new id of each table"  # not shown
_seals = tables.seals.c
_LAST = sa.select(_seals.id, _seals.sha256).order_by(_seals.id.desc()).limit(1)
_ADD = tables.seals.insert()


@contextmanager
def sealing(db: sa.Connection) -> Iterator[None]:
    """Seal the rows that are added within the `with`.

    They are sealed as they read back, so that the database's own rounding does not matter.
    """
    new: dict[str, tuple[int, int]] = {}
    db.info[_NEW] = new
    try:
        yield
    finally:
        if not db.invalidated:
            del db.info[_NEW]
    content: dict[str, list[tuple[object, ...]]] = {}
    for name, (first, last_id) in new.items():
        while rows := rows_from(db, name, first, last_id):
            content[name] = [_entry(name, row) for row in rows]
            if len(rows) < MOST_ROWS:
                break
            _add(db, content)
            content, first = {}, rows[-1]["id"] + 1
    if content:
        _add(db, content)


def note(db: sa.Connection, table: sa.Table, row_id: int) -> None:
    """Note a new row, to be sealed when its transaction ends.

    There is one write lock, so all rows from a transaction's first to its last are its own.
    PostgreSQL may hold a row beyond the last, which someone else put there. It must get no seal.
    """
    if table.name in SEALED:
        first, last_id = db.info[_NEW].get(table.name, (row_id, row_id))
        db.info[_NEW][table.name] = min(first, row_id), max(last_id, row_id)


def expect_rows(db: sa.Connection, *coming: sa.Table) -> None:
    """Seal all rows that these tables get from now on, for bulk inserts that return no ids."""
    for table in coming:
        note(db, table, (db.scalar(sa.select(sa.func.max(table.c.id))) or 0) + 1)
        note(db, table, LARGEST_ID)


def last(db: sa.Connection) -> tuple[int, str]:
    """Return the number and the SHA-256 of the last seal."""
    row = db.execute(_LAST).first()
    return (row.id, row.sha256) if row else (0, "")


def rows_from(
    db: sa.Connection, table: str, first: int, last_id: int = LARGEST_ID
) -> Sequence[sa.RowMapping]:
    """Return the sealed columns of a table's rows from the id `first` on, at most `MOST_ROWS`."""
    return db.execute(_sealed_part(table), {"first": first, "last": last_id}).mappings().all()


def digest(row: Mapping[Any, Any]) -> str:
    """Return the digest of a row's sealed columns."""
    # Adding zero turns -0.0 into 0.0, as SQLite does and PostgreSQL does not.
    text = _ENCODE({n: v + 0.0 if type(v) is float else v for n, v in row.items() if v is not None})
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def link(previous: str, content: str) -> str:
    """Return a seal's SHA-256, from that of the seal before it and its own content."""
    return hashlib.sha256(f"{previous}{content}".encode()).hexdigest()


def _entry(table: str, row: sa.RowMapping) -> tuple[object, ...]:
    if table != "results":
        return row["id"], digest(row)
    named = row["check_name"], row["sample"], row["time"], row["value"], row["budget"].get("unit")
    return row["id"], digest(row), *named


def _add(db: sa.Connection, rows: Mapping[str, object]) -> None:
    (number, previous), content = last(db), _ENCODE(rows)
    db.execute(_ADD, {"id": number + 1, "content": content, "sha256": link(previous, content)})


@cache
def _sealed_part(name: str) -> sa.Executable:
    table = tables.metadata.tables[name]
    columns = (column for column in table.c if column.name not in SEALED[name])
    rows = sa.select(*columns).where(
        table.c.id.between(sa.bindparam("first"), sa.bindparam("last"))
    )
    return rows.order_by(table.c.id).limit(MOST_ROWS)


def _plain(value: date | bytes) -> str:
    return value.isoformat() if isinstance(value, date) else value.hex()


_ENCODE = json.JSONEncoder(sort_keys=True, separators=(",", ":"), default=_plain).encode
