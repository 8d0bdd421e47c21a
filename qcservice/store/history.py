"""Long stretches of control results, without the weight of their budgets."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa

from . import prepared, tables
from .database import Connection
from .results import Condition
from .verdicts import State

_results, _verdicts = tables.results.c, tables.verdicts.c
_OUTLINES = sa.select(
    _results.id,
    _results.value,
    _verdicts.plotted["location"].as_float(),
    _verdicts.plotted["spread"].as_float(),
    _verdicts.state,
    _verdicts.limits_id,
    sa.cast(_verdicts.signals, sa.Text),
).join_from(
    tables.results, tables.verdicts, (_verdicts.result_id == _results.id) & ~_verdicts.superseded
)
_LOGGED = _OUTLINES.with_only_columns(
    _results.id,
    _results.time,
    _results.value,
    sa.cast(_verdicts.signals, sa.Text),
    sa.cast(_verdicts.criteria, sa.Text),
).where(_verdicts.state != "excluded")
_LATEST = (
    _OUTLINES.with_only_columns(
        _results.value,
        _verdicts.plotted["location"].as_float(),
        _verdicts.state,
        _verdicts.limits_id,
    )
    .where(_results.period_id == sa.bindparam("period"), _verdicts.state != "excluded")
    .order_by(_results.position.desc())
    .limit(sa.bindparam("count"))
)


class Outline(NamedTuple):
    """The little that a long chart needs of one result."""

    id: int
    value: float
    location: float
    spread: float | None
    state: State
    limits_id: int | None
    signals: tuple[tuple[str, str], ...]  # the chart and the severity of each


class Logged(NamedTuple):
    """A result against its specification."""

    id: int
    time: datetime
    value: float
    outside: str | None = None  # the severity of that signal
    excess: float = 0.0  # by how much
    has_delay: bool = False


class Latest(NamedTuple):
    """Some results as columns, the oldest first."""

    values: Sequence[float] = ()
    locations: Sequence[float] = ()
    states: Sequence[State] = ()
    limits_ids: Sequence[int | None] = ()


@dataclass(frozen=True)
class Stretch:
    """The control results of one period, from a start up to an end in their own time."""

    check: str
    period_id: int
    start: datetime | None
    end: datetime | None
    count: int
    first: datetime  # a position, like the next
    last: datetime


def stretches(
    db: Connection, check: str, start: datetime | None, end: datetime | None
) -> list[Stretch]:
    """Return each period's stretch of control results between these times, the oldest first."""
    first, last = sa.func.min(_results.position), sa.func.max(_results.position)
    query = sa.select(_results.period_id, sa.func.count(), first, last)
    query = query.where(*_controls(check, start, end)).group_by(_results.period_id).order_by(last)
    return [Stretch(check, row[0], start, end, *row[1:]) for row in db.execute(query)]


def outlines(db: Connection, stretch: Stretch) -> Iterator[Outline]:
    """Yield the outline of each result of a stretch, the oldest first, in bounded memory."""
    return map(_outline, _streamed(db, _OUTLINES, stretch))


def logged(db: Connection, stretch: Stretch) -> Iterator[Logged]:
    """Yield each result of a stretch that is not excluded, the oldest first, in bounded memory."""
    for id, time, value, signals, criteria in _streamed(db, _LOGGED, stretch):
        if (outside := dict(_signals(signals)).get("specification")) is None:
            yield Logged(id, time, value)
            continue
        own = json.loads(criteria)
        excess = min(abs(value - own[end]) for end in ("lower", "upper") if own[end] is not None)
        yield Logged(id, time, value, outside, excess, bool(own.get("delay")))


def latest(db: Connection, period_id: int, count: int) -> Latest:
    """Return the period's last results that are not excluded."""
    rows = prepared.rows(db, _LATEST, period=period_id, count=count)
    return Latest(*zip(*reversed(rows), strict=True))


def first_time(db: Connection, check: str) -> datetime | None:
    query = sa.select(_results.time).where(*_controls(check, None, None))
    time: datetime | None = db.scalar(query.order_by(_results.time).limit(1))
    return time


def version(db: Connection) -> int | None:
    """Return a number that changes with any result or verdict of any check."""
    found: int | None = db.scalar(sa.select(sa.func.max(_verdicts.id)))
    return found


def _streamed(db: Connection, columns: Any, stretch: Stretch) -> Any:
    query = columns.where(
        _results.period_id == stretch.period_id,
        _results.position.between(stretch.first, stretch.last),
        *_times(stretch.start, stretch.end),
    )
    return db.execute(query.order_by(_results.position).execution_options(yield_per=2000))


def _controls(check: str, start: datetime | None, end: datetime | None) -> list[Condition]:
    return [_results.check_name == check, _results.kind == "control", *_times(start, end)]


def _times(start: datetime | None, end: datetime | None) -> list[Condition]:
    return [*([_results.time >= start] if start else []), *([_results.time < end] if end else [])]


def _outline(row: Any) -> Outline:
    return Outline._make((*row[:-1], _signals(row[-1])))


@lru_cache(maxsize=256)  # the same few come again and again
def _signals(text: str) -> tuple[tuple[str, str], ...]:
    return tuple((signal["chart"], signal["severity"]) for signal in json.loads(text))
