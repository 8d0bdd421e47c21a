"""The periods of a check's chart, and the limits that were set in them."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa

from qcservice.control import ChartType, Limits, Tuning
from qcservice.messages import Message, join

from . import messages, prepared, tables
from .audit import Change
from .database import Connection, insert

SETTLED = 60  # results in a baseline, below which limits are provisional (as in Nordtest TR 569)

_periods, _limits = tables.periods.c, tables.limits.c
_FIGURES = ("center", "sigma_location", "sigma_spread", "sigma_results", "count", "resolution")
_KEPT = 4096  # parsed rows. The key is the whole row, so no rollback or other database can mislead


def _unparsed(table: sa.Table) -> Any:
    """Return a query for a table with its JSON as text, so that a row can be a cache's key."""
    return sa.select(
        *(sa.cast(c, sa.Text).label(c.name) if isinstance(c.type, sa.JSON) else c for c in table.c)
    )


_IDS: Any = sa.bindparam("ids", expanding=True)
_BY_ID = _unparsed(tables.periods).where(_periods.id.in_(_IDS))
_OF_CHECK = _unparsed(tables.periods).where(_periods.check_name == sa.bindparam("check"))
_LAST = _OF_CHECK.order_by(_periods.id.desc()).limit(1)
_LIMITS_BY_ID = _unparsed(tables.limits).where(_limits.id.in_(_IDS))
_LIMITS_OF = _unparsed(tables.limits).where(_limits.period_id == sa.bindparam("period"))
_LAST_LIMITS = _LIMITS_OF.order_by(_limits.id.desc()).limit(1)
_LIMITS_AT = _LAST_LIMITS.where(_limits.valid_from <= sa.bindparam("at"))
_newer, _position = tables.limits.alias().c, tables.results.c.position
_newest_limits = sa.select(_newer.id).where(_newer.period_id == _periods.id)
_newest_limits = _newest_limits.order_by(_newer.id.desc()).limit(1)
_last_position = sa.select(_position).where(tables.results.c.check_name == _periods.check_name)
_WITH_HEADS = (
    _unparsed(tables.periods)
    .add_columns(
        *_LIMITS_OF.selected_columns,
        _last_position.order_by(_position.desc()).limit(1).scalar_subquery(),
    )
    .outerjoin_from(tables.periods, tables.limits, _limits.id == _newest_limits.scalar_subquery())
)
_HEAD = (
    _WITH_HEADS.where(_periods.check_name == sa.bindparam("check"))
    .order_by(_periods.id.desc())
    .limit(1)
)
_every = tables.periods.alias().c
_HEADS = _WITH_HEADS.where(
    _periods.id.in_(sa.select(sa.func.max(_every.id)).group_by(_every.check_name))
)


@dataclass(frozen=True)
class ChartSetup:
    """What must stay the same for results to belong on one chart."""

    material: str
    unit: str
    chart_type: ChartType | None  # None: the check has only specification limits
    tuning: Tuning
    replicates: int
    given_center: float | None
    given_sigma: float | None
    simulated: bool
    lot: str = ""  # if the lab file names it


@dataclass(frozen=True)
class Period:
    """A stretch of a check's chart with one control material and one set-up."""

    id: int
    setting: ChartSetup
    lot: str
    start: Change

    @property
    def material(self) -> str:
        """The name of the control material, with its lot."""
        return join(", ", [self.setting.material, self.lot and Message("lot {lot}", lot=self.lot)])


@dataclass(frozen=True, kw_only=True)
class StoredLimits(Limits):
    """Control limits, with who set them, when, why and from which results."""

    id: int
    period_id: int
    baseline: tuple[int, ...]  # the ids of its results
    doubts: tuple[str, ...]
    valid_from: datetime  # a position
    set_at: datetime
    set_by: str
    reason: str

    @property
    def is_provisional(self) -> bool:
        """Whether they come from so few results that they should be set again later."""
        return self.count is not None and self.count < SETTLED


class Head(NamedTuple):
    """Where a check's chart has got to."""

    period: Period  # the last
    limits: StoredLimits | None  # in force now
    position: datetime | None  # of the last result, of either kind

    @property
    def starts(self) -> list[datetime]:
        """The positions from which the period and its limits hold."""
        return [self.period.start.time, *([self.limits.valid_from] if self.limits else [])]


def begin(db: Connection, check: str, setting: ChartSetup, lot: str, start: Change) -> Period:
    row = {"started_at": start.time, "started_by": start.person, "reason": start.reason}
    period_id = insert(
        db, tables.periods, check_name=check, setting=asdict(setting), lot=lot, **row
    )
    return Period(period_id, setting, lot, start)


def last(db: Connection, check: str) -> Period | None:
    row = db.execute(_LAST, {"check": check}).first()
    return _period(row) if row else None


def head(db: Connection, check: str) -> Head | None:
    """Return the check's period, limits and last position, or None before its first period.

    It is one query, because every new result needs it.
    """
    rows = prepared.rows(db, _HEAD, check=check)
    return _head(rows[0]) if rows else None


def heads(db: Connection) -> dict[str, Head]:
    """Return the period, limits and last position of every check, by its name."""
    return {row.check_name: _head(row) for row in db.execute(_HEADS)}


def of_check(db: Connection, check: str) -> list[Period]:
    """Return the check's periods, the oldest first."""
    return [_period(row) for row in db.execute(_OF_CHECK.order_by(_periods.id), {"check": check})]


def by_id(db: Connection, ids: Iterable[int]) -> dict[int, Period]:
    rows = db.execute(_BY_ID, {"ids": wanted}).all() if (wanted := list(set(ids))) else ()
    return {row.id: _period(row) for row in rows}


def set_limits(
    db: Connection,
    period: Period,
    limits: Limits,
    valid_from: datetime,
    change: Change,
    baseline: Sequence[int] = (),
    doubts: Sequence[str] = (),
) -> StoredLimits:
    insert(
        db,
        tables.limits,
        **{name: getattr(limits, name) for name in _FIGURES},
        period_id=period.id,
        baseline=list(baseline),
        doubts=list(doubts),
        valid_from=valid_from,
        set_at=change.time,
        set_by=change.person,
        reason=change.reason,
    )
    return limits_of(db, period)[-1]


def limits_of(db: Connection, period: Period) -> list[StoredLimits]:
    """Return every version of the period's limits, the oldest first."""
    rows = db.execute(_LIMITS_OF.order_by(_limits.id), {"period": period.id})
    return [_stored(row, period) for row in rows]


def limits_in(db: Connection, period: Period, at: datetime | None = None) -> StoredLimits | None:
    """Return the limits in force now, or at a position. Before the period, those of its start."""
    if at is None:
        row = db.execute(_LAST_LIMITS, {"period": period.id}).first()
    else:
        at = max(at, period.start.time)
        row = db.execute(_LIMITS_AT, {"period": period.id, "at": at}).first()
    return _stored(row, period) if row else None


def limits_by_id(
    db: Connection, ids: Iterable[int], known: dict[int, Period]
) -> dict[int, StoredLimits]:
    """Return these limits by their ids. `known` must hold their periods."""
    rows = db.execute(_LIMITS_BY_ID, {"ids": wanted}).all() if (wanted := list(set(ids))) else ()
    return {row.id: _stored(row, known[row.period_id]) for row in rows}


def _parsed(table: sa.Table, row: Sequence[Any]) -> dict[str, Any]:
    """Return the values of a row that `_unparsed` selected."""
    values = {
        column.name: json.loads(value) if value and isinstance(column.type, sa.JSON) else value
        for column, value in zip(table.c, row, strict=True)
    }
    return messages.from_row(table, values)


def _head(row: Any) -> Head:
    period, limits = _period(row[: len(_periods)]), row[len(_periods) : -1]
    return Head(period, _stored(limits, period) if limits[0] else None, row[-1])


@lru_cache(maxsize=_KEPT)
def _period(row: Sequence[Any]) -> Period:
    own = _parsed(tables.periods, row)
    setting = ChartSetup(**{**own["setting"], "tuning": Tuning(**own["setting"]["tuning"])})
    start = Change(own["started_at"], own["started_by"], own["reason"])
    return Period(own["id"], setting, own["lot"], start)


@lru_cache(maxsize=_KEPT)
def _stored(row: Sequence[Any], period: Period) -> StoredLimits:
    setting = period.setting
    assert setting.chart_type is not None, "only a chart has limits"
    own = _parsed(tables.limits, row)
    lists = {name: tuple(own[name]) for name in ("baseline", "doubts")}
    chart = {"type": setting.chart_type, "size": setting.replicates, "tuning": setting.tuning}
    return StoredLimits(**{**own, **lists, **chart})
