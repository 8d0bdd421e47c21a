"""The life of an alert: it opens, may worsen, is mailed, and ends or is closed."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice

from qcservice.control.rules import Severity
from qcservice.lab.model import Check, Lab
from qcservice.lab.wording import QUIET_POINTS
from qcservice.messages import Message, OldMessage, join
from qcservice.store import alerts, mails, periods, results
from qcservice.store.alerts import Alert, Kind
from qcservice.store.audit import ITSELF, Change
from qcservice.store.database import Connection
from qcservice.store.mails import Notification
from qcservice.store.results import Result
from qcservice.store.verdicts import StoredSignal

from . import notifications

NewSignals = tuple[Result, list[StoredSignal]]

EARLIER = "earlier"  # the occasion of an alert about signals that came to light afterwards
RELAPSE = timedelta(hours=1)  # runs that fail again within this are of the same episode


def signal(
    db: Connection,
    lab: Lab,
    check: Check,
    result: Result,
    signals: Sequence[StoredSignal],
    now: datetime,
) -> None:
    """Gather a result's signals in the check's episode."""
    severity: Severity = "action" if any(s.severity == "action" for s in signals) else "warning"
    alert = next(iter(alerts.ongoing(db, check.name, "chart")), None)
    is_new = alert is None
    worsens = alert is not None and (alert.severity, severity) == ("warning", "action")
    alert = alert or alerts.begin(db, "chart", check.name, severity, now)
    alerts.gather(db, alert, result.id, signals)
    alert = alerts.change(db, alert, quiet_points=0)
    if worsens:
        alert = _worsen(db, alert, now)
    if is_new or worsens:
        samples = affected_samples(db, alert, notifications.MAX_SAMPLES + 1)
        post(db, lab, notifications.of_signals(lab, check, alert, result, samples, worsens), now)


def earlier_signals(
    db: Connection, lab: Lab, check: Check, fired: Sequence[NewSignals], change: Change
) -> None:
    """Gather signals that have come to light afterwards.

    A new alert for them ends at once, so that it does not swallow the mail of a later signal.
    """
    actions = [result for result, signals in fired if any(s.severity == "action" for s in signals)]
    severity: Severity = "action" if actions else "warning"
    is_current = fired[0][0].period == periods.last(db, check.name)
    ongoing = alerts.ongoing(db, check.name, "chart") if is_current else []
    known = next((alert for alert in ongoing if severity in (alert.severity, "warning")), None)
    if known is None and change.person == ITSELF:
        known = _of_the_same_backlog(db, fired[0][0], severity, change.time)
    alert = known or alerts.begin(db, "chart", check.name, severity, change.time, occasion=EARLIER)
    for result, signals in fired:
        alerts.gather(db, alert, result.id, signals)
    if known is None:
        reason = Message("it concerns earlier results: {reason}", reason=change.reason)
        alert = alerts.end(db, alert, change.time, reason)
        samples = affected_samples(db, alert, notifications.MAX_SAMPLES + 1)
        cause = actions[0] if actions else fired[0][0]
        post(
            db,
            lab,
            notifications.of_earlier(lab, check, alert, cause, samples, change),
            change.time,
        )


def _of_the_same_backlog(
    db: Connection, result: Result, severity: Severity, now: datetime
) -> Alert | None:
    """Return the alert that this late result joins, if others came just before, as from a spool."""
    last = alerts.last(db, "chart", result.check_name)
    if not (last and _is_of_earlier_results(last)) or alerts.responses(db, last):
        return None
    if abs(now - last.opened_at) > RELAPSE or severity not in (last.severity, "warning"):
        return None
    cause = results.get(db, alerts.gathered(db, last).cause_id)
    return last if cause and cause.period == result.period else None


def _is_of_earlier_results(alert: Alert) -> bool:
    if isinstance(alert.end_reason, OldMessage):  # format 0001 gave such an alert no occasion
        return alert.ended_at == alert.opened_at
    return alert.occasion == EARLIER


def quiet(db: Connection, ongoing: Sequence[Alert], now: datetime) -> None:
    """Count a control result without a signal in its check's ongoing alerts."""
    for alert in (alert for alert in ongoing if alert.kind == "chart"):
        alert = alerts.change(db, alert, quiet_points=alert.quiet_points + 1)
        if alert.quiet_points >= QUIET_POINTS:
            reason = Message("{count} results without a signal", count=QUIET_POINTS)
            alerts.end(db, alert, now, reason)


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
    alert = _worsen(db, alerts.change(db, alert, message=message), now)
    post(db, lab, notifications.of_alert(lab, alert), now)


def run_failed(db: Connection, lab: Lab, check: Check, cause: str, now: datetime) -> None:
    """Raise an alert for a failed run: one, however many fail in a row or now and then."""
    last = alerts.last(db, "failed run", check.name)
    if last is None or (last.ended_at and _is_over(db, last, last.ended_at, now)):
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


def post(db: Connection, lab: Lab, notification: Notification, now: datetime) -> None:
    """Put a notification in the outbox, if anybody is set to get it."""
    if lab.email and lab.email.recipients_of(notification.severity, notification.checks):
        if lab.simulated:
            body = join("\n\n", [Message("This is simulated data."), notification.body])
            notification = replace(notifications.simulated(notification), body=body)
        mails.add(db, notification, now, lab.email.message_id())


def _worsen(db: Connection, alert: Alert, now: datetime) -> Alert:
    """Make a warning an action, which counts as unseen even by those who saw the warning."""
    unseen = {"raised_at": now, "reminded": False, "acknowledged": False}
    return alerts.change(db, alert, severity="action", **unseen)


def _is_over(db: Connection, alert: Alert, ended_at: datetime, now: datetime) -> bool:
    return now - ended_at > RELAPSE or any(r.kind == "closed" for r in alerts.responses(db, alert))
