"""Results, each with its budget and its present verdict, in the order of their positions."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Any, Literal, NamedTuple, get_args

import sqlalchemy as sa

from qcservice.uncertainty import Budget

from . import messages, periods, prepared, reviews, tables, verdicts
from .database import Connection, insert
from .imported import Imported
from .periods import Period
from .reviews import Decision, SampleReview
from .verdicts import Previous, State, Verdict

# Shown through `term`.
Kind = Literal["control", "sample"]
Condition = sa.ColumnElement[bool]

BATCH = 500
TICK = timedelta(microseconds=1)  # the least step between positions

_results, _verdicts = tables.results.c, tables.verdicts.c
_CURRENT = (_verdicts.result_id == _results.id) & ~_verdicts.superseded
_JOINED = sa.select(tables.results, tables.verdicts).join(tables.verdicts, _CURRENT)
_FILTERS: dict[str, Condition] = {
    "ids": _results.id.in_(sa.bindparam("ids", expanding=True)),
    "check": _results.check_name == sa.bindparam("check"),
    "kind": _results.kind == sa.bindparam("kind"),
    "period": _results.period_id == sa.bindparam("period"),
    # Positions
    "after": _results.position > sa.bindparam("after"),
    "before": _results.position < sa.bindparam("before"),
    # The results' own times
    "start": _results.time >= sa.bindparam("start"),
    "end": _results.time < sa.bindparam("end"),
    # These are given as True.
    "included": _verdicts.state != "excluded",
    "measured": _results.import_id.is_(None),
    "no_action": _verdicts.state.in_(("in control", "warning", "not judged")),
    "good": _verdicts.state.in_(("in control", "warning")),
}
_POSITIONS = sa.select(_results.position, _results.time)
_VERDICT_IDS = _JOINED.with_only_columns(_verdicts.id)
_PROGRESS = _JOINED.with_only_columns(_verdicts.limits_id, _verdicts.progress)
_SERIES = _JOINED.with_only_columns(_results.time, _results.value)
_CLAIMS = _JOINED.with_only_columns(
    _results.id,
    _results.value,
    _results.budget["u"].as_float(),
    _results.budget["dof"].as_float(),
    _verdicts.state,
)
_IN_BASELINE = _VERDICT_IDS.where(*(_FILTERS[name] for name in ("period", "included", "measured")))
_COUNT = sa.select(sa.func.count()).select_from(
    _IN_BASELINE.order_by(_results.position.desc()).limit(sa.bindparam("count")).subquery()
)
_charted = sa.select(tables.periods.c.check_name).distinct().subquery()
_LAST_CONTROLS = sa.select(
    _JOINED.with_only_columns(_results.id)
    .where(_results.check_name == _charted.c.check_name, _FILTERS["kind"], _FILTERS["included"])
    .order_by(_results.position.desc())
    .limit(1)
    .scalar_subquery()
).select_from(_charted)


@dataclass(frozen=True)
class Result:
    """The value of a run or of an imported row, with its budget and its present verdict."""

    id: int
    run_id: int | None  # None: it was imported
    check_name: str
    sample: str | None
    time: datetime
    position: datetime  # its time, moved as little as keeps the check's results in order
    simulated: bool
    budget: Budget | Imported
    period: Period | None  # None for a sample
    verdict: Verdict
    reviews: tuple[SampleReview, ...] = ()  # each alert's last; the one that holds is first

    @property
    def kind(self) -> Kind:
        return "control" if self.sample is None else "sample"

    @property
    def decision(self) -> Decision | None:
        """The gravest decision of the reviews of a sample result, if it was reviewed."""
        return self.reviews[0].decision if self.reviews else None

    @property
    def imported(self) -> bool:
        return isinstance(self.budget, Imported)


class Place(NamedTuple):
    """Where a result stands in its check's order, and when it was measured."""

    position: datetime
    time: datetime


class Claim(NamedTuple):
    """A measured result's value, and the uncertainty that its budget claims."""

    id: int
    value: float
    u: float
    dof: float | None
    state: State


def add(db: Connection, result: Result, now: datetime) -> int:
    """Store a result with its verdict, and return its new id."""
    own = ("run_id", "check_name", "kind", "sample", "time", "position", "simulated")
    result_id = insert(
        db,
        tables.results,
        **{name: getattr(result, name) for name in own},
        value=result.budget.value,
        budget=_as_json(result.budget),
        period_id=result.period and result.period.id,
    )
    verdicts.add(db, result_id, result.verdict, now)
    return result_id


def _as_json(budget: Budget | Imported) -> dict[str, Any]:
    """Return a budget as JSON, with its messages, and without the slow deep copy of `to_dict`."""
    if isinstance(budget, Imported):
        return budget.to_dict()
    nested = "components", "quantities", "correlations"
    return {
        **vars(budget),
        **{name: [vars(part) for part in getattr(budget, name)] for name in nested},
        "conformity": budget.conformity and asdict(budget.conformity),
    }


def last_place(db: Connection, check: str) -> Place | None:
    """Return the position and the time of the check's last result."""
    return next(map(Place._make, _rows(db, _POSITIONS, 1, check=check)), None)


def places_around(
    db: Connection, check: str, time: datetime, latest: datetime
) -> tuple[Place | None, Place | None]:
    """Return the two neighbouring results between which something of this time belongs.

    A result whose time is after `latest` was dated by a wrong clock, and counts as an earlier one.
    """
    last = last_place(db, check)
    if last is None or last.position < time:
        return last, None
    own = _POSITIONS.where(_results.check_name == check)
    earlier = own.where(_results.time <= time).order_by(_results.time.desc()).limit(1)
    found = (db.execute(earlier.where(_results.kind == kind)).first() for kind in get_args(Kind))
    nearest = max(filter(None, found), key=lambda row: row.time, default=None)
    later = own.where(_results.time > time, _results.time <= latest).order_by(_results.position)
    if nearest:
        later = later.where(_results.position > nearest.position)
    if (after := db.execute(later.limit(1)).first()) is None:
        return last, None
    before = _rows(db, _POSITIONS, 1, check=check, before=after.position)
    return next(map(Place._make, before), None), Place._make(after)


def free_position(db: Connection, check: str, time: datetime) -> datetime:
    """Return the first position from this time on that no result of the check has."""
    taken = sa.select(_results.id).where(_results.check_name == check)
    while db.scalar(taken.where(_results.position == time)):
        time += TICK
    return time


def get(db: Connection, result_id: int) -> Result | None:
    return next(iter(by_id(db, [result_id])), None)


def by_id(db: Connection, ids: Sequence[int]) -> list[Result]:
    return _last(db, len(ids), ids=list(ids))


def recent(
    db: Connection, check: str, count: int, kind: Kind | None = None, until: int | None = None
) -> list[Result]:
    """Return the check's last results up to the one with the id `until`, the oldest first."""
    return _last(db, count, check=check, kind=kind, before=_just_after(db, until))


def version(db: Connection, check: str, count: int, until: int | None) -> int | None:
    """Return a number that changes whenever the chart of the check's last results does."""
    before = _just_after(db, until)
    rows = _rows(db, _VERDICT_IDS, count, check=check, kind="control", before=before)
    return max((row.id for row in rows), default=None)


def last_control(db: Connection, check: str, before: datetime | None = None) -> Result | None:
    """Return the check's last control result that is not excluded."""
    return next(iter(controls(db, check, 1, before=before)), None)


def last_controls(db: Connection) -> dict[str, Result]:
    """Return each check's last control result that is not excluded, by the check's name."""
    ids = list(filter(None, db.scalars(_LAST_CONTROLS, {"kind": "control"})))
    return {result.check_name: result for result in by_id(db, ids)}


def last_measured(db: Connection, check: str, before: datetime | None = None) -> Result | None:
    """Return the check's last control result that is neither excluded nor imported."""
    last = last_control(db, check, before)
    if last is None or not last.imported:
        return last
    # Period by period, because only that index leaves the imported ones out.
    found = (
        result
        for period in periods.of_check(db, check)
        for result in _last(db, 1, period=period.id, included=True, measured=True, before=before)
    )
    return max(found, key=lambda result: result.position, default=None)


def in_period(
    db: Connection, period: Period, count: int, before: datetime | None = None
) -> list[Result]:
    """Return the period's last control results that are not excluded, the oldest first."""
    return _last(db, count, period=period.id, included=True, before=before)


def previous(db: Connection, period: Period, before: datetime) -> Previous:
    """Return what judging needs of the period's last included result before this position."""
    query = _statement(_PROGRESS, False, "period", "included", "before")
    for row in prepared.rows(db, query, period=period.id, before=before, count=1):
        return Previous(row.limits_id, verdicts.progress_from(row.progress))
    return Previous()


def measured_in_period(db: Connection, period: Period, count: int) -> list[Result]:
    """Return the period's last results that are neither excluded nor imported, the oldest first."""
    return _last(db, count, period=period.id, included=True, measured=True)


def count_from(db: Connection, period: Period, position: datetime, most: int) -> int:
    """Return how many of the period's results from here on are not excluded, up to `most`."""
    query = _statement(_VERDICT_IDS, False, "period", "included", "after")
    return len(prepared.rows(db, query, period=period.id, after=position - TICK, count=most))


def count_measured(db: Connection, period: Period, most: int) -> int:
    """Return how many of the period's results are neither excluded nor imported, up to `most`."""
    return db.execute(_COUNT, {"period": period.id, "count": most}).scalar_one()


def claims(db: Connection, period: Period, count: int) -> list[Claim]:
    """Return value and uncertainty of the period's last measured results that are not excluded."""
    rows = _rows(db, _CLAIMS, count, period=period.id, included=True, measured=True)
    return [Claim._make(row) for row in reversed(rows)]


def series(db: Connection, period: Period, count: int) -> list[tuple[datetime, float]]:
    """Return time and value of the period's last measured results that are not excluded."""
    query = _statement(_SERIES, False, "period", "included", "measured")
    return [tuple(row) for row in prepared.rows(db, query, period=period.id, count=count)[::-1]]


def controls(
    db: Connection,
    check: str,
    count: int,
    after: datetime | None = None,
    before: datetime | None = None,
) -> list[Result]:
    """Return the check's last control results that are not excluded, the oldest first."""
    return _last(db, count, check=check, kind="control", included=True, after=after, before=before)


def next_control(db: Connection, check: str, after: datetime) -> Result | None:
    """Return the first control result after this position that is not excluded.

    Imported results are passed over, since they vouch for no sample.
    """
    return _first(db, check=check, kind="control", included=True, measured=True, after=after)


def good_around(db: Connection, first: Result, last: Result) -> tuple[Result | None, Result | None]:
    """Return the last measured control without an action before `first`, and the first judged one
    without an action after `last`.
    """
    own = {"check": first.check_name, "kind": "control", "measured": True}
    before = _last(db, 1, **own, no_action=True, before=first.position)
    return next(iter(before), None), _first(db, **own, good=True, after=last.position)


def in_time(
    db: Connection, check: str, count: int, start: datetime | None, end: datetime | None
) -> list[Result]:
    """Return the last included control results that were measured from `start` up to `end`."""
    span = _between(db, check, start, end)
    return _last(db, count, check=check, kind="control", included=True, **span)


def samples(
    db: Connection, check: str, after: datetime | None, before: datetime | None
) -> Iterator[Result]:
    """Yield the check's sample results between two positions, the oldest first."""
    return _each(db, BATCH, check=check, kind="sample", after=after, before=before)


def following(db: Connection, period: Period, position: datetime) -> Iterator[Result]:
    """Yield the period's results from this position on, the excluded ones too."""
    return _each(db, 20, period=period.id, after=position - TICK)


def every(db: Connection, check: str) -> Iterator[Result]:
    """Yield all results of the check, the oldest first."""
    return _each(db, BATCH, check=check)


def every_between(
    db: Connection, check: str, start: datetime | None, end: datetime | None
) -> Iterator[Result]:
    """Yield the control and sample results that were measured from `start` up to `end`."""
    return _each(db, BATCH, check=check, **_between(db, check, start, end))


def recent_between(
    db: Connection,
    check: str,
    count: int,
    until: int | None,
    start: datetime | None,
    end: datetime | None,
) -> list[Result]:
    """Return the last results measured from `start` up to `end`, and up to the id `until`."""
    span = _between(db, check, start, end)
    before = min(filter(None, (span.get("before"), _just_after(db, until))), default=None)
    return _last(db, count, check=check, **span | {"before": before})


def _between(
    db: Connection, check: str, start: datetime | None, end: datetime | None
) -> dict[str, Any]:
    times = {name: time for name, time in (("start", start), ("end", end)) if time}
    if not times:
        return {}
    # Their positions are looked up first, so that the query walks only that part of its index.
    own = _results.check_name == check, _results.kind.in_(("control", "sample"))
    span = sa.select(sa.func.min(_results.position), sa.func.max(_results.position))
    first, last = db.execute(span.where(*own, *(_FILTERS[name] for name in times)), times).one()
    return {**times, "after": first - TICK, "before": last + TICK} if first else {"ids": []}


def _just_after(db: Connection, result_id: int | None) -> datetime | None:
    rows = [] if result_id is None else _rows(db, _POSITIONS, 1, ids=[result_id])
    return rows[0].position + TICK if rows else None


def _each(db: Connection, first: int, **filters: Any) -> Iterator[Result]:
    """Yield results in bounded memory, the oldest first. `first` is the first batch's size."""
    batch = _load(db, _rows(db, _JOINED, first, oldest=True, **filters))
    while batch:
        yield from batch
        filters["after"] = batch[-1].position
        batch = _load(db, _rows(db, _JOINED, BATCH, oldest=True, **filters))


def _first(db: Connection, **filters: Any) -> Result | None:
    return next(_each(db, 1, **filters), None)


def _last(db: Connection, count: int, **filters: Any) -> list[Result]:
    return _load(db, _rows(db, _JOINED, count, **filters)[::-1])


def _rows(
    db: Connection, query: Any, count: int, oldest: bool = False, **filters: Any
) -> Sequence[Any]:
    """Return the newest rows first, or else the oldest. A filter that is None does not apply."""
    given = {name: value for name, value in filters.items() if value is not None}
    if given.get("ids") == []:
        return []
    return db.execute(_statement(query, oldest, *given), {**given, "count": count}).all()


@cache  # building a statement takes several times as long as running it
def _statement(query: Any, oldest: bool, *filters: str) -> Any:
    order = _results.position if oldest else _results.position.desc()
    query = query.where(*(_FILTERS[name] for name in filters))
    return query.order_by(order).limit(sa.bindparam("count"))


def _load(db: Connection, rows: Sequence[Any]) -> list[Result]:
    if not rows:
        return []
    period = periods.by_id(db, (row.period_id for row in rows if row.period_id))
    limits = periods.limits_by_id(db, (row.limits_id for row in rows if row.limits_id), period)
    reviewed = reviews.in_force(db, [row.result_id for row in rows if row.sample is not None])
    return [
        Result(
            row.result_id,
            row.run_id,
            row.check_name,
            row.sample,
            row._mapping[_results.time],
            row.position,
            row.simulated,
            Imported(**{**row.budget, "replicates": tuple(row.budget["replicates"])})
            if row.import_id
            else Budget.from_dict(messages.restored(tables.results, "budget", row._mapping)),
            period.get(row.period_id),
            verdicts.from_row(row._mapping, limits.get(row.limits_id)),
            reviewed.get(row.result_id, ()),
        )
        for row in rows
    ]
