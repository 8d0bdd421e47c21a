"""Where a check stands now."""

from dataclasses import dataclass

from qcservice.control import ChartError
from qcservice.store import alerts, periods, readings, results, runs
from qcservice.store.alerts import Alert
from qcservice.store.database import Connection
from qcservice.store.periods import Period, StoredLimits
from qcservice.store.readings import Fault, StoredReading
from qcservice.store.results import Result, State
from qcservice.store.runs import StoredRun

from . import monitor
from .lab import Check, Connected, Lab


@dataclass(frozen=True)
class InstrumentStatus:
    name: str
    connected: Connected | None  # None: its values are typed
    reading: StoredReading | None
    fault: Fault | None  # unless a reading has come since


@dataclass(frozen=True)
class CheckStatus:
    check: Check
    state: State
    last: Result | None  # control result
    limits: StoredLimits | None
    why_no_limits: str | None
    alert: Alert | None
    failed_run: StoredRun | None  # unless a run has finished since
    instruments: list[InstrumentStatus]


def check_status(db: Connection, lab: Lab, check: Check) -> CheckStatus:
    period = monitor.current_period(db, check)
    limits = periods.limits_in(db, period) if period else None
    last, run = results.last_control(db, check.name), runs.last_ended(db, check.name)
    return CheckStatus(
        check=check,
        state=monitor.state(last, period),
        last=last,
        limits=limits,
        why_no_limits=None if limits else _why_no_limits(db, check, period),
        alert=next(iter(alerts.ongoing(db, check.name)), None),
        failed_run=run if run and run.state == "failed" else None,
        instruments=[_instrument_status(db, lab, name) for name in check.instruments],
    )


def _why_no_limits(db: Connection, check: Check, period: Period | None) -> str:
    if period is None:
        return "Waiting for the first control result with the present settings."
    try:
        monitor.estimate_limits(db, check, period)
    except ChartError as error:
        return f"No limits yet: {error}"
    return "The limits will be set with the next control result."


def _instrument_status(db: Connection, lab: Lab, name: str) -> InstrumentStatus:
    reading, fault = readings.last(db, name), readings.last_fault(db, name)
    if reading and fault and reading.time >= fault.time:
        fault = None
    return InstrumentStatus(name, lab.instruments.get(name), reading, fault)
