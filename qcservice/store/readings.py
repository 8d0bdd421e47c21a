"""Readings, the bytes of results that come only once, and faults."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from typing import Any

import sqlalchemy as sa

from qcservice.instruments import Reading

from . import messages, prepared, tables
from .database import Connection, insert, newest, newest_of, update

MAX_CHANNELS = 100
LOOK_BACK = 10_000  # readings that came by themselves, in search of unclaimed ones

_readings, _of = tables.readings.c, sa.bindparam
_SAME = newest(
    tables.readings, *(_readings[n] == _of(n) for n in ("instrument", "channel", "time"))
)
_RECENT = newest_of(tables.readings, "instrument", "typed")
_FAULTS = newest_of(tables.faults, "instrument")
_CLEARED = _FAULTS.where(tables.faults.c.cleared_at.is_not(None))


@dataclass(frozen=True, kw_only=True)
class StoredReading(Reading):
    id: int
    instrument: str | None
    typed: bool
    unasked: bool


@dataclass(frozen=True)
class Fault:
    """An attempt to read an instrument that gave no value."""

    id: int
    instrument: str
    time: datetime
    message: str
    raw: bytes
    after_reading_id: int | None
    cleared_at: datetime | None


def add(
    db: Connection,
    reading: Reading,
    instrument: str | None,
    typed: bool = False,
    unasked: bool = False,
) -> StoredReading:
    row: dict[str, Any] = {
        **vars(reading),
        "instrument": instrument,
        "typed": typed,
        "unasked": unasked,
    }
    return StoredReading(id=insert(db, tables.readings, **row), **row)


def get(db: Connection, ids: list[int]) -> list[StoredReading]:
    query = tables.readings.select().where(_readings.id.in_(ids)).order_by(_readings.id)
    return [StoredReading(**row) for row in db.execute(query).mappings()]


def last(db: Connection, instrument: str, typed: bool = False) -> StoredReading | None:
    return next(iter(recent(db, instrument, 1, typed)), None)


def recent(db: Connection, instrument: str, count: int, typed: bool = False) -> list[StoredReading]:
    """Return the instrument's last readings, the newest first.

    Values that were typed in its place are listed apart, as they do not show that it works.
    """
    rows = prepared.rows(db, _RECENT, instrument=instrument, typed=typed, count=count)
    return [StoredReading(**row._asdict()) for row in rows]


def last_used(db: Connection, instrument: str, channel: str) -> StoredReading | None:
    """Return the channel's last reading that went into a run, or that came unasked."""
    used = sa.exists().where(tables.run_inputs.c.reading_id == _readings.id) | _readings.unasked
    query = _RECENT.where(_readings.channel == channel, used)
    row = db.execute(query, {"instrument": instrument, "typed": False, "count": 1}).first()
    return StoredReading(**row._mapping) if row else None


def are_last_used(db: Connection, instrument: str, new: Sequence[Reading]) -> bool:
    """Return whether each new reading has the digits of its channel's last used one."""
    earlier = (last_used(db, instrument, reading.channel) for reading in new)
    return [old and old.digits for old in earlier] == [reading.digits for reading in new]


def find(db: Connection, instrument: str, reading: Reading) -> StoredReading | None:
    """Return the stored reading with this one's instrument, channel and time."""
    same = {"instrument": instrument, "channel": reading.channel, "time": reading.time}
    row = db.execute(_SAME, same).first()
    return StoredReading(**row._mapping) if row else None


def unclaimed(db: Connection, count: int) -> list[StoredReading]:
    """Return the newest readings that came unasked, and of which no channel went into a run."""
    other = tables.readings.alias()
    # The channels of one determination are stored together, and with one time.
    beside = other.c.id.between(_readings.id - MAX_CHANNELS, _readings.id + MAX_CHANNELS)
    same = (other.c.instrument == _readings.instrument) & (other.c.time == _readings.time)
    used = sa.exists().where(tables.run_inputs.c.reading_id == other.c.id, beside, same)
    unasked = _readings.unasked == sa.true()
    ids = sa.select(_readings.id).where(unasked).order_by(_readings.id.desc())
    first = db.scalar(ids.offset(LOOK_BACK).limit(1)) or 0
    query = newest(tables.readings, unasked, _readings.id > first, ~used, count=count)
    return [StoredReading(**row) for row in db.execute(query).mappings()]


def capture(db: Connection, instrument: str, time: datetime, raw: bytes) -> bool:
    """Store the raw bytes of a result unless they are known, and return whether they were new."""
    row = {"instrument": instrument, "sha256": hashlib.sha256(raw).hexdigest()}
    if db.scalar(sa.select(tables.captures.c.id).filter_by(**row).limit(1)):
        return False
    insert(db, tables.captures, **row, time=time, raw=raw)
    return True


def add_fault(db: Connection, instrument: str, time: datetime, message: str, raw: bytes) -> None:
    reading = last(db, instrument)
    row = {"instrument": instrument, "time": time, "message": message, "raw": raw}
    insert(db, tables.faults, **row, after_reading_id=reading and reading.id)


def last_fault(db: Connection, instrument: str) -> Fault | None:
    return next(iter(_faults(db, instrument, 1)), None)


def standing_faults(
    db: Connection, instrument: str, reading: StoredReading | None, count: int
) -> list[Fault]:
    """Return the faults since this reading and since the port last worked, the newest first."""
    faults = takewhile(lambda fault: fault.cleared_at is None, _faults(db, instrument, count))
    return [fault for fault in faults if reading is None or fault.after_reading_id == reading.id]


def clear_silence(db: Connection, instrument: str, time: datetime) -> None:
    """Note that the port works again. A fault that came with bytes takes a good reading to end."""
    for fault in standing_faults(db, instrument, last(db, instrument), 1):
        if not fault.raw:
            update(db, tables.faults, fault.id, cleared_at=time)


def last_cleared(db: Connection, instrument: str) -> Fault | None:
    return next(iter(_faults(db, instrument, 1, _CLEARED)), None)


def _faults(db: Connection, instrument: str, count: int, query: Any = _FAULTS) -> list[Fault]:
    rows = prepared.rows(db, query, instrument=instrument, count=count)
    return [Fault(**messages.from_row(tables.faults, row._asdict())) for row in rows]
