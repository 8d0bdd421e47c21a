"""Episodes: signals gather in one alert, which is mailed when it opens and when it worsens."""

from email.utils import make_msgid, parseaddr

from qcservice.control.rules import Severity
from qcservice.store import alerts, mails
from qcservice.store.database import Connection
from qcservice.store.results import Result

from .lab import Check, Lab
from .wording import QUIET_POINTS, mail_text


def update(db: Connection, lab: Lab, check: Check, result: Result) -> None:
    """Carry the check's alert on with a new control result, in that result's transaction."""
    alert = next(iter(alerts.ongoing(db, check.name)), None)
    if not result.verdict.signals:
        if alert is not None:
            alerts.count_quiet_point(db, alert)
            if alert.quiet_points + 1 >= QUIET_POINTS:
                alerts.end(db, alert, result.time, f"{QUIET_POINTS} results without a signal")
        return

    was_action = alert is not None and alert.severity == "action"
    is_action = result.verdict.state == "out of control"
    severity: Severity = "action" if was_action or is_action else "warning"
    alert_id = alert.id if alert else alerts.begin(db, check.name, severity, result.time)
    alerts.gather(db, alert_id, result, severity)

    if lab.email and (alert is None or severity != alert.severity):
        subject, body = mail_text(lab, check, result, worsened=alert is not None)
        message_id = make_msgid(domain=parseaddr(lab.email.sender)[1].partition("@")[2])
        mails.add(db, alert_id, result.id, result.time, message_id, subject, body)
