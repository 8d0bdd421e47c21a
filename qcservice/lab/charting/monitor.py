"""The live control chart. All of its memory is in the store, so a restart changes nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from qcservice.lab.alerts import episodes
from qcservice.lab.alerts.episodes import NewSignals
from qcservice.lab.alerts.late_inputs import flag_users
from qcservice.lab.due import is_overdue
from qcservice.lab.model import Check, Lab, LabError
from qcservice.messages import Message, term
from qcservice.store import alerts, audit, periods, results, verdicts
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.periods import Period, StoredLimits
from qcservice.store.results import Result
from qcservice.store.verdicts import Previous, State, StoredSignal, Verdict
from qcservice.uncertainty import Budget

from . import judging, limits, positions, scatter, timeline
from .material_alerts import compare_with_certificate


def record(
    db: Connection,
    lab: Lab,
    check: Check,
    run_id: int,
    sample: str | None,
    budget: Budget,
    now: datetime,
    measured_at: datetime | None = None,
) -> Result:
    """Store a result with all that follows from it, and return it.

    `measured_at` is for a result that was measured before now, and so may have come late.
    """
    period: Period | None = None
    in_force: StoredLimits | None = None
    if measured_at:
        at = positions.position_at(db, check.name, measured_at, now)
        period = timeline.period_at(db, check, at, now) if sample is None else None
        position = results.free_position(db, check.name, at)
        in_force = periods.limits_in(db, period, position) if period else None
    elif sample is None:
        period, in_force, position = timeline.next_place(db, check, now)
    else:
        position = positions.next_position(db, check.name, now)
    result = Result(
        *(0, run_id, check.name, sample, measured_at or now, position, lab.simulated, budget),
        period=period,
        verdict=Verdict("not judged"),
    )
    if period is None:
        then = _state_of_sample(db, lab, check, result, at if measured_at else position)
        result = replace(result, verdict=Verdict(then))
        return replace(result, id=results.add(db, result, now))

    criteria, previous = judging.criteria_of(check, budget), results.previous(db, period, position)
    verdict = judging.judge(db, result, in_force, criteria, previous)
    result = replace(result, verdict=verdict)
    result = replace(result, id=results.add(db, result, now))
    fired = _alerting(result, verdict.signals)
    ongoing = alerts.ongoing(db, check.name)
    if measured_at and not _is_latest(db, check, result):
        change = _came_late(result, now)
        _alert_to(db, lab, check, [*fired, *_judge_anew(db, result, change)], change)
    else:
        for alert in (alert for alert in ongoing if alert.kind == "excursion"):
            alerts.end(db, alert, now, Message("it was measured again"))
        if fired:
            episodes.signal(db, lab, check, *fired[0], now)
        else:
            episodes.quiet(db, ongoing, result, now)
        scatter.compare_with_budget(db, lab, check, result, now)
    if measured_at:
        flag_users(db, lab, result, now)
    if measured_at and verdict.is_action:
        _mark_samples_after(db, result, now)
    if in_force is None:
        limits.freeze_baseline(db, lab, check, period, now)
    compare_with_certificate(db, lab, check, ongoing, now)
    return result


def exclude(db: Connection, lab: Lab, result: Result, change: Change, undo: bool = False) -> Result:
    """Take a control result out of all windows and baselines to come, or put it back."""
    verdict, period = result.verdict, result.period
    if period is None or verdict.criteria is None:
        raise LabError(
            Message("result {id} is a sample result, which is not charted.", id=result.id)
        )
    if undo and verdict.state != "excluded":
        raise LabError(Message("result {id} is not excluded.", id=result.id))
    if not undo and verdict.state == "excluded":
        raise LabError(Message("result {id} is excluded already.", id=result.id))
    if undo:
        why = Message("result {id} was included again", id=result.id)
        previous = results.previous(db, period, result.position)
        verdict = judging.judge(db, result, verdict.limits, verdict.criteria, previous)
    else:
        why = Message("result {id} was excluded", id=result.id)
        verdict = judging.excluded(result)
    before, after = (
        {"result": result.id, "state": term(v.state)} for v in (result.verdict, verdict)
    )
    action: audit.Action = "result included" if undo else "result excluded"
    audit.add(db, change, action, result.check_name, before, after)
    result = replace(result, verdict=replace(verdict, change=change))
    verdicts.add(db, result.id, result.verdict, change.time)
    fired = _alerting(result, verdict.signals)
    fired += _judge_anew(db, result, replace(change, reason=why))
    if not undo:
        episodes.note_exclusion(db, result.check_name)
        scatter.look_again(db, result.check_name, period, change.time)
    if check := lab.checks.get(result.check_name):
        _alert_to(db, lab, check, fired, replace(change, reason=why))
        compare_with_certificate(db, lab, check, alerts.ongoing(db, check.name), change.time)
    return result


def _alerting(result: Result, signals: Sequence[StoredSignal]) -> list[NewSignals]:
    """Return the result with those of these signals that call for an alert, if any do."""
    found = [signal for signal in signals if not signal.is_within_delay]
    return [(result, found)] if found else []


def _alert_to(
    db: Connection, lab: Lab, check: Check, fired: list[NewSignals], change: Change
) -> None:
    """Alert to new signals. Only one on the latest result says how the check is now."""
    fired = [one for one in fired if not one[0].imported]  # history raises no alert
    if fired and _is_latest(db, check, fired[-1][0]):
        episodes.signal(db, lab, check, *fired.pop(), change.time)
    if fired:
        episodes.earlier_signals(db, lab, check, fired, change)


def _is_latest(db: Connection, check: Check, result: Result) -> bool:
    """Return whether this is the check's latest control result, judged by the present limits.

    An alert under earlier limits would swallow the first signal by the present ones.
    """
    head = periods.head(db, check.name)
    is_current = head is not None and head[:2] == (result.period, result.verdict.limits)
    return is_current and not results.controls(db, check.name, 1, after=result.position)


def _mark_samples_after(db: Connection, late: Result, now: datetime) -> None:
    """Mark the samples between a late result and the next control result as out of control.

    They were measured while the check was out of control, though nobody could know.
    """
    following = results.next_control(db, late.check_name, late.position)
    end, change = following.position if following else None, _came_late(late, now)
    for sample in list(results.samples(db, late.check_name, late.position, end)):
        if sample.verdict.state != "out of control":
            verdicts.add(db, sample.id, Verdict("out of control", change=change), now)


def _came_late(result: Result, now: datetime) -> Change:
    return Change(now, audit.ITSELF, Message("result {id} came late", id=result.id))


def _state_of_sample(db: Connection, lab: Lab, check: Check, sample: Result, at: datetime) -> State:
    """Return the check's state at a position, which a control result may have had first."""
    last = results.last_control(db, check.name, before=at + results.TICK)
    found = state(last, timeline.current_period(db, check))
    if following := results.next_control(db, check.name, at):  # it came late
        # It would have been on the list of the alert that followed.
        found = (
            "out of control"
            if following.verdict.is_action
            else state(last, last.period if last else None)
        )
    overdue = is_overdue(lab, check, last, sample.time)
    return "overdue" if overdue and found != "out of control" else found


def state(last: Result | None, period: Period | None) -> State:
    """Return the chart's state, from its last control result and its current period."""
    found = last.verdict.state if last else "not judged"
    # Neither an edit of the lab file nor a new lot puts it back in control.
    is_current = last is not None and period is not None and last.period == period
    return found if found == "out of control" or is_current else "not judged"


def _judge_anew(db: Connection, changed: Result, change: Change) -> Iterator[NewSignals]:
    """Judge the results after a changed one again, as far as it reaches. Yield the new signals."""
    period, after = changed.period, changed.position + results.TICK
    assert period is not None, "only control results change the chart"
    previous = results.previous(db, period, after)
    for result in results.following(db, period, after):
        old = result.verdict
        if old.state == "excluded" or old.criteria is None:
            continue
        new = judging.judge(db, result, old.limits, old.criteria, previous)
        previous = Previous(new.limits.id if new.limits else None, new.progress)
        if new != old:
            new = replace(new, change=change)
            verdicts.add(db, result.id, new, change.time)
            signals = [signal for signal in new.signals if signal not in old.signals]
            yield from _alerting(replace(result, verdict=new), signals)
        elif new.progress != old.progress:
            verdicts.set_progress(db, result.id, new.progress)
        elif not new.progress.in_block:  # within a block, the change may be yet to show
            return
