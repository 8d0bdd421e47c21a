"""What needs attention now, and where every check and instrument stands."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from qcservice.lab.days import midnight
from qcservice.lab.due import expiring
from qcservice.lab.model import Lab, WrittenCalibration
from qcservice.plots.trend import Trend, trend
from qcservice.store import alerts, history
from qcservice.store.alerts import Alert
from qcservice.store.database import Connection

from .status import CheckStatus, InstrumentStatus, every_check, instrument_status

TREND_POINTS = 30


@dataclass(frozen=True)
class Today:
    alerts: list[Alert]  # the worst first; without those that the next three lists show
    stopped: list[CheckStatus]  # out of control or failing, even if the alert is closed
    due: list[CheckStatus]  # overdue, or due before midnight; the earliest first
    calibrations: list[tuple[WrittenCalibration, int]]  # with the days that each has left
    faulty: list[InstrumentStatus]  # and without an alert so far
    checks: list[CheckStatus]
    trends: dict[str, Trend]
    instruments: list[InstrumentStatus]

    @property
    def needs_attention(self) -> bool:
        return any((self.alerts, self.stopped, self.due, self.calibrations, self.faulty))


def today(db: Connection, lab: Lab, now: datetime) -> Today:
    instruments = every_instrument(db, lab)
    checks = every_check(db, lab, now, {status.name: status for status in instruments})
    end = midnight(now.astimezone(lab.timezone).date() + timedelta(days=1), lab.timezone)
    # Nobody needs telling that a schedule will come round.
    due = [
        status
        for status in checks
        if status.is_overdue
        or (status.due and status.due <= end and not status.check.config.schedule)
    ]
    calibrations = sorted(expiring(lab, now), key=lambda pair: pair[1])
    shown = {("missed check", status.check.name) for status in due if status.is_overdue}
    shown |= {("calibration", calibration.instrument) for calibration, _ in calibrations}
    unsettled = [
        alert for alert in alerts.unsettled(db) if (alert.kind, alert.subject) not in shown
    ]
    told = {(a.kind, a.subject) for a in unsettled if a.severity == "action" and not a.ended_at}
    return Today(
        alerts=sorted(unsettled, key=lambda a: (a.severity, bool(a.ended_at), a.acknowledged)),
        stopped=[
            status
            for status in checks
            if (status.state == "out of control" and ("chart", status.check.name) not in told)
            or (status.failed_run and ("failed run", status.check.name) not in told)
        ],
        due=sorted(due, key=lambda status: (not status.is_overdue, status.due or now)),
        calibrations=calibrations,
        faulty=[
            i for i in instruments if i.state == "faulty" and ("instrument", i.name) not in told
        ],
        checks=sorted(checks, key=_urgency),
        trends={status.check.name: found for status in checks if (found := _trend(db, status))},
        instruments=instruments,
    )


def every_instrument(db: Connection, lab: Lab) -> list[InstrumentStatus]:
    """Return the status of every instrument, those without a port too."""
    used = (name for check in lab.checks.values() for name in check.instruments)
    names = dict.fromkeys([*lab.instruments, *used, *lab.calibrations])
    return [instrument_status(db, lab, name) for name in names]


def _urgency(status: CheckStatus) -> int:
    if status.failed_run or status.state == "out of control":
        return 0
    return 1 if status.is_overdue or status.state == "warning" else 2


def _trend(db: Connection, status: CheckStatus) -> Trend | None:
    """Return the trend of the last result's period, with the lines that it was judged by."""
    if status.last is None or status.last.period is None:
        return None
    values, locations, states, limits_ids = history.latest(db, status.last.period.id, TREND_POINTS)
    limits, criteria = status.last.verdict.limits, status.last.verdict.criteria
    if limits is None:
        is_plain = criteria and status.last.period.setting.chart_type is None
        lines = (criteria.lower, None, criteria.upper) if criteria and is_plain else (None,) * 3
        return trend(values, states, lines)
    since = sum(one != limits.id for one in limits_ids)
    if limits.type in ("ewma", "cusum"):  # their limits are not those of a result
        return trend(values, states, (None, limits.center, None), since)
    return trend(locations, states, limits.location, since)
