"""Mail of the outbox as an email: its text, the link, and the chart inline."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from functools import cache
from typing import TYPE_CHECKING

from qcservice.lab.alerts.mail_text import TEMPLATES, mail_text
from qcservice.lab.config.email_config import EmailTable
from qcservice.lab.model import Lab
from qcservice.language import html_templates, speaking, translate
from qcservice.messages import Message
from qcservice.store import results
from qcservice.store.database import StoreError
from qcservice.store.mails import Mail, Notification
from qcservice.store.store import Store

if TYPE_CHECKING:
    from jinja2 import Template

log = logging.getLogger(__name__)

IN_FULL = 20  # the mails of a backlog that its summary quotes
LISTED = 2000


def compose(
    lab: Lab,
    email: EmailTable,
    store: Store,
    batch: Sequence[Mail],
    to: Sequence[str],
    address: str,
) -> EmailMessage:
    """Return one mail of the outbox, or a summary of several, as an email in the lab's language."""
    with speaking(lab.language):
        mail = batch[0] if len(batch) == 1 else _summary(lab, batch)
        time = mail.created_at.astimezone(lab.timezone)
        picture = _picture(lab, store, mail.checks[0], mail.result_id) if mail.result_id else None
        return write(email, mail, to, time, mail.message_id, address, picture)


def write(
    email: EmailTable,
    notification: Notification,
    to: Sequence[str],
    time: datetime,
    message_id: str,
    address: str,
    picture: bytes | None = None,
) -> EmailMessage:
    """Return a notification as an email in the current language."""
    link, is_chart = address + notification.path, notification.path.startswith("/checks")
    body = translate(notification.body)
    label = translate(Message("The chart") if is_chart else Message("The page"))
    message = EmailMessage(SMTP.clone(cte_type="7bit"))  # any server can pass 7 bits on
    message["Subject"] = translate(notification.subject)  # not shown
    message["From"] = email.sender  # not shown
    message["To"] = ", ".join(to)  # not shown
    message["Date"] = format_datetime(time)  # not shown
    message["Message-ID"] = message_id
    message["Auto-Submitted"] = "auto-generated"
    # A chart's mail also leads to its alert, where people respond.
    alert = (
        f"{address}/alerts/{notification.alert_id}" if is_chart and notification.alert_id else ""
    )
    respond = translate(Message("Respond to the alert"))
    links = [*([f"{respond}: {alert}"] if alert else []), f"{label}: {link}"]
    message.set_content("\n\n".join([body, *links]) + "\n")

    content_id = message_id.replace("<", "<chart.")
    page = _html_template().render(
        body=body,
        alert=alert,
        link=link,
        is_chart=is_chart,
        picture_id=picture and content_id.strip("<>"),
    )
    message.add_alternative(page, subtype="html")
    if picture:
        *_, rich = message.iter_parts()
        assert isinstance(rich, EmailMessage)
        rich.add_related(
            picture, "image", "png", cid=content_id, filename="chart.png", disposition="inline"
        )
    return message


@cache
def _html_template() -> "Template":
    from jinja2 import FileSystemLoader  # commands start without it

    return html_templates(FileSystemLoader(TEMPLATES)).get_template("email.html")


def _summary(lab: Lab, batch: Sequence[Mail]) -> Mail:
    # Actions first, those of a chart before others, and then the newest.
    urgent = sorted(batch, key=lambda mail: (not mail.urgent, not mail.result_id, -mail.id))
    return replace(
        batch[-1],
        subject=Message(
            "{subject}, and {count} more", subject=urgent[0].subject, count=len(batch) - 1
        ),
        body=mail_text(
            "backlog.txt", lab, count=len(batch), listed=batch[-LISTED:], in_full=urgent[:IN_FULL]
        ),
        path="/alerts",
        result_id=None,
        message_id=batch[-1].message_id.replace("<", f"<summary.{batch[0].id}.{len(batch)}."),
    )


def _picture(lab: Lab, store: Store, name: str, until: int) -> bytes | None:
    from qcservice.lab.charting.charts import DEFAULT_POINTS, control_chart

    check = lab.checks.get(name)
    try:
        with store.read() as db:
            history = results.recent(db, name, DEFAULT_POINTS, "control", until)
        return control_chart(lab, check.title if check else name, history).render("png")
    except Exception as error:  # the alert matters more than its picture
        unforeseen = not isinstance(error, StoreError)
        log.error(
            "a mail goes without the chart of %s, because %s", name, error, exc_info=unforeseen
        )
        return None
