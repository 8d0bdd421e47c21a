"""The mails about alerts: the subject, the template and the link of each."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Literal
from urllib.parse import quote

from qcservice.lab.model import Check, Lab
from qcservice.lab.wording import headline
from qcservice.messages import Message
from qcservice.store.alerts import Alert
from qcservice.store.audit import Change
from qcservice.store.mails import Notification
from qcservice.store.results import Result

from .mail_text import mail_text

MAX_SAMPLES = 1000  # in a mail

News = Literal["opened", "worsened", "again", "gross"]


def of_signals(
    lab: Lab, check: Check, alert: Alert, result: Result, samples: Sequence[Result], news: News
) -> Notification:
    """Return the mail about a control result that opens a chart's alert, or raises it again."""
    notification = _notification(
        "signals.txt", lab, alert, check=check, result=result, samples=samples, news=news
    )
    path = f"/checks/{quote(check.name)}?until={result.id}"
    return replace(notification, result_id=result.id, path=path)


def of_earlier(
    lab: Lab, check: Check, alert: Alert, result: Result, samples: Sequence[Result], change: Change
) -> Notification:
    """Return the mail about an earlier control result to which a change has given a signal."""
    values = {"check": check, "result": result, "samples": samples, "reason": change.reason}
    notification = _notification("earlier_signals.txt", lab, alert, **values)
    subject = Message("Earlier result: {subject}", subject=notification.subject)
    return replace(notification, subject=subject, result_id=result.id)


def of_alert(lab: Lab, alert: Alert) -> Notification:
    """Return the mail about an alert that is not a chart's."""
    return _notification("alert.txt", lab, alert)


def reminder(lab: Lab, alert: Alert, samples: Sequence[Result]) -> Notification:
    """Return the mail about an alert to which nobody has responded."""
    notification = _notification("reminder.txt", lab, alert, samples=samples)
    subject = Message("Reminder: {subject}", subject=notification.subject)
    return replace(notification, subject=subject, escalated=alert.escalated)


def recovery(lab: Lab, alert: Alert) -> Notification:
    """Return the mail about a bench or an instrument that works again."""
    subject = (
        Message("Bench is back: {name}", name=alert.subject)
        if alert.kind == "bench"
        else Message("Instrument is back: {name}", name=alert.subject)
    )
    return replace(_notification("recovery.txt", lab, alert), subject=subject, urgent=False)


def of_outage(lab: Lab, since: datetime, cause: str | None, in_memory: bool) -> Notification:
    """Return the mail about this bench, when it cannot store its results."""
    return Notification(
        subject=Message("Results are not being stored: {bench}", bench=lab.bench),
        body=mail_text("outage.txt", lab, since=since, cause=cause, in_memory=in_memory),
        path="/",
        severity="action",
        checks=[check.name for check in lab.own_checks],
    )


def simulated(notification: Notification) -> Notification:
    """Return the notification with a subject that marks it as one of a simulated lab."""
    subject = Message("[simulated] {subject}", subject=notification.subject)
    return replace(notification, subject=subject)


def _notification(template: str, lab: Lab, alert: Alert, **values: object) -> Notification:
    return Notification(
        subject=headline(lab, alert),
        body=mail_text(template, lab, alert=alert, max_samples=MAX_SAMPLES, **values),
        path=f"/alerts/{alert.id}",
        alert_id=alert.id,
        severity=alert.severity,
        urgent=alert.severity == "action",
        checks=_checks(lab, alert),
    )


def _checks(lab: Lab, alert: Alert) -> list[str]:
    if alert.kind in ("bench", "gap"):
        return [name for name, check in lab.checks.items() if check.bench == alert.subject]
    return [alert.subject] if alert.is_of_a_check else lab.checks_on(alert.subject)
