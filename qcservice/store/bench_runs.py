"""Where each run on the bench page stands between two requests."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from . import messages, runs, tables
from .database import Connection, insert, newest, newest_of, update
from .readings import StoredReading
from .runs import StoredRun

# "reading" and "starting": the instrument is being asked. "doubted": the last reading awaits its
# confirmation. "failed": the method gave no result from these readings.
Phase = Literal["ready", "reading", "starting", "doubted", "failed"]

LOOK_BACK = 100  # values typed for an instrument since the result that it gave last

_own = tables.bench_runs.c


@dataclass(frozen=True)
class BenchRun:
    """A run on the bench page, and the step that it is at."""

    id: int
    run: StoredRun
    bench: str
    form_key: str  # of the form that began it
    plan: str  # a digest of its check
    version: int  # counts its changes; a form is taken only at the version that showed it
    touched_at: datetime
    phase: Phase
    problem: str | None
    ended_by: str | None  # None, with an end_reason: qcservice itself
    end_reason: str | None

    @property
    def is_open(self) -> bool:
        return self.run.state == "open"

    @property
    def is_busy(self) -> bool:
        return self.phase in ("reading", "starting")


def add(db: Connection, run_id: int, bench: str, form_key: str, plan: str, now: datetime) -> None:
    start = {"bench": bench, "turn": 1, "touched_at": now, "phase": "ready"}
    insert(db, tables.bench_runs, run_id=run_id, form_key=form_key, plan=plan, **start)


def advance(
    db: Connection, state: BenchRun, now: datetime, phase: Phase, problem: str | None = None
) -> None:
    """Move a run to another phase, which makes the forms that showed it stale."""
    values = {"turn": state.version + 1, "touched_at": now, "phase": phase, "problem": problem}
    update(db, tables.bench_runs, state.id, **values)


def note_end(db: Connection, state: BenchRun, person: str | None, reason: str) -> None:
    """Note who gave a run up, and why. Without a person, it was qcservice itself."""
    update(
        db, tables.bench_runs, state.id, turn=state.version + 1, ended_by=person, end_reason=reason
    )


def get(db: Connection, run_id: int) -> BenchRun | None:
    return next(iter(_load(db, 1, _own.run_id == run_id)), None)


def begun_by(db: Connection, form_key: str) -> BenchRun | None:
    return next(iter(_load(db, 1, _own.form_key == form_key)), None)


def still_open(db: Connection) -> list[BenchRun]:
    ids = sa.select(tables.runs.c.id).where(tables.runs.c.state == "open")
    return _load(db, 1000, _own.run_id.in_(ids))


def recent(db: Connection, count: int) -> list[BenchRun]:
    return _load(db, count)


def result_id(db: Connection, run_id: int) -> int | None:
    query = sa.select(tables.results.c.id).where(tables.results.c.run_id == run_id)
    found: int | None = db.scalar(query)
    return found


def held_before(db: Connection, reading: StoredReading) -> list[StoredReading]:
    """Return the values that a reading's channel may still have shown: its last known result, and
    those typed since.
    """
    other = tables.readings.c
    known = sa.exists().where(tables.run_inputs.c.reading_id == other.id) | other.unasked
    query = newest_of(tables.readings, "instrument", "typed").where(
        other.channel == reading.channel, known, other.id < reading.id
    )

    def earlier(typed: bool, count: int, after: int = 0) -> list[StoredReading]:
        wanted = {"instrument": reading.instrument, "typed": typed, "count": count}
        rows = db.execute(query.where(other.id > after), wanted).mappings()
        return [StoredReading(**row) for row in rows]

    read = earlier(False, 1)
    return earlier(True, LOOK_BACK, read[0].id if read else 0) + read


def _load(db: Connection, count: int, *conditions: sa.ColumnElement[bool]) -> list[BenchRun]:
    """Return the last runs that meet the conditions, the newest first."""
    query = newest(tables.bench_runs, *conditions, count=count)
    rows = [messages.from_row(tables.bench_runs, row) for row in db.execute(query).mappings()]
    return [BenchRun(run=runs.get(db, r.pop("run_id")), version=r.pop("turn"), **r) for r in rows]
