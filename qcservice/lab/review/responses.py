"""What a person does about an alert."""

from dataclasses import replace

from qcservice.lab.charting import limits, timeline
from qcservice.lab.model import Lab, LabError
from qcservice.lab.wording import alert_status
from qcservice.messages import Message
from qcservice.store import alerts, audit, periods
from qcservice.store.alerts import Alert, Response
from qcservice.store.audit import Change
from qcservice.store.database import Connection

from . import sample_reviews


def respond(db: Connection, lab: Lab, alert: Alert, response: Response) -> None:
    """Store a response. An acknowledgement stops the reminder; closing also ends the episode."""
    if any(earlier.kind == "closed" for earlier in alerts.responses(db, alert)):
        raise LabError(Message("alert {id} is closed already.", id=alert.id))
    if response.kind == "closed" and not (response.cause and response.action):
        raise LabError(Message("to close an alert, give its cause and the corrective action."))
    before = {"alert": alert.id, "status": alert_status(alert)}
    alerts.respond(db, alert, response)
    alert = alerts.change(db, alert, acknowledged=True)
    if response.kind == "closed":
        if alert.ended_at is None:
            alert = alerts.end(
                db, alert, response.time, Message("closed by {person}", person=response.person)
            )
            _restart_sums(db, lab, alert, response)
        alert = alerts.change(db, alert, settled=True)
    after = {"alert": alert.id, "status": alert_status(alert), "action": response.action}
    if response.kind == "closed" and (left := sample_reviews.unreviewed(db, alert)):
        after["sample results not reviewed"] = left
    change = Change(response.time, response.person, response.cause)
    action: audit.Action = "alert closed" if response.kind == "closed" else "alert acknowledged"
    audit.add(db, change, action, alert.subject, before, after)


def mark(alert: Alert) -> str:
    """Return a text that stands for the alert as a page shows it, and changes when it worsens."""
    return f"{alert.severity} {alert.raised_at.isoformat()}"


def respond_as_seen(
    db: Connection, lab: Lab, alert: Alert, response: Response, seen: str, unreviewed: int
) -> None:
    """Store a response from a page, unless the alert has changed since its mark was `seen`.

    The person has agreed to leave `unreviewed` sample results as they are.
    """
    if seen != mark(alert):
        raise LabError(
            Message(
                "the alert has become worse since you opened it. Read it again, and then respond."
            )
        )
    given = alerts.responses(db, alert)
    if alert.acknowledged and given and replace(given[-1], time=response.time) == response:
        return  # sent twice
    closes = response.kind == "closed" and all(earlier.kind != "closed" for earlier in given)
    if closes and (left := sample_reviews.unreviewed(db, alert)) > unreviewed:
        raise LabError(
            Message(
                "sample results are not reviewed ({count}). Review them, or confirm that you "
                "close the alert without.",
                count=left,
            )
        )
    respond(db, lab, alert, response)


def _restart_sums(db: Connection, lab: Lab, alert: Alert, response: Response) -> None:
    """Start an EWMA or a CUSUM afresh, or it would go on signalling a shift that was put right."""
    check = lab.checks.get(alert.subject) if alert.kind == "chart" else None
    period = check and timeline.current_period(db, check)
    in_force = period and periods.limits_in(db, period)
    if check and in_force and in_force.type in ("ewma", "cusum"):
        reason = Message("the same limits, started afresh after alert {id}", id=alert.id)
        limits.set_limits(db, check, in_force, Change(response.time, response.person, reason))
