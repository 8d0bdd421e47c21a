"""What a person does about an alert."""

import hashlib
from dataclasses import replace

from qcservice.control import Limits
from qcservice.control.series import ACCUMULATING
from qcservice.lab.alerts import episodes
from qcservice.lab.charting import judging, limits, timeline
from qcservice.lab.model import Check, Lab, LabError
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
    if alert.held_back:  # whoever responds without its page has not seen that failure
        alert = episodes.mail_held_back(db, lab, alert, response.time)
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
    elif alert.kind == "gap" and alert.ended_at is None:  # it is over, and only had to be heard of
        seen = Message("acknowledged by {person}", person=response.person)
        alert = alerts.end(db, alert, response.time, seen)
    after = {"alert": alert.id, "status": alert_status(alert), "action": response.action}
    if response.kind == "closed" and (left := sample_reviews.unreviewed(db, alert)):
        after["sample results not reviewed"] = left
    change = Change(response.time, response.person, response.cause)
    action: audit.Action = "alert closed" if response.kind == "closed" else "alert acknowledged"
    audit.add(db, change, action, alert.subject, before, after)


def mark(db: Connection, alert: Alert) -> str:
    """Return a text that stands for the alert as a page shows it.

    Its first word changes with any news, and its second with each further failure.
    """
    news = alert.severity, alert.raised_at, alert.mailed_result_id, alert.held_back, alert.message
    digest = hashlib.sha256(repr(news).encode()).hexdigest()[:16]
    return f"{digest} {alerts.count_failures(db, alert)}"


def respond_as_seen(
    db: Connection, lab: Lab, alert: Alert, response: Response, seen: str, unreviewed: int
) -> None:
    """Store a response from a page, unless the alert has changed since its mark was `seen`.

    A failure that goes on may be acknowledged, but closing takes a page that showed every result.
    The person has agreed to leave `unreviewed` sample results as they are.
    """
    given = alerts.responses(db, alert)
    if alert.acknowledged and given and replace(given[-1], time=response.time) == response:
        return  # sent twice
    closes = response.kind == "closed" and all(earlier.kind != "closed" for earlier in given)
    words = 2 if closes else 1
    if seen.split()[:words] != mark(db, alert).split()[:words]:
        raise LabError(
            Message(
                "the alert has become worse since you opened it. Read it again, and then respond."
            )
        )
    if closes and (left := sample_reviews.unreviewed(db, alert)) > unreviewed:
        raise LabError(
            Message(
                "sample results are not reviewed ({count}). Review them, or confirm that you "
                "close the alert without.",
                count=left,
            )
        )
    respond(db, lab, alerts.change(db, alert, held_back=False), response)


def _restart_sums(db: Connection, lab: Lab, alert: Alert, response: Response) -> None:
    """Start an EWMA or a CUSUM afresh, or it would go on signalling a shift that was put right."""
    check = lab.checks.get(alert.subject) if alert.kind == "chart" else None
    period = check and timeline.current_period(db, check)
    in_force = period and periods.limits_in(db, period)
    if check and in_force and _accumulates(check, in_force):
        reason = Message("the same limits, started afresh after alert {id}", id=alert.id)
        limits.set_limits(db, check, in_force, Change(response.time, response.person, reason))


def _accumulates(check: Check, in_force: Limits) -> bool:
    rules = judging.criteria_of(check, None).rules.in_force(in_force.type)
    return in_force.type in ACCUMULATING or "ewma" in rules
