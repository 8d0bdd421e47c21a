"""What people wrote on results. A note is never changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from . import audit, messages, tables
from .audit import Change
from .database import Connection, insert

BATCH = 5000  # a query takes only so many parameters

_notes, _results = tables.notes.c, tables.results.c


@dataclass(frozen=True)
class Note:
    id: int
    result_id: int
    time: datetime
    person: str
    text: str


def add(db: Connection, check: str, result_id: int, text: str, change: Change) -> None:
    insert(db, tables.notes, result_id=result_id, time=change.time, person=change.person, text=text)
    audit.add(db, change, "note written", check, after={"result": result_id, "note": text})


def of_result(db: Connection, result_id: int) -> list[Note]:
    return of_results(db, [result_id]).get(result_id, [])


def of_results(db: Connection, ids: Sequence[int]) -> dict[int, list[Note]]:
    """Return the notes of each of these results that has any, the oldest first."""
    found: dict[int, list[Note]] = {}
    for start in range(0, len(ids), BATCH):
        query = tables.notes.select().where(_notes.result_id.in_(ids[start : start + BATCH]))
        for row in db.execute(query.order_by(_notes.id)).mappings():
            found.setdefault(row["result_id"], []).append(_note(row))
    return found


def between(db: Connection, check: str, start: datetime | None, end: datetime | None) -> list[Note]:
    """Return the notes on the check's results that were measured from `start` up to `end`."""
    times = [*([_results.time >= start] if start else []), *([_results.time < end] if end else [])]
    # As a subquery, so that the database walks the few notes and not the many results.
    own = sa.exists().where(_results.id == _notes.result_id, _results.check_name == check, *times)
    rows = db.execute(tables.notes.select().where(own).order_by(_notes.id)).mappings()
    return [_note(row) for row in rows]


def last_id(db: Connection) -> int | None:
    found: int | None = db.scalar(sa.select(sa.func.max(_notes.id)))
    return found


def _note(row: Mapping[Any, Any]) -> Note:
    return Note(**messages.from_row(tables.notes, row))
