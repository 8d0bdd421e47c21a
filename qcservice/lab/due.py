"""When a check's next control result, and an instrument's next calibration, are due."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo

from cronsim import CronSim

from qcservice.store.results import Result

from .model import Check, Lab, WrittenCalibration

GRACE = timedelta(minutes=1)  # for a scheduled run, besides the timeouts of its readings


def next_occurrence(cron: str, zone: tzinfo, after: datetime) -> datetime | None:
    # In UTC, because times in one zone compare by their wall clock.
    times = (time.astimezone(UTC) for time in CronSim(cron, after.astimezone(zone)))
    return next((time for time in times if time > after), None)


def next_turn(lab: Lab, check: Check, last: datetime) -> datetime | None:
    """Return when the check's schedule must give its next result, or None if it need not."""
    if (trigger := check.config.schedule) is None:
        return None
    read = [(step, lab.instruments[step.instrument or ""]) for step in check.steps]
    if any(instrument.driver.repeats_result and not step.start for step, instrument in read):
        return None  # its schedule only looks whether somebody has measured
    if trigger.every:
        return last + trigger.every
    return next_occurrence(str(trigger.cron), lab.timezone, last)


def due_at(lab: Lab, check: Check, last: datetime) -> datetime | None:
    """Return when the check is overdue after a control result at `last`, or None if never."""
    if check.config.due:
        return last + check.config.due
    if (turn := next_turn(lab, check, last)) is None:
        return None
    timeouts = (lab.instruments[step.instrument or ""].settings.timeout for step in check.steps)
    return turn + GRACE + timedelta(seconds=check.config.replicates * sum(timeouts))


def is_overdue(lab: Lab, check: Check, last: Result | None, now: datetime) -> bool:
    """Return whether the last control result is too old, or dated too far ahead to tell."""
    if last is None:
        return check.config.due is not None
    earlier, later = sorted((last.time, now))
    return (due := due_at(lab, check, earlier)) is not None and later > due


def expiring(lab: Lab, now: datetime) -> Iterator[tuple[WrittenCalibration, int]]:
    """Yield each calibration that is due soon or overdue, with the days that it has left."""
    today = now.astimezone(lab.timezone).date()
    for listed in lab.calibrations.values():
        for channel in dict.fromkeys(calibration.channel for calibration in listed):
            own = [calibration for calibration in listed if calibration.channel == channel]
            current = next((c for c in reversed(own) if c.table.date <= today), None)
            if current is None or (due := current.table.due) is None:
                continue
            renewed = any(today < c.table.date <= due + timedelta(days=1) for c in own)
            if (due - today) <= lab.calibration_notice and not renewed:
                yield current, (due - today).days
