"""The periods of a check's chart, and the limits that were set in them."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from qcservice.control import Limits
from qcservice.control.limits import ChartType

from . import tables
from .database import Connection, insert, newest

_periods, _limits = tables.periods.c, tables.limits.c


@dataclass(frozen=True)
class Setting:
    """What must stay the same for results to belong on one chart."""

    material: str
    unit: str
    chart_type: ChartType
    replicates: int
    given_center: float | None
    given_sigma: float | None
    simulated: bool


@dataclass(frozen=True)
class Period:
    id: int
    setting: Setting


@dataclass(frozen=True, kw_only=True)
class StoredLimits(Limits):
    id: int
    set_at: datetime
    set_by: str
    reason: str


def begin(db: Connection, check: str, setting: Setting, time: datetime) -> Period:
    row = {"check_name": check, "started_at": time, **asdict(setting)}
    return Period(insert(db, tables.periods, **row), setting)


def last(db: Connection, check: str) -> Period | None:
    row = db.execute(newest(tables.periods, _periods.check_name == check)).first()
    return _period(row) if row else None


def by_id(db: Connection, ids: Iterable[int]) -> dict[int, Period]:
    rows = db.execute(tables.periods.select().where(_periods.id.in_(set(ids))))
    return {row.id: _period(row) for row in rows}


def set_limits(
    db: Connection, period: Period, limits: Limits, time: datetime, by: str, reason: str
) -> None:
    insert(
        db,
        tables.limits,
        period_id=period.id,
        center=limits.center,
        sigma_location=limits.sigma_location,
        sigma_spread=limits.sigma_spread,
        set_at=time,
        set_by=by,
        reason=reason,
    )


def limits_in(db: Connection, period: Period) -> StoredLimits | None:
    return next(iter(_find_limits(db, _limits.period_id == period.id)), None)


def limits_for(db: Connection, check: str, setting: Setting) -> StoredLimits | None:
    """The last limits of any period with this setting."""
    same = [_periods[name] == value for name, value in asdict(setting).items()]
    return next(iter(_find_limits(db, _periods.check_name == check, *same)), None)


def limits_by_id(db: Connection, ids: Iterable[int]) -> dict[int, StoredLimits]:
    return {limits.id: limits for limits in _find_limits(db, _limits.id.in_(set(ids)))}


def _period(row: Any) -> Period:
    return Period(row.id, Setting(*(row._mapping[field.name] for field in fields(Setting))))


def _find_limits(db: Connection, *conditions: sa.ColumnElement[bool]) -> list[StoredLimits]:
    own = [column for column in _limits if column.name != "period_id"]
    query = (
        sa.select(*own, _periods.chart_type.label("type"), _periods.replicates.label("size"))
        .join_from(tables.limits, tables.periods)
        .where(*conditions)
        .order_by(_limits.id.desc())
    )
    return [StoredLimits(**row) for row in db.execute(query).mappings()]
