"""Mail about alerts to which nobody has responded."""

from datetime import datetime, timedelta

from qcservice.lab.config.email_config import EmailTable
from qcservice.lab.model import Lab
from qcservice.store import alerts
from qcservice.store.alerts import Alert
from qcservice.store.database import Connection

from . import notifications
from .lifecycle import post, samples_for_mail

DAILY = timedelta(days=1)


def is_due(email: EmailTable, alert: Alert, now: datetime) -> bool:
    """Return whether an unsettled alert needs a reminder now."""
    if alert.acknowledged:
        return False
    waited = abs(now - alert.raised_at)  # the clock may have been ahead
    if alert.severity == "warning":
        return email.warnings == "each" and not alert.reminded and waited >= email.remind
    if _escalates(email, alert, now) and not alert.escalated:
        return True
    if not alert.reminded:
        return waited >= email.remind
    last = alert.reminded_at or alert.raised_at + email.remind  # format 0001 kept no time
    return abs(now - last) >= max(email.remind, DAILY)


def remind(db: Connection, lab: Lab, email: EmailTable, alert: Alert, now: datetime) -> None:
    """Mail a reminder. Once an action has waited too long, the second address gets it too."""
    escalated = bool(alert.escalated) or _escalates(email, alert, now)
    alert = alerts.change(db, alert, reminded=True, reminded_at=now, escalated=escalated)
    samples = samples_for_mail(db, alert)
    post(db, lab, notifications.reminder(lab, alert, samples), now)


def _escalates(email: EmailTable, alert: Alert, now: datetime) -> bool:
    has_waited = abs(now - alert.raised_at) >= email.escalate_after
    return alert.severity == "action" and bool(email.escalate_to) and has_waited
