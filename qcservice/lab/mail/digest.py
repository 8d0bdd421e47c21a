"""The daily digest: where every check stands. Its absence says that the daemon is down."""

from datetime import datetime

from qcservice.lab.alerts.mail_text import mail_text
from qcservice.lab.model import Lab
from qcservice.lab.review.status import check_status
from qcservice.messages import Message, join
from qcservice.store import alerts, hash_chain, mails
from qcservice.store.database import Connection
from qcservice.store.mails import Notification


def digest(db: Connection, lab: Lab, now: datetime) -> Notification:
    unsettled = alerts.unsettled(db)
    checks = [check_status(db, lab, check, now) for check in lab.checks.values()]
    stuck = [mail for mail in mails.unsent(db) if mail.error]
    number, sha256 = hash_chain.last(db)  # a copy outside the database, for `verify --seal`
    seal = f"{number}:{sha256}" if number else None
    day = f"{now.astimezone(lab.timezone):%Y-%m-%d}"
    return Notification(
        subject=join(": ", [f"{lab.name}, {day}", _open_alerts(len(unsettled))]),
        body=mail_text("digest.txt", lab, alerts=unsettled, checks=checks, stuck=stuck, seal=seal),
        path="/",
    )


def _open_alerts(count: int) -> str:
    if count > 1:
        return Message("{count} open alerts", count=count)
    return Message("1 open alert") if count else Message("no open alert")
