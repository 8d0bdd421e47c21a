"""The daily digest: where every check stands. Its absence says that the daemon is down."""

from datetime import datetime, time

from qcservice.lab.alerts.lifecycle import post
from qcservice.lab.alerts.mail_text import mail_text
from qcservice.lab.model import Lab
from qcservice.lab.review.status import check_status
from qcservice.lab.wording import describe_signal
from qcservice.messages import Message, join
from qcservice.store import alerts, hash_chain, mails, results
from qcservice.store.alerts import Alert
from qcservice.store.database import Connection
from qcservice.store.mails import Notification

WITHOUT_A_TIME = time(8)  # for a lab that has warnings for the digest, but sets no time


def is_due(db: Connection, lab: Lab, now: datetime) -> bool:
    """Return whether it is time for today's digest.

    A lab that sets no time gets one only if a warning was waiting at the usual time.
    """
    email, local = lab.email, now.astimezone(lab.timezone)
    if email is None:
        return False
    start = datetime.combine(local, email.digest or WITHOUT_A_TIME, lab.timezone)
    if local < start:
        return False
    if email.digest is None and all(start < a.opened_at <= now for a in alerts.for_digest(db)):
        return False
    last = mails.last_digest(db)
    # Another bench's clock may be past midnight already.
    return (last and (last.astimezone(lab.timezone).date() - local.date()).days) not in (0, 1)


def post_digest(db: Connection, lab: Lab, now: datetime) -> None:
    """Put the digest in the outbox, with the warnings that were kept for it."""
    post(db, lab, digest(db, lab, now), now)
    for alert in alerts.for_digest(db):
        alerts.change(db, alert, for_digest=False)


def digest(db: Connection, lab: Lab, now: datetime) -> Notification:
    """Return the digest as it would be now."""
    warnings = [(alert, _finding(db, alert)) for alert in alerts.for_digest(db)]
    unsettled = alerts.unsettled(db)
    checks = [check_status(db, lab, check, now) for check in lab.checks.values()]
    stuck = [mail for mail in mails.unsent(db) if mail.error]
    number, sha256 = hash_chain.last(db)  # a copy outside the database, for `verify --seal`
    seal = f"{number}:{sha256}" if number else None
    day = f"{now.astimezone(lab.timezone):%Y-%m-%d}"
    return Notification(
        subject=join(": ", [f"{lab.name}, {day}", _open_alerts(len(unsettled))]),
        body=mail_text(
            "digest.txt",
            lab,
            alerts=unsettled,
            checks=checks,
            stuck=stuck,
            seal=seal,
            warnings=warnings,
        ),
        path="/",
    )


def _finding(db: Connection, alert: Alert) -> str:
    """Return an alert's message, or else the first result that had a signal, with its signals."""
    if alert.message:
        return alert.message
    (cause,) = results.by_id(db, [alerts.gathered(db, alert).cause_id])
    signals = [describe_signal(cause, signal) for signal in cause.verdict.signals]
    return join(
        " ", [Message("Result {id}: {text}.", id=cause.id, text=cause.budget.text), *signals]
    )


def _open_alerts(count: int) -> str:
    if count > 1:
        return Message("{count} open alerts", count=count)
    return Message("1 open alert") if count else Message("no open alert")
