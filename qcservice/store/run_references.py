"""What a run used besides its readings: calibrations, results of other checks, and stored lines."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from qcservice.uncertainty.lines.line import Fit

from . import tables
from .database import Connection, insert, newest


@dataclass(frozen=True)
class LineData:
    """The standards of a calibration line, and how to fit them."""

    unit: str
    signal_unit: str
    fit: Fit
    scale: bool
    points: Mapping[str, list[float]]  # x and y; u_x and u_y if known


@dataclass(frozen=True, kw_only=True)
class StoredLine(LineData):
    id: int
    name: str
    time: datetime
    stored_by: str | None


@dataclass(frozen=True)
class StoredCalibration:
    id: int
    instrument: str
    content: Mapping[str, Any] = field(compare=False)  # its table in lab.toml


@dataclass(frozen=True)
class Used:
    """One thing that a run used. Exactly one of the ids is set."""

    name: str  # of an input of the method, one of its lines, or one of its sources
    calibration_id: int | None = None
    result_id: int | None = None
    line_id: int | None = None
    limits_id: int | None = None


def keep_calibration(db: Connection, instrument: str, table: Mapping[str, Any]) -> int:
    """Store this version of a calibration's table if it is new, and return its id."""
    text = json.dumps([instrument, table], sort_keys=True, default=_plain)
    sha256, known = hashlib.sha256(text.encode()).hexdigest(), tables.calibrations.c
    found = db.scalar(sa.select(known.id).where(known.sha256 == sha256))
    row = {"sha256": sha256, "instrument": instrument, "content": json.loads(text)[1]}
    return int(found or insert(db, tables.calibrations, **row))


def calibration(db: Connection, calibration_id: int) -> StoredCalibration:
    row = db.execute(tables.calibrations.select().filter_by(id=calibration_id)).one()
    return StoredCalibration(row.id, row.instrument, row.content)


def line(db: Connection, line_id: int) -> StoredLine:
    return StoredLine(**db.execute(tables.lines.select().filter_by(id=line_id)).one()._mapping)


def add_line(db: Connection, name: str, line: LineData, time: datetime, by: str | None) -> int:
    return insert(db, tables.lines, name=name, time=time, stored_by=by, **asdict(line))


def last_line(db: Connection, name: str, before: datetime | None = None) -> StoredLine | None:
    earlier = [tables.lines.c.time <= before] if before else []
    row = db.execute(newest(tables.lines, tables.lines.c.name == name, *earlier)).first()
    return StoredLine(**row._mapping) if row else None


def add_used(db: Connection, run_id: int, used: Used) -> None:
    insert(db, tables.run_supplies, run_id=run_id, **asdict(used))


def used_by(db: Connection, run_id: int) -> list[Used]:
    row = tables.run_supplies.c
    query = sa.select(row.name, row.calibration_id, row.result_id, row.line_id, row.limits_id)
    return [
        Used(*found) for found in db.execute(query.where(row.run_id == run_id).order_by(row.id))
    ]


def users_of_older(db: Connection, check: str, source: str, time: datetime) -> list[int]:
    """Return the ids of the check's results that began after `time`, and yet used a result of
    `source` from before it.
    """
    user, used, row = tables.results.c, tables.results.alias().c, tables.run_supplies.c
    query = sa.select(user.id).where(
        *(user.check_name == check, user.position > time),
        *(tables.runs.c.id == user.run_id, tables.runs.c.started_at > time),
        *(row.run_id == user.run_id, row.result_id == used.id),
        *(used.check_name == source, used.time < time),
    )
    return sorted(set(db.scalars(query)))


def _plain(value: Any) -> object:
    """Return one of TOML's dates or decimals in a form that JSON takes."""
    return value.isoformat() if hasattr(value, "isoformat") else float(value)
