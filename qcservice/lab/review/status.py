"""Where a check stands now."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from qcservice.control import ChartError
from qcservice.lab.charting import advice, judging, limits, monitor
from qcservice.lab.charting.advice import Advice
from qcservice.lab.charting.baselines import Autocorrelated
from qcservice.lab.due import due_at, is_overdue
from qcservice.lab.model import Check, Instrument, Lab
from qcservice.messages import Message
from qcservice.store import alerts, periods, readings, results, runs, verdicts
from qcservice.store.alerts import Alert
from qcservice.store.database import Connection
from qcservice.store.periods import Head, Period, StoredLimits
from qcservice.store.readings import Fault, StoredReading
from qcservice.store.results import Result
from qcservice.store.runs import StoredRun
from qcservice.store.verdicts import State

# Shown through `term`.
InstrumentState = Literal["typed", "faulty", "working", "not read yet"]


@dataclass(frozen=True)
class InstrumentStatus:
    name: str
    connected: Instrument | None  # None: its values are typed
    reading: StoredReading | None
    fault: Fault | None  # unless it has worked since
    last_fault: Fault | None

    @property
    def state(self) -> InstrumentState:
        if self.connected is None:
            return "typed"
        return (
            "faulty"
            if self.fault
            else "working"
            if self.reading or self.last_fault
            else "not read yet"
        )


@dataclass(frozen=True)
class CheckStatus:
    check: Check
    state: State
    last: Result | None  # control result that is not excluded
    due: datetime | None
    is_overdue: bool
    period: Period | None
    limits: StoredLimits | None
    why_no_limits: str | None
    advice: Advice | None
    alerts: list[Alert]  # those that are not settled
    failed_run: StoredRun | None  # unless a run has finished since
    instruments: list[InstrumentStatus]

    @property
    def false_alarms(self) -> str:
        budget = self.last.budget if self.last else None
        return judging.false_alarm_rate(self.check, self.limits, budget) if self.limits else ""


def check_status(db: Connection, lab: Lab, check: Check, now: datetime) -> CheckStatus:
    head, last = periods.head(db, check.name), results.last_control(db, check.name)
    instruments = {name: instrument_status(db, lab, name) for name in check.instruments}
    return _status(db, lab, check, now, head, last, alerts.unsettled(db, check.name), instruments)


def every_check(
    db: Connection, lab: Lab, now: datetime, instruments: Mapping[str, InstrumentStatus]
) -> list[CheckStatus]:
    """Return the status of every check, with fewer queries than `check_status` would take."""
    heads, lasts, unsettled = periods.heads(db), results.last_controls(db), defaultdict(list)
    for alert in alerts.unsettled(db):
        unsettled[alert.subject].append(alert)
    return [
        _status(db, lab, check, now, heads.get(name), lasts.get(name), unsettled[name], instruments)
        for name, check in lab.checks.items()
    ]


def _status(
    db: Connection,
    lab: Lab,
    check: Check,
    now: datetime,
    head: Head | None,
    last: Result | None,
    unsettled: list[Alert],
    instruments: Mapping[str, InstrumentStatus],
) -> CheckStatus:
    period, in_force = head[:2] if head and head.period.setting == check.setting else (None, None)
    run = runs.last_ended(db, check.name)
    why_no_limits, advised = None, None
    if period and in_force:
        advised = advice.on_limits(db, check, period, in_force)
    elif check.setting.chart_type is not None:
        why_no_limits, advised = _why_no_limits(db, check, period)
    return CheckStatus(
        check=check,
        state=monitor.state(last, period),
        last=last,
        due=due_at(lab, check, last.time) if last else None,
        is_overdue=is_overdue(lab, check, last, now),
        period=period,
        limits=in_force,
        why_no_limits=why_no_limits,
        advice=advised,
        alerts=[alert for alert in unsettled if alert.is_of_a_check],
        failed_run=run if run and run.state == "failed" else None,
        instruments=[instruments[name] for name in check.instruments],
    )


def doubts(db: Connection, stored: StoredLimits) -> list[str]:
    """Return what speaks against stored limits.

    That is the doubts about their baseline when they were set, and what was excluded from it since.
    """
    gone = ", ".join(map(str, verdicts.excluded_among(db, stored.baseline)))
    stale = Message(
        "Results of the baseline have since been excluded (no. {ids}). Set the limits again.",
        ids=gone,
    )
    return [*stored.doubts, *([stale] if gone else [])]


def _why_no_limits(
    db: Connection, check: Check, period: Period | None
) -> tuple[str, Advice | None]:
    if period is None:
        return Message("Waiting for the first control result with the present settings."), None
    try:
        limits.first_baseline(db, check, period)
    except ChartError as error:
        advised = advice.USE_A_SPECIFICATION if isinstance(error, Autocorrelated) else None
        return Message("No limits yet: {error}", error=error), advised
    return Message("The limits will be set with the next control result."), None


def instrument_status(db: Connection, lab: Lab, name: str) -> InstrumentStatus:
    reading = readings.last(db, name, typed=name not in lab.instruments)
    last_fault = readings.last_fault(db, name)
    fault = next(iter(readings.standing_faults(db, name, reading, 1)), None) if last_fault else None
    return InstrumentStatus(name, lab.instruments.get(name), reading, fault, last_fault)
