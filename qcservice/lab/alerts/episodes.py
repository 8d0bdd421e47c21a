"""A chart's alert: which signals belong to one episode, and which of them are mailed."""

from collections.abc import Sequence
from datetime import datetime
from itertools import takewhile

from qcservice.control.rules import Severity
from qcservice.lab.model import Check, Lab
from qcservice.lab.wording import QUIET_POINTS
from qcservice.messages import Message, OldMessage
from qcservice.store import alerts, periods, results
from qcservice.store.alerts import Alert
from qcservice.store.audit import ITSELF, Change
from qcservice.store.database import Connection
from qcservice.store.results import Result
from qcservice.store.verdicts import StoredSignal

from . import notifications
from .lifecycle import RELAPSE, post, raise_again, samples_for_mail

NewSignals = tuple[Result, list[StoredSignal]]

EARLIER = "earlier"  # the occasion of an alert about signals that came to light afterwards
GROSS = 10  # times as far out as the result before, which no drift or scatter does
LOOK_BACK = 100  # failures, for one that is neither mailed nor excluded


def signal(
    db: Connection,
    lab: Lab,
    check: Check,
    result: Result,
    signals: Sequence[StoredSignal],
    now: datetime,
) -> None:
    """Gather the signals of the latest result in the check's episode, and mail what is news."""
    severity = _worst(signals)
    alert = next(iter(alerts.ongoing(db, check.name, "chart")), None)
    if alert is None:
        is_news = severity == "action" or not _outlasts_an_action(db, result)
        alert = alerts.begin(db, "chart", check.name, severity, now)
        alerts.gather(db, alert, result.id, signals)
        if is_news:
            _mail(db, lab, check, alert, result, now, "opened")
        return
    alerts.gather(db, alert, result.id, signals)
    if alert.severity == "action" and not result.verdict.is_action:
        quiet(db, [alert], result, now)  # warnings do not keep it going
        return
    alert = alerts.change(db, alert, quiet_points=0)
    if (alert.severity, severity) == ("warning", "action"):
        _mail(db, lab, check, raise_again(db, alert, now), result, now, "worsened")
    elif severity == "action":
        _fail_again(db, lab, check, alert, result, now)


def earlier_signals(
    db: Connection, lab: Lab, check: Check, fired: Sequence[NewSignals], change: Change
) -> None:
    """Gather signals that have come to light afterwards.

    A new alert for them ends at once, so that it does not swallow the mail of a later signal.
    """
    actions = [result for result, signals in fired if _worst(signals) == "action"]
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
        samples = samples_for_mail(db, alert)
        cause = actions[0] if actions else fired[0][0]
        alerts.change(db, alert, mailed_at=change.time, mailed_result_id=cause.id)
        notification = notifications.of_earlier(lab, check, alert, cause, samples, change)
        post(db, lab, notification, change.time)
        return
    for result in actions:
        alert = _fail_again(db, lab, check, alert, result, change.time)


def quiet(db: Connection, ongoing: Sequence[Alert], result: Result, now: datetime) -> None:
    """Count a control result towards the end of its check's episode."""
    for alert in (alert for alert in ongoing if alert.kind == "chart"):
        alert = alerts.change(db, alert, quiet_points=alert.quiet_points + 1)
        if alert.quiet_points >= QUIET_POINTS and not result.verdict.in_excursion:
            reason = (
                Message("{count} results that called for no action", count=QUIET_POINTS)
                if alert.severity == "action"
                else Message("{count} results without a signal", count=QUIET_POINTS)
            )
            alerts.end(db, alert, now, reason)


def note_exclusion(db: Connection, check: str) -> None:
    """Let the check's next failure be mailed at once: somebody has explained the last."""
    for alert in alerts.ongoing(db, check, "chart"):
        alerts.change(db, alert, mailed_at=None)


def may_mail(alert: Alert, now: datetime) -> bool:
    """Return whether a further failure need not wait, because of a person or of the hour."""
    return _is_explained(alert) or abs(now - (alert.mailed_at or now)) >= RELAPSE


def mail_held_back(db: Connection, lab: Lab, alert: Alert, now: datetime) -> Alert:
    """Mail the latest failure that had to wait, unless it is excluded by now. Return the alert."""
    ids = alerts.failures(db, alert, LOOK_BACK)
    unmailed = results.by_id(db, list(takewhile(lambda id: id != alert.mailed_result_id, ids)))
    failures = [result for result in unmailed if result.verdict.is_action]
    if failures and (check := lab.checks.get(alert.subject)):
        return _mail(db, lab, check, raise_again(db, alert, now), failures[-1], now, "again")
    return alerts.change(db, alert, held_back=False)


def _fail_again(
    db: Connection, lab: Lab, check: Check, alert: Alert, result: Result, now: datetime
) -> Alert:
    """Mail a further failure, hold its mail back, or count it to the last one. Return the alert."""
    last = results.last_control(db, result.check_name, result.position)
    if last and (last.verdict.is_action or last.verdict.in_excursion) and not alert.held_back:
        # It never returned to control, so this is the same failure, unless it is of another order.
        is_step = _is_farther(result, last, times=GROSS)
        if is_step and _is_farther(result, _mailed(db, alert) or last, times=GROSS):
            return _mail(db, lab, check, raise_again(db, alert, now), result, now, "gross")
        return alert
    mailed = _mailed(db, alert)
    is_urgent = _is_explained(alert) or mailed is None or _is_farther(result, mailed, times=2)
    if not (is_urgent or alert.held_back) and _shift_has_lasted(db, result):
        return alert
    if is_urgent or may_mail(alert, now):
        return _mail(db, lab, check, raise_again(db, alert, now), result, now, "again")
    return alerts.change(db, alert, held_back=True)


def _is_explained(alert: Alert) -> bool:
    """Return whether somebody has responded, or has excluded a result, since the last mail."""
    return alert.acknowledged or alert.mailed_at is None


def _mailed(db: Connection, alert: Alert) -> Result | None:
    return results.get(db, alert.mailed_result_id) if alert.mailed_result_id else None


def _shift_has_lasted(db: Connection, result: Result) -> bool:
    """Return whether the rules have seen a shift in every result since the failure before this."""
    before = results.controls(db, result.check_name, QUIET_POINTS, before=result.position)
    between = list(takewhile(lambda one: not one.verdict.is_action, reversed(before)))
    return bool(between) and all(map(_shows_a_shift, between))


def _shows_a_shift(result: Result) -> bool:
    return any(signal.chart == "location" for signal in result.verdict.signals)


def _is_farther(result: Result, other: Result, times: float) -> bool:
    """Return whether a failure is so many times as far out as another result, on any chart."""
    charts = {s.chart for s in result.verdict.signals if s.severity == "action"}
    return any(0 < times * _distance(other, chart) <= _distance(result, chart) for chart in charts)


def _distance(result: Result, chart: str) -> float:
    """Return how far a result is from the middle of one of its charts, in the result's unit."""
    verdict, value = result.verdict, result.budget.value
    limits, criteria = verdict.limits, verdict.criteria
    if chart == "location" and limits:
        # A run or a sum may fire on a point that is near the centre line itself.
        return max(abs(value - limits.center), 2 * limits.sigma_location)
    if chart == "spread" and limits and verdict.plotted:
        return max(verdict.plotted.spread or 0, limits.spread[1])
    if chart == "specification" and criteria:
        ends = [end for end in (criteria.lower, criteria.upper) if end is not None]
        if len(ends) == 2:
            return max(abs(value - sum(ends) / 2), (ends[1] - ends[0]) / 2)
        # A single limit has no middle. Noise at the limit must not count as many times as far.
        return max((abs(value - end) + abs(end) / 10 for end in ends), default=0.0)
    return 0.0


def _mail(
    db: Connection,
    lab: Lab,
    check: Check,
    alert: Alert,
    result: Result,
    now: datetime,
    news: notifications.News,
) -> Alert:
    alert = alerts.change(db, alert, mailed_at=now, mailed_result_id=result.id, held_back=False)
    samples = samples_for_mail(db, alert)
    post(db, lab, notifications.of_signals(lab, check, alert, result, samples, news), now)
    return alert


def _outlasts_an_action(db: Connection, result: Result) -> bool:
    """Return whether this result goes on with the warnings in which an action alert has ended."""
    last = alerts.last(db, "chart", result.check_name)
    if last is None or last.severity != "action" or last.quiet_points < QUIET_POINTS:
        return False
    before = results.last_control(db, result.check_name, result.position)
    return before is not None and before.id == alerts.gathered(db, last).last_id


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


def _worst(signals: Sequence[StoredSignal]) -> Severity:
    return "action" if any(signal.severity == "action" for signal in signals) else "warning"
