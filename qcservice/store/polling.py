"""Lists for programs that poll, in the order in which their rows were stored.

There is one write lock, so a row never appears below an id that a reader has seen.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar

import sqlalchemy as sa

from . import alerts, results, tables
from .alerts import Alert
from .audit import Change
from .database import Connection
from .results import Kind, Result
from .reviews import SampleReview
from .verdicts import State, StoredSignal

T = TypeVar("T")

_results, _verdicts, _signals = tables.results.c, tables.verdicts.c, tables.signals.c


class BeyondTheEnd(Exception):
    """The reader has seen rows that this database does not have."""


@dataclass(frozen=True)
class Window:
    after: int  # an id
    count: int


@dataclass(frozen=True)
class Batch(Generic[T]):
    items: list[T]
    reached: int  # all up to this id has been looked at
    more: bool


@dataclass(frozen=True)
class Revision:
    """A verdict that superseded another."""

    id: int
    change: Change
    state: State
    result: Result  # as it is now


@dataclass(frozen=True)
class Reviewed:
    id: int
    review: SampleReview
    result: Result  # as it is now


@dataclass(frozen=True)
class Fired:
    id: int
    alert_id: int
    signal: StoredSignal
    result: Result


def of_results(
    db: Connection,
    window: Window,
    check: str | None = None,
    kind: Kind | None = None,
    sample: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
) -> Batch[Result]:
    query = sa.select(_results.id).where(
        *_of_check(check),
        *([_results.kind.concat("") == kind] if kind else []),
        *([_results.sample == sample] if sample else []),
        *([_results.time >= start] if start else []),
        *([_results.time < end] if end else []),
    )

    def load(rows: Sequence[Any]) -> list[Result]:
        found = _by_id(db, [row.id for row in rows])
        return [found[row.id] for row in rows]

    return _batch(db, tables.results, query, window, load)


def of_revisions(db: Connection, window: Window, check: str | None) -> Batch[Revision]:
    query = sa.select(tables.verdicts).join(tables.results)

    def load(rows: Sequence[Any]) -> list[Revision]:
        found = _by_id(db, [row.result_id for row in rows])
        return [
            Revision(r.id, Change(r.time, r.person, r.reason), r.state, found[r.result_id])
            for r in rows
        ]

    query = query.where(_verdicts.person.is_not(None), *_of_check(check))
    return _batch(db, tables.verdicts, query, window, load)


def of_reviews(db: Connection, window: Window, check: str | None) -> Batch[Reviewed]:
    query = sa.select(tables.sample_reviews).join(tables.results).where(*_of_check(check))

    def load(rows: Sequence[Any]) -> list[Reviewed]:
        found = _by_id(db, [row.result_id for row in rows])
        return [Reviewed(r.id, SampleReview(*r[1:]), found[r.result_id]) for r in rows]

    return _batch(db, tables.sample_reviews, query, window, load)


def of_signals(db: Connection, window: Window, check: str | None) -> Batch[Fired]:
    query = sa.select(tables.signals).join(tables.results).where(*_of_check(check))

    def load(rows: Sequence[Any]) -> list[Fired]:
        found = _by_id(db, [row.result_id for row in rows])
        return [
            Fired(r.id, r.alert_id, StoredSignal(r.chart, r.rule, r.severity), found[r.result_id])
            for r in rows
        ]

    return _batch(db, tables.signals, query, window, load)


def of_alerts(
    db: Connection, window: Window, subject: str | None, settled: bool | None
) -> Batch[Alert]:
    wanted = {"subject": subject, "settled": settled}
    query = tables.alerts.select().filter_by(**{k: v for k, v in wanted.items() if v is not None})
    return _batch(
        db, tables.alerts, query, window, lambda rows: [alerts.from_row(r._mapping) for r in rows]
    )


def _of_check(check: str | None) -> list[results.Condition]:
    # As an expression, which keeps the database off the indexes of positions: with one of those
    # it would sort all of the check's results for every poll.
    return [_results.check_name.concat("") == check] if check else []


def _by_id(db: Connection, ids: Sequence[int]) -> dict[int, Result]:
    return {result.id: result for result in results.by_id(db, ids)}


def _batch(
    db: Connection,
    table: sa.Table,
    query: Any,
    window: Window,
    load: Callable[[Sequence[Any]], list[T]],
) -> Batch[T]:
    end = db.scalar(sa.select(sa.func.max(table.c.id))) or 0
    if window.after > end:
        raise BeyondTheEnd
    query = query.where(table.c.id > window.after).order_by(table.c.id)
    found = db.execute(query.limit(window.count + 1)).all()
    rows, more = found[: window.count], len(found) > window.count
    # Going on to the end spares the next poll the rows that the filters have passed over.
    return Batch(load(rows), rows[-1].id if more else end, more)
