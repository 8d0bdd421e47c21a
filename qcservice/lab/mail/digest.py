"""The daily digest: where every check stands. Its absence says that the daemon is down."""

from datetime import datetime

from qcservice.lab.model import Lab
from qcservice.lab.review.status import CheckStatus, check_status
from qcservice.lab.wording import alert_status, headline
from qcservice.store import alerts, hash_chain, mails
from qcservice.store.database import Connection
from qcservice.store.mails import Notification


def digest(db: Connection, lab: Lab, now: datetime) -> Notification:
    unsettled = alerts.unsettled(db)
    listed = [
        f"Alert {alert.id}, {alert_status(alert)}. {headline(lab, alert)}, "
        f"since {lab.local(alert.opened_at)}"
        for alert in unsettled
    ]
    checks = [_line(lab, check_status(db, lab, check, now)) for check in lab.checks.values()]
    stuck = [mail for mail in mails.unsent(db) if mail.error]
    number, sha256 = hash_chain.last(db)  # a copy outside the database, for `verify --seal`
    seal = f"{number}:{sha256}"
    count = {0: "no open alert", 1: "1 open alert"}.get(len(listed), f"{len(listed)} open alerts")
    paragraphs = [
        "\n".join(listed) or "No alert needs attention.",
        "\n".join(checks),
        stuck and f"Mail is not getting through ({len(stuck)} waiting): {stuck[-1].error}",
        number and f"Last seal: {seal}",
    ]
    return Notification(
        subject=f"{lab.name}, {now.astimezone(lab.timezone):%Y-%m-%d}: {count}",
        body="\n\n".join(str(paragraph) for paragraph in paragraphs if paragraph),
        path="/",
    )


def _line(lab: Lab, status: CheckStatus) -> str:
    marks = [status.state, status.is_overdue and "overdue", status.failed_run and "last run failed"]
    last = status.last and f" Last: {status.last.budget.text}, {lab.local(status.last.time)}."
    state = ", ".join(str(mark) for mark in marks if mark)
    return f"{status.check.title} ({status.check.name}): {state}.{last or ''}"
