"""Readings and faults. Both are only ever added."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from qcservice.instruments import Reading

from . import tables
from .database import Connection, insert, newest

_readings = tables.readings.c


@dataclass(frozen=True, kw_only=True)
class StoredReading(Reading):
    id: int
    instrument: str | None
    typed: bool


@dataclass(frozen=True)
class Fault:
    id: int
    instrument: str
    time: datetime
    message: str
    raw: bytes


def add(
    db: Connection, reading: Reading, instrument: str | None, typed: bool = False
) -> StoredReading:
    row: dict[str, Any] = {**vars(reading), "instrument": instrument, "typed": typed}
    return StoredReading(id=insert(db, tables.readings, **row), **row)


def get(db: Connection, ids: list[int]) -> list[StoredReading]:
    query = tables.readings.select().where(_readings.id.in_(ids)).order_by(_readings.id)
    return [StoredReading(**row) for row in db.execute(query).mappings()]


def last(db: Connection, instrument: str) -> StoredReading | None:
    row = db.execute(newest(tables.readings, _readings.instrument == instrument)).first()
    return StoredReading(**row._mapping) if row else None


def last_used(db: Connection, instrument: str, channel: str) -> StoredReading | None:
    """The channel's last reading that went into a run."""
    used = sa.exists().where(tables.run_inputs.c.reading_id == _readings.id)
    query = newest(
        tables.readings, _readings.instrument == instrument, _readings.channel == channel, used
    )
    row = db.execute(query).first()
    return StoredReading(**row._mapping) if row else None


def add_fault(db: Connection, instrument: str, time: datetime, message: str, raw: bytes) -> None:
    insert(db, tables.faults, instrument=instrument, time=time, message=message, raw=raw)


def last_fault(db: Connection, instrument: str) -> Fault | None:
    row = db.execute(newest(tables.faults, tables.faults.c.instrument == instrument)).first()
    return Fault(**row._mapping) if row else None
