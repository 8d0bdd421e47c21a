"""Alerts, the signals that they gather, and what people did about them."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any, Literal

import sqlalchemy as sa

from qcservice.control.rules import Severity

from . import messages, prepared, tables
from .database import Connection, insert, newest, update
from .verdicts import StoredSignal

# Shown through `term`.
Kind = Literal[
    "chart",
    "baseline",
    "uncertainty",
    "failed run",
    "missed check",
    "instrument",
    "calibration",
    "expiry",
    "trueness",
    "late input",
    "bench",
    "backup",
    "gap",
    "excursion",
]
# Shown through `term`.
ResponseKind = Literal["acknowledged", "closed"]
OF_INSTRUMENTS: tuple[Kind, ...] = ("instrument", "calibration")
OF_BENCHES: tuple[Kind, ...] = ("bench", "backup", "gap")
SIGNALS_OF_A_RESULT = 12  # at most

_alerts, _signals, _results = tables.alerts.c, tables.signals.c, tables.results.c
_UNSETTLED = tables.alerts.select().where(_alerts.settled == sa.false()).order_by(_alerts.id.desc())
_ONGOING = _UNSETTLED.where(_alerts.ended_at.is_(None))
_OWN = _alerts.subject == sa.bindparam("subject")
_OWN_UNSETTLED, _OWN_ONGOING = _UNSETTLED.where(_OWN), _ONGOING.where(_OWN)
_FOR_DIGEST = tables.alerts.select().where(sa.text("for_digest")).order_by(_alerts.id)
_GATHERED = _signals.alert_id == sa.bindparam("alert")
_COUNT = sa.select(sa.func.count(_signals.result_id.distinct())).where(_GATHERED)
_RULES = sa.select(_signals.rule).where(_GATHERED).distinct().order_by(_signals.rule)
_LISTED = sa.select(_results.id).join_from(tables.signals, tables.results).where(_GATHERED).limit(1)
_WORST = _LISTED.where(_signals.severity == sa.bindparam("severity"))
_CAUSES = _WORST.order_by(_results.position), _WORST.order_by(_results.position.desc())
_LAST_LISTED = _LISTED.order_by(_results.position.desc())


@dataclass(frozen=True)
class Alert:
    """Something that a person must deal with, from when it opens until it is settled."""

    id: int
    kind: Kind
    subject: str  # the name of its check, its instrument or its bench
    occasion: str | None  # one occasion has one alert, even if that is closed while it lasts
    message: str | None  # a chart's alert has signals instead
    severity: Severity  # the worst so far
    opened_at: datetime
    raised_at: datetime  # since when it has waited for a response; the next two hold since then
    reminded: bool
    acknowledged: bool
    ended_at: datetime | None
    end_reason: str | None
    settled: bool  # nobody needs to look at it any more
    quiet_points: int  # control results since its last signal of this severity
    mailed_at: datetime | None = None  # its last failure; None once a result has been excluded
    mailed_result_id: int | None = None
    held_back: bool | None = None  # a further failure waits for its mail
    reminded_at: datetime | None = None
    escalated: bool | None = None  # the second address has been told
    for_digest: bool | None = None  # True: it waits for the digest. False: a digest has had it

    @property
    def is_of_a_check(self) -> bool:
        return self.kind not in (*OF_INSTRUMENTS, *OF_BENCHES)

    @property
    def affects_samples(self) -> bool:
        """Whether samples may be wrong. A person must then close it, even once it has ended."""
        return (self.kind, self.severity) == ("chart", "action")


@dataclass(frozen=True)
class Response:
    """A person's acknowledgement or closing of an alert."""

    kind: ResponseKind
    time: datetime
    person: str
    cause: str
    action: str


@dataclass(frozen=True)
class Gathered:
    """A summary of the signals of a chart's alert."""

    results: int
    rules: list[str]
    cause_id: int  # the first result with the alert's worst severity
    last_cause_id: int
    last_id: int


def begin(
    db: Connection,
    kind: Kind,
    subject: str,
    severity: Severity,
    time: datetime,
    message: str | None = None,
    occasion: str | None = None,
) -> Alert:
    """Store a new alert, and return it."""
    row: dict[str, Any] = {
        **{"kind": kind, "subject": subject, "occasion": occasion, "message": message},
        **{"severity": severity, "opened_at": time, "raised_at": time, "quiet_points": 0},
        **dict.fromkeys(("reminded", "acknowledged", "settled"), False),
        **dict.fromkeys(("ended_at", "end_reason")),
    }
    return Alert(id=insert(db, tables.alerts, **row), **row)


def change(db: Connection, alert: Alert, **values: Any) -> Alert:
    """Change an alert's columns, and return it as it is now."""
    update(db, tables.alerts, alert.id, **values)
    return replace(alert, **values)


def end(db: Connection, alert: Alert, time: datetime, reason: str) -> Alert:
    """End an alert, and return it. It is settled too, unless it affects samples."""
    return change(db, alert, ended_at=time, end_reason=reason, settled=not alert.affects_samples)


def gather(db: Connection, alert: Alert, result_id: int, signals: Iterable[StoredSignal]) -> None:
    """Add a result's signals to an alert."""
    for signal in signals:
        insert(db, tables.signals, result_id=result_id, alert_id=alert.id, **asdict(signal))


def get(db: Connection, alert_id: int) -> Alert | None:
    return next(iter(_newest(db, 1, _alerts.id == alert_id)), None)


def last(db: Connection, kind: Kind, subject: str, occasion: str | None = None) -> Alert | None:
    """Return the subject's newest alert of this kind, and of this occasion if one is given."""
    same = [] if occasion is None else [_alerts.occasion == occasion]
    found = _newest(db, 1, _alerts.subject == subject, _alerts.kind == kind, *same)
    return next(iter(found), None)


def unsettled(db: Connection, subject: str | None = None) -> list[Alert]:
    """Return the alerts that somebody still needs to look at, the newest first."""
    return (
        _found(db, _UNSETTLED) if subject is None else _found(db, _OWN_UNSETTLED, subject=subject)
    )


def ongoing(db: Connection, subject: str | None = None, *kinds: Kind) -> list[Alert]:
    """Return the alerts that have not ended, the newest first."""
    found = _found(db, _ONGOING) if subject is None else _found(db, _OWN_ONGOING, subject=subject)
    return [alert for alert in found if not kinds or alert.kind in kinds]


def settled(db: Connection, count: int, before: int | None = None) -> list[Alert]:
    """Return the last settled alerts before the id `before`, the newest first."""
    earlier = [] if before is None else [_alerts.id < before]
    return _newest(db, count, _alerts.settled == sa.true(), *earlier)


def respond(db: Connection, alert: Alert, response: Response) -> None:
    insert(db, tables.responses, alert_id=alert.id, **asdict(response))


def responses(db: Connection, alert: Alert) -> list[Response]:
    """Return what people did about an alert, the oldest first."""
    row = tables.responses.c
    query = sa.select(row.kind, row.time, row.person, row.cause, row.action)
    return [
        Response(*r) for r in db.execute(query.where(row.alert_id == alert.id).order_by(row.id))
    ]


def gathered(db: Connection, alert: Alert) -> Gathered:
    """Return a summary of the signals of a chart's alert."""
    rows = partial(prepared.rows, db, alert=alert.id)
    first, last = (rows(query, severity=alert.severity)[0].id for query in _CAUSES)
    rules = [row.rule for row in rows(_RULES)]
    return Gathered(rows(_COUNT)[0][0], rules, first, last, rows(_LAST_LISTED)[0].id)


def failures(db: Connection, alert: Alert, most: int) -> list[int]:
    """Return the ids of the results that brought an alert its actions, the last to do so first."""
    query = sa.select(_signals.result_id).where(*_actions(alert)).order_by(_signals.id.desc())
    # A result may have several signals, and they stand together.
    return list(dict.fromkeys(db.scalars(query.limit(SIGNALS_OF_A_RESULT * most))))[:most]


def count_failures(db: Connection, alert: Alert) -> int:
    """Return how many results have brought an alert an action."""
    count = sa.select(sa.func.count(_signals.result_id.distinct()))
    return db.execute(count.where(*_actions(alert))).scalar_one()


def for_digest(db: Connection) -> list[Alert]:
    """Return the warnings that wait for the digest, the oldest first."""
    return _found(db, _FOR_DIGEST)


def _actions(alert: Alert) -> tuple[sa.ColumnElement[bool], ...]:
    return _signals.alert_id == alert.id, _signals.severity == "action"


def from_row(row: Mapping[Any, Any]) -> Alert:
    """Return the alert that a row of its table holds."""
    return Alert(**messages.from_row(tables.alerts, row))


def _found(db: Connection, query: Any, **values: object) -> list[Alert]:
    return [from_row(row._asdict()) for row in prepared.rows(db, query, **values)]


def _newest(db: Connection, count: int, *conditions: sa.ColumnElement[bool]) -> list[Alert]:
    query = newest(tables.alerts, *conditions, count=count)
    return [from_row(row) for row in db.execute(query).mappings()]
