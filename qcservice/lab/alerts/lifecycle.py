"""The life of an alert: it opens, may worsen, is mailed, and ends or is closed."""

from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice

from qcservice.control.rules import Severity
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message, join
from qcservice.store import alerts, mails, results
from qcservice.store.alerts import Alert, Kind
from qcservice.store.database import Connection
from qcservice.store.mails import Notification
from qcservice.store.results import Result

from . import notifications

RELAPSE = timedelta(hours=1)  # a failure that comes again within this is not news by itself


def raise_alert(
    db: Connection,
    lab: Lab,
    kind: Kind,
    subject: str,
    severity: Severity,
    now: datetime,
    message: str,
    occasion: str | None = None,
) -> None:
    alert = alerts.begin(db, kind, subject, severity, now, message, occasion)
    post(db, lab, notifications.of_alert(lab, alert), now)


def worsen(db: Connection, lab: Lab, alert: Alert, now: datetime, message: str) -> None:
    alert = raise_again(db, alerts.change(db, alert, message=message), now)
    post(db, lab, notifications.of_alert(lab, alert), now)


def raise_again(db: Connection, alert: Alert, now: datetime) -> Alert:
    """Return the alert as an action that needs a response, even if it has had one.

    One that is unanswered keeps its time, or a failure each hour would put off its reminder.
    """
    if alert.severity == "action" and not alert.acknowledged:
        return alert
    unseen = {"acknowledged": False, "reminded": False, "reminded_at": None, "escalated": None}
    return alerts.change(db, alert, severity="action", raised_at=now, for_digest=None, **unseen)


def run_failed(db: Connection, lab: Lab, check: Check, cause: str, now: datetime) -> None:
    """Raise an alert for a failed run: one, however many fail in a row or now and then."""
    last = alerts.last(db, "failed run", check.name)
    if last is None or (
        last.ended_at and (last.acknowledged or abs(now - last.ended_at) > RELAPSE)
    ):
        raise_alert(db, lab, "failed run", check.name, "action", now, cause)
    else:
        alerts.change(db, last, message=cause, ended_at=None, end_reason=None, settled=False)


def run_finished(db: Connection, check: Check, now: datetime) -> None:
    for alert in alerts.ongoing(db, check.name, "failed run"):
        alerts.end(db, alert, now, Message("a run gave a result again"))


def affected_samples(db: Connection, alert: Alert, most: int | None = None) -> list[Result]:
    """Return the sample results that an alert puts in doubt.

    They lie between the last good control result before its actions and the first one after them.
    """
    if not alert.affects_samples:
        return []
    gathered = alerts.gathered(db, alert)
    causes = results.by_id(db, [gathered.cause_id, gathered.last_cause_id])
    after, before = (
        r.position if r else None for r in results.good_around(db, causes[0], causes[-1])
    )
    return list(islice(results.samples(db, alert.subject, after, before), most))


def samples_for_mail(db: Connection, alert: Alert) -> list[Result]:
    """Return as many affected samples as a mail lists, and one more to tell that it is not all."""
    return affected_samples(db, alert, notifications.MAX_SAMPLES + 1)


def post(db: Connection, lab: Lab, notification: Notification, now: datetime) -> None:
    """Put a notification in the outbox if anybody is to get it, or keep it for the digest."""
    if not (lab.email and lab.email.recipients_of(notification.severity, notification.checks)):
        return
    if (notification.severity, lab.email.warnings) == ("warning", "digest"):
        if alert := notification.alert_id and alerts.get(db, notification.alert_id):
            alerts.change(db, alert, for_digest=True)
        return
    if lab.simulated:
        body = join("\n\n", [Message("This is simulated data."), notification.body])
        notification = replace(notifications.simulated(notification), body=body)
    mails.add(db, notification, now, lab.email.message_id())
