"""The texts of the mails about alerts."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from urllib.parse import quote

from qcservice.control.wording import describe_limits
from qcservice.lab.model import Check, Lab
from qcservice.lab.wording import QUIET_POINTS, advice, describe_sample, describe_signal, headline
from qcservice.store.alerts import Alert
from qcservice.store.audit import Change
from qcservice.store.mails import Notification
from qcservice.store.results import Result

MAX_SAMPLES = 1000  # in a mail


def of_signals(
    lab: Lab, check: Check, alert: Alert, result: Result, samples: Sequence[Result], worsened: bool
) -> Notification:
    verdict, is_action = result.verdict, alert.severity == "action"
    opening = f"{check.title} {'is out of control' if is_action else 'shows a warning'}."
    if worsened:
        opening += " An earlier warning has become worse."
    facts = [
        f"Result: {result.budget.text}",
        f"Time: {lab.local(result.time)} ({lab.timezone})",
        verdict.limits and describe_limits(verdict.limits, result.budget.unit),
        result.period and result.period.material and f"Control material: {result.period.material}",
        check.instruments and f"Instruments: {', '.join(check.instruments)}",
        f"Lab: {lab.name}",
    ]
    notification = _notification(
        lab,
        alert,
        opening,
        _signals(result),
        "\n".join(str(fact) for fact in facts if fact),
        f"What to do: {advice(alert)}",
        _samples(lab, alert, samples),
        f"{_how_to_respond(alert)} Further signals send no mail"
        f"{'' if is_action else ' unless it worsens'}. The episode ends after {QUIET_POINTS} "
        "control results in a row without a signal.",
    )
    return replace(notification, result_id=result.id, path=f"/checks/{quote(check.name)}")


def of_earlier(
    lab: Lab, check: Check, alert: Alert, result: Result, samples: Sequence[Result], change: Change
) -> Notification:
    notification = _notification(
        lab,
        alert,
        f"Since {change.reason}, an earlier control result of {check.title} has a signal. "
        "This says nothing of how the check is now.",
        f"Result {result.id}: {result.budget.text}, {lab.local(result.time)} ({lab.timezone})",
        _signals(result),
        _samples(lab, alert, samples),
        _how_to_respond(alert),
    )
    return replace(
        notification, subject=f"Earlier result: {notification.subject}", result_id=result.id
    )


def of_alert(lab: Lab, alert: Alert) -> Notification:
    facts = f"Time: {lab.local(alert.raised_at)} ({lab.timezone})\nLab: {lab.name}"
    advised = f"What to do: {advice(alert)}"
    return _notification(lab, alert, alert.message or "", facts, advised, _how_to_respond(alert))


def reminder(lab: Lab, alert: Alert, samples: Sequence[Result]) -> Notification:
    ended = alert.ended_at and f"It ended {lab.local(alert.ended_at)}: {alert.end_reason}."
    notification = _notification(
        lab,
        alert,
        f"Nobody has responded to this alert of {lab.local(alert.raised_at)}. "
        + (ended or "It is still going on."),
        alert.message or "",
        "" if ended else f"What to do: {advice(alert)}",
        _samples(lab, alert, samples),
        f"{_how_to_respond(alert)} This is the only reminder.",
    )
    return replace(notification, subject=f"Reminder: {notification.subject}")


def recovery(lab: Lab, alert: Alert) -> Notification:
    since = lab.local(alert.opened_at)
    notification = _notification(
        lab, alert, f"{alert.subject} works again, after its alert of {since}."
    )
    if alert.kind == "bench":
        return replace(notification, subject=f"Bench is back: {alert.subject}", urgent=False)
    return replace(notification, subject=f"Instrument is back: {alert.subject}", urgent=False)


def of_outage(lab: Lab, since: datetime, cause: str | None) -> Notification:
    paragraphs = (
        f"The bench {lab.bench} has not been able to store its results since {lab.local(since)}.",
        f"Cause: {cause}" if cause else "They come faster than the database takes them.",
        "Schedules and instruments go on measuring, but nothing is judged and no alert is raised "
        "until the bench has caught up. Check the database, the network and the disk.",
        f"Lab: {lab.name}",
    )
    return Notification(
        subject=f"Results are not being stored: {lab.bench}",
        body="\n\n".join(paragraphs),
        path="/",
        severity="action",
        checks=[check.name for check in lab.own_checks],
    )


def _notification(lab: Lab, alert: Alert, *paragraphs: str) -> Notification:
    return Notification(
        subject=headline(lab, alert),
        body="\n\n".join(filter(None, paragraphs)),
        path=f"/alerts/{alert.id}",
        alert_id=alert.id,
        severity=alert.severity,
        urgent=alert.severity == "action",
        checks=_checks(lab, alert),
    )


def _checks(lab: Lab, alert: Alert) -> list[str]:
    if alert.kind == "bench":
        return [name for name, check in lab.checks.items() if check.bench == alert.subject]
    return [alert.subject] if alert.is_of_a_check else lab.checks_on(alert.subject)


def _signals(result: Result) -> str:
    return "\n".join(
        f"{describe_signal(result, s)} (rule {s.rule})" for s in result.verdict.signals
    )


def _samples(lab: Lab, alert: Alert, samples: Sequence[Result]) -> str:
    if not alert.affects_samples:
        return ""
    if not samples:
        return "No sample was measured since the last good control result."
    lines = [describe_sample(lab, sample) for sample in samples[:MAX_SAMPLES]]
    more = ["The alert's page lists the others."] if len(samples) > MAX_SAMPLES else []
    return "\n".join(["Review these sample results:", *lines, *more])


def _how_to_respond(alert: Alert) -> str:
    return f"This is alert {alert.id}. Acknowledge or close it on its page."
