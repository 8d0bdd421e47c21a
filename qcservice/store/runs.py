"""Runs, with the version of their method and the readings that they used."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from . import messages, prepared, readings, tables
from .audit import Change
from .database import Connection, insert, newest, newest_of
from .readings import StoredReading

# Shown through `term`.
Trigger = Literal["schedule", "instrument", "operator"]
# Shown through `term`.
RunState = Literal["open", "finished", "failed", "interrupted"]

_runs, _results = tables.runs.c, tables.results.c
_END = tables.runs.update().where(_runs.id == sa.bindparam("run_id"), _runs.ended_at.is_(None))
_LAST_RESULT = (
    sa.select(_results.position, _results.time, _runs.origin)
    .outerjoin_from(tables.results, tables.runs)
    .where(_results.check_name == sa.bindparam("check"))
    .order_by(_results.position.desc())
    .limit(1)
)
_OPEN = tables.runs.select().where(_runs.state == "open")
# Written with !=, which keeps the database off the index of states.
_LAST_ENDED = newest_of(tables.runs, "check_name").where(
    _runs.state != "open", _runs.state != "interrupted"
)


@dataclass(frozen=True)
class StoredRun:
    id: int
    check_name: str
    method_id: int
    trigger: Trigger
    operator: str | None
    sample: str | None
    started_at: datetime
    ended_at: datetime | None
    state: RunState
    error: str | None
    origin: str | None


@dataclass(frozen=True)
class StoredMethod:
    id: int
    sha256: str
    name: str
    text: str


@dataclass(frozen=True)
class RunInput:
    """The reading that gave an input its value in one replicate."""

    replicate: int
    input: str
    reading: StoredReading


@dataclass(frozen=True)
class Repeat(RunInput):
    """A reading that does not count, because a person had it taken again."""

    time: datetime
    person: str
    reason: str


def keep_method(db: Connection, name: str, text: str) -> int:
    """Store this version of a method if it is new, and return its id."""
    sha256 = hashlib.sha256(text.encode()).hexdigest()
    known = db.scalar(sa.select(tables.methods.c.id).where(tables.methods.c.sha256 == sha256))
    return int(known or insert(db, tables.methods, sha256=sha256, name=name, text=text))


def method(db: Connection, method_id: int) -> StoredMethod:
    query = tables.methods.select().where(tables.methods.c.id == method_id)
    return StoredMethod(**db.execute(query).one()._mapping)


def begin(
    db: Connection,
    check: str,
    method_id: int,
    trigger: Trigger,
    operator: str | None,
    sample: str | None,
    time: datetime,
    origin: str | None = None,
) -> int:
    """Store an open run, and return its id."""
    return insert(
        db,
        tables.runs,
        check_name=check,
        method_id=method_id,
        trigger=trigger,
        operator=operator,
        sample=sample,
        started_at=time,
        state="open",
        origin=origin,
    )


def end(
    db: Connection, run_id: int, state: RunState, time: datetime, error: str | None = None
) -> None:
    """End a run, unless it has ended already.

    A commit whose answer was lost looks like a failure, although it has finished the run.
    """
    values = {"run_id": run_id, "state": state, "ended_at": time, "error": error}
    prepared.change(db, _END, messages.for_writing(tables.runs, values))


def still_open(db: Connection) -> list[StoredRun]:
    return [_run(row) for row in db.execute(_OPEN).mappings()]


def half_done(db: Connection, check: str) -> StoredRun | None:
    """Return the run that an instrument started, and that waits for a further reading."""
    left = _runs.state == "open", _runs.trigger == "instrument", _runs.check_name == check
    row = db.execute(newest(tables.runs, *left)).first()
    return _run(row._mapping) if row else None


def get(db: Connection, run_id: int) -> StoredRun:
    return _run(db.execute(tables.runs.select().where(_runs.id == run_id)).one()._mapping)


def last_ended(db: Connection, check: str) -> StoredRun | None:
    """Return the check's last run that finished or failed."""
    rows = prepared.rows(db, _LAST_ENDED, check_name=check, count=1)
    return _run(rows[0]._asdict()) if rows else None


def last_result(db: Connection, check: str) -> tuple[datetime, datetime, str | None] | None:
    """Return the position and the time of the check's last result, and its run's origin."""
    rows = prepared.rows(db, _LAST_RESULT, check=check)
    return (rows[0].position, rows[0].time, rows[0].origin) if rows else None


def add_input(db: Connection, run_id: int, replicate: int, name: str, reading_id: int) -> None:
    place = {"run_id": run_id, "replicate": replicate, "input": name}
    insert(db, tables.run_inputs, **place, reading_id=reading_id, set_aside=0)


def set_aside(
    db: Connection, run_id: int, replicate: int, names: list[str], change: Change
) -> None:
    """Mark the readings of these inputs as no longer counting. They stay with the run."""
    earlier = sa.select(sa.func.count()).where(tables.repeats.c.run_id == run_id)
    number, used = db.execute(earlier).scalar_one() + 1, tables.run_inputs.c
    insert(db, tables.repeats, run_id=run_id, number=number, **vars(change))
    these = used.run_id == run_id, used.replicate == replicate, used.input.in_(names)
    db.execute(
        tables.run_inputs.update().where(*these, used.set_aside == 0).values(set_aside=number)
    )


def repeats(db: Connection, run_id: int) -> list[Repeat]:
    """Return the run's readings that were set aside, in the order in which they were."""
    used, why = tables.run_inputs.c, tables.repeats.c
    query = (
        sa.select(used.replicate, used.input, why.time, why.person, why.reason, used.reading_id)
        .where(used.run_id == run_id, why.run_id == run_id, why.number == used.set_aside)
        .order_by(why.number, used.id)
    )
    rows = db.execute(query).all()
    old = {reading.id: reading for reading in readings.get(db, [row.reading_id for row in rows])}
    return [
        Repeat(row.replicate, row.input, old[row.reading_id], row.time, row.person, row.reason)
        for row in rows
    ]


def inputs(db: Connection, run_id: int) -> list[RunInput]:
    """Return the run's readings that count, in the order in which they were taken."""
    used = tables.run_inputs.c
    query = (
        sa.select(used.replicate, used.input, tables.readings)
        .join_from(tables.run_inputs, tables.readings)
        .where(used.run_id == run_id, used.set_aside == 0)
        .order_by(used.id)
    )
    rows = [dict(row) for row in db.execute(query).mappings()]
    return [RunInput(row.pop("replicate"), row.pop("input"), StoredReading(**row)) for row in rows]


def _run(row: Mapping[Any, Any]) -> StoredRun:
    return StoredRun(**messages.from_row(tables.runs, row))
