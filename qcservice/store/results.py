"""Results, each with its budget, the limits it was judged by and its signals."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from qcservice.control import ChiSquare
from qcservice.control.rules import Severity
from qcservice.uncertainty import Budget

from . import periods, tables
from .database import Connection, insert, newest
from .periods import Period, StoredLimits

Kind = Literal["control", "sample"]
State = Literal["not judged", "in control", "warning", "out of control"]

BATCH = 500

_results = tables.results.c


@dataclass(frozen=True)
class StoredSignal:
    chart: str
    rule: str
    severity: Severity


@dataclass(frozen=True)
class Verdict:
    """What the monitor made of a result. A sample result has only the chart's state."""

    state: State
    period: Period | None = None
    limits: StoredLimits | None = None
    spread: float | None = None
    precision: ChiSquare | None = None
    signals: tuple[StoredSignal, ...] = ()


@dataclass(frozen=True)
class Result:
    id: int
    run_id: int
    check_name: str
    sample: str | None
    time: datetime
    simulated: bool
    budget: Budget
    verdict: Verdict

    @property
    def kind(self) -> Kind:
        return "control" if self.sample is None else "sample"


def add(
    db: Connection,
    run_id: int,
    check: str,
    sample: str | None,
    time: datetime,
    simulated: bool,
    budget: Budget,
    verdict: Verdict,
) -> Result:
    """Store all but the signals, which belong to an alert too."""
    result_id = insert(
        db,
        tables.results,
        run_id=run_id,
        check_name=check,
        kind="control" if sample is None else "sample",
        sample=sample,
        time=time,
        simulated=simulated,
        value=budget.value,
        budget=budget.to_dict(),
        state=verdict.state,
        period_id=verdict.period and verdict.period.id,
        limits_id=verdict.limits and verdict.limits.id,
        spread=verdict.spread,
        precision_check=verdict.precision and asdict(verdict.precision),
    )
    return Result(result_id, run_id, check, sample, time, simulated, budget, verdict)


def get(db: Connection, result_id: int) -> Result | None:
    return next(iter(_last(db, 1, _results.id == result_id)), None)


def recent(
    db: Connection, check: str, count: int, kind: Kind | None = None, until: int | None = None
) -> list[Result]:
    """The check's last results up to the one with the id `until`, the oldest first."""
    conditions = [_results.check_name == check]
    if kind is not None:
        conditions.append(_results.kind == kind)
    if until is not None:
        conditions.append(_results.id <= until)
    return _last(db, count, *conditions)


def last_control(db: Connection, check: str, until: int | None = None) -> Result | None:
    return next(iter(recent(db, check, 1, "control", until)), None)


def in_period(db: Connection, period: Period, count: int) -> list[Result]:
    """The period's last control results, the oldest first."""
    return _last(db, count, _results.period_id == period.id)


def every(db: Connection, check: str) -> Iterator[Result]:
    """All of the check's results, the oldest first, in bounded memory."""
    query = tables.results.select().where(_results.check_name == check).order_by(_results.id)
    after = 0
    while rows := db.execute(query.where(_results.id > after).limit(BATCH)).all():
        yield from _load(db, rows)
        after = rows[-1].id


def _last(db: Connection, count: int, *conditions: sa.ColumnElement[bool]) -> list[Result]:
    return _load(db, db.execute(newest(tables.results, *conditions, count=count)).all()[::-1])


def _load(db: Connection, rows: Any) -> list[Result]:
    signals: dict[int, list[StoredSignal]] = defaultdict(list)
    of_rows = tables.signals.c.result_id.in_([row.id for row in rows])
    for signal in db.execute(tables.signals.select().where(of_rows).order_by(tables.signals.c.id)):
        signals[signal.result_id].append(StoredSignal(signal.chart, signal.rule, signal.severity))
    period = periods.by_id(db, (row.period_id for row in rows if row.period_id))
    limits = periods.limits_by_id(db, (row.limits_id for row in rows if row.limits_id))
    return [
        Result(
            row.id,
            row.run_id,
            row.check_name,
            row.sample,
            row.time,
            row.simulated,
            Budget.from_dict(row.budget),
            Verdict(
                row.state,
                period.get(row.period_id),
                limits.get(row.limits_id),
                row.spread,
                row.precision_check and ChiSquare(**row.precision_check),
                tuple(signals[row.id]),
            ),
        )
        for row in rows
    ]
