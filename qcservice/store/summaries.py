"""What a check did between two times, summed up without loading its results."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from . import tables
from .alerts import OF_BENCHES, OF_INSTRUMENTS
from .database import Connection

Which = Literal["all", "with signals", "excluded", "with χ²", "failed χ²"]  # not shown
Condition = sa.ColumnElement[bool]

_results, _verdicts, _alerts = tables.results.c, tables.verdicts.c, tables.alerts.c
_CURRENT = (_verdicts.result_id == _results.id) & ~_verdicts.superseded
_WHICH: dict[Which, Condition] = {
    "all": sa.true(),
    "with signals": _verdicts.state.in_(("warning", "out of control")),
    "excluded": _verdicts.state == "excluded",
    "with χ²": _verdicts.precision_check.is_not(None),
    "failed χ²": _verdicts.precision_check["passed"].as_boolean() == sa.false(),
}  # not shown
_SPAN = (
    sa.func.count(_results.id.distinct()),
    sa.func.min(_results.time),
    sa.func.max(_results.time),
)


@dataclass(frozen=True)
class Stretch:
    """The results of a check that were measured from `start` up to `end`."""

    check: str
    start: datetime
    end: datetime
    period_id: int | None = None  # then only this period's control results


@dataclass(frozen=True)
class Use:
    """The control results that have something in common."""

    what: tuple[Any, ...]
    count: int
    first: datetime
    last: datetime


def span_of(db: Connection, period_id: int) -> tuple[datetime | None, datetime | None]:
    """Return the times of a period's earliest and latest results."""
    first, last = db.execute(sa.select(*_SPAN[1:]).where(_results.period_id == period_id)).one()
    return first, last


def count(db: Connection, stretch: Stretch, which: Which = "all") -> int:
    """Return the number of the stretch's control results, or of some of them."""
    return int(db.scalar(_controls(stretch, sa.func.count()).where(_WHICH[which])))


def last_ids(db: Connection, stretch: Stretch, which: Which, most: int) -> list[int]:
    query = _controls(stretch, _results.id).where(_WHICH[which])
    return list(db.scalars(query.order_by(_results.time.desc(), _results.id.desc()).limit(most)))


def count_samples(db: Connection, stretch: Stretch) -> int:
    query = sa.select(sa.func.count()).where(*_within(stretch), _results.kind == "sample")
    return db.execute(query).scalar_one()


def has_simulated(db: Connection, stretch: Stretch) -> bool:
    return bool(db.scalar(_controls(stretch, _results.id).where(_results.simulated).limit(1)))


def newest_verdict(db: Connection, stretch: Stretch) -> int:
    return db.scalar(_joined(stretch, sa.func.max(_verdicts.id))) or 0


def changed_since(
    db: Connection, stretch: Stretch, verdict_id: int
) -> list[tuple[int, str, str | None]]:
    """Return id, present state and earlier state of each result with a verdict newer than this.

    The earlier state is None for a result that has come since.
    """
    earlier = tables.verdicts.alias()
    then = sa.select(earlier.c.state).where(
        earlier.c.result_id == _results.id, earlier.c.id <= verdict_id
    )
    was = then.order_by(earlier.c.id.desc()).limit(1).scalar_subquery()
    query = _joined(stretch, _results.id, _verdicts.state, was).where(_verdicts.id > verdict_id)
    return [tuple(row) for row in db.execute(query.order_by(_results.time))]


def values(db: Connection, stretch: Stretch) -> Iterator[Any]:
    """Yield the period's id, limits' id, state, value and u of each control result."""
    columns = _results.period_id, _verdicts.limits_id, _verdicts.state, _results.value
    query = _controls(stretch, *columns, _results.budget["u"].as_float())
    yield from db.execute(query.order_by(_results.time).execution_options(yield_per=5000))


def methods(db: Connection, stretch: Stretch) -> list[Use]:
    """Return the control results grouped by the id of their method's version."""
    query = _controls(stretch).join(tables.runs, tables.runs.c.id == _results.run_id)
    return _uses(db, query, tables.runs.c.method_id)


def instruments(db: Connection, stretch: Stretch) -> list[Use]:
    """Return the control results grouped by instrument, and by whether its values were typed."""
    used, readings = tables.run_inputs.c, tables.readings.c
    query = _controls(stretch).join(tables.run_inputs, used.run_id == _results.run_id)
    query = query.join(tables.readings, readings.id == used.reading_id).where(used.set_aside == 0)
    return _uses(db, query, readings.instrument, readings.typed)


def calibrations(db: Connection, stretch: Stretch) -> list[Use]:
    """Return the control results grouped by instrument and calibration, as JSON text."""
    used, known = tables.run_supplies.c, tables.calibrations.c
    query = _controls(stretch).join(tables.run_supplies, used.run_id == _results.run_id)
    query = query.join(tables.calibrations, known.id == used.calibration_id)
    return _uses(db, query, known.instrument, sa.cast(known.content, sa.Text))


def lots(db: Connection, stretch: Stretch) -> list[Use]:
    """Return the control results grouped by role, material, lot, stated value and lot's JSON."""
    used = tables.run_lots.c
    query = _controls(stretch).join(tables.run_lots, used.run_id == _results.run_id)
    named = used.role, used.material, used.lot, used.statement
    return _uses(db, query, *named, sa.cast(used.content, sa.Text))


def criteria(db: Connection, stretch: Stretch) -> list[Use]:
    """Return the control results grouped by the period's id and the criteria, as JSON text."""
    return _uses(db, _controls(stretch), _results.period_id, sa.cast(_verdicts.criteria, sa.Text))


def alert_ids(
    db: Connection, stretch: Stretch, instruments: list[str], only_open: bool = False
) -> list[int]:
    """Return the alerts that went on during the stretch, or that concern its results."""
    of_instrument = _alerts.kind.in_(OF_INSTRUMENTS)
    own = sa.or_(
        (_alerts.subject == stretch.check) & _alerts.kind.not_in((*OF_INSTRUMENTS, *OF_BENCHES)),
        _alerts.subject.in_(instruments) & of_instrument,
    )
    during = (_alerts.opened_at < stretch.end) & sa.or_(
        _alerts.ended_at.is_(None), _alerts.ended_at > stretch.start
    )
    signals = tables.signals.c
    about = _controls(stretch, signals.alert_id).join(
        tables.signals, signals.result_id == _results.id
    )
    query = sa.select(_alerts.id).where(own, during | _alerts.id.in_(about))
    if only_open:
        query = query.where(_alerts.settled == sa.false())
    return list(db.scalars(query.order_by(_alerts.id)))


def _within(stretch: Stretch) -> list[Condition]:
    times = _results.time >= stretch.start, _results.time < stretch.end
    kinds = _results.kind.in_(("control", "sample"))  # without it, the index stops at the check
    return [_results.check_name == stretch.check, kinds, *times]


def _joined(stretch: Stretch, *columns: Any) -> Any:
    query = sa.select(*columns).select_from(tables.results).join(tables.verdicts, _CURRENT)
    return query.where(*_within(stretch))


def _controls(stretch: Stretch, *columns: Any) -> Any:
    own = [] if stretch.period_id is None else [_results.period_id == stretch.period_id]
    return _joined(stretch, *columns).where(_results.kind == "control", *own)


def _uses(db: Connection, query: Any, *keys: Any) -> list[Use]:
    rows = db.execute(query.add_columns(*keys, *_SPAN).group_by(*keys).order_by(_SPAN[1]))
    return [Use(tuple(row[:-3]), *row[-3:]) for row in rows]
