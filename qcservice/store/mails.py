"""The outbox."""

from dataclasses import asdict, dataclass, field
from datetime import datetime

import sqlalchemy as sa

from qcservice.control.rules import Severity

from . import messages, tables
from .database import Connection, insert, newest, update

_mails = tables.mails.c


@dataclass(frozen=True, kw_only=True)
class Notification:
    """What a mail is to say, and what decides who gets it."""

    subject: str
    body: str
    path: str  # of the page that it links to
    alert_id: int | None = None  # None: a digest
    result_id: int | None = None  # its picture is the chart up to this result
    severity: Severity | None = None  # with `checks`, this decides who gets it
    checks: list[str] = field(default_factory=list)
    urgent: bool = False  # it leads a summary
    escalated: bool | None = None  # it also goes to the second address


@dataclass(frozen=True, kw_only=True)
class Mail(Notification):
    """A notification in the outbox, with the attempts to send it."""

    id: int
    created_at: datetime
    message_id: str
    delivered_to: list[str]
    attempts: int
    next_attempt_at: datetime
    error: str | None
    sent_at: datetime | None
    login_refused: bool | None  # at its last attempt


def add(db: Connection, notification: Notification, time: datetime, message_id: str) -> None:
    waiting = {"delivered_to": [], "attempts": 0, "next_attempt_at": time}
    insert(
        db, tables.mails, **asdict(notification), **waiting, created_at=time, message_id=message_id
    )


def last_digest(db: Connection) -> datetime | None:
    """Return when the last digest was written, if there was one."""
    row = db.execute(newest(tables.mails, _mails.alert_id.is_(None))).first()
    return row.created_at if row else None


def unsent(db: Connection) -> list[Mail]:
    return _find(db, _mails.sent_at.is_(None))


def of_alert(db: Connection, alert_id: int) -> list[Mail]:
    return _find(db, _mails.alert_id == alert_id)


def mark_sent(db: Connection, mail: Mail, delivered_to: list[str], time: datetime) -> None:
    _attempted(db, mail, delivered_to, sent_at=time, error=None, login_refused=None)


def postpone(
    db: Connection,
    mail: Mail,
    delivered_to: list[str],
    until: datetime,
    error: str,
    login_refused: bool = False,
) -> None:
    """Note a failed attempt, the recipients that it did reach, and when to try again."""
    _attempted(
        db, mail, delivered_to, next_attempt_at=until, error=error, login_refused=login_refused
    )


def _attempted(db: Connection, mail: Mail, delivered_to: list[str], **outcome: object) -> None:
    everyone = mail.delivered_to + delivered_to
    update(db, tables.mails, mail.id, attempts=mail.attempts + 1, delivered_to=everyone, **outcome)


def _find(db: Connection, condition: sa.ColumnElement[bool]) -> list[Mail]:
    query = tables.mails.select().where(condition).order_by(_mails.id)
    return [Mail(**messages.from_row(tables.mails, row)) for row in db.execute(query).mappings()]
