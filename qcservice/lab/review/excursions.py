"""The record of a room, a fridge or a bath: its excursions, and each day's extremes and mean."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from qcservice.control.wording import fixed
from qcservice.lab.days import midnight
from qcservice.lab.model import Check, Lab
from qcservice.store import history, periods
from qcservice.store.database import Connection
from qcservice.store.history import Logged

WEEK = 7
MOST_RESULTS = 20_000  # that a page which refreshes itself should go through


@dataclass
class Excursion:
    """A time outside the specification, from its first reading up to the first one back inside."""

    first: Logged
    extreme: Logged
    end: datetime
    is_over: bool = False
    is_alarm: bool = False  # it outlasted the delay

    @property
    def length(self) -> timedelta:
        """From its first reading to its end, or to its last reading if it is not over."""
        return max(self.end - self.first.time, timedelta(0))


@dataclass
class Day:
    """The readings of one day in the lab's time zone."""

    least: float
    most: float
    total: float = 0.0
    count: int = 0
    outside: int = 0

    @property
    def mean(self) -> float:
        """The mean of the readings, however they are spread over the day."""
        return self.total / self.count

    @property
    def rounded_mean(self) -> str:
        """The mean, to the second digit of a tenth of the day's range."""
        span = self.most - self.least
        return fixed(self.mean, span / 10) if span else f"{self.least:.7g}"


@dataclass
class Record:
    """What a check's control results did in some days. Excluded results are left out."""

    unit: str
    excursions: list[Excursion] = field(default_factory=list)
    days: dict[date, Day] = field(default_factory=dict)


def recent_days(db: Connection, lab: Lab, check: Check, today: date) -> int:
    """Return how many days a page shows unless it is told: a week, or less if that is too full."""
    if not check.is_monitored:
        return WEEK
    start = midnight(today - timedelta(days=WEEK - 1), lab.timezone)
    count = sum(stretch.count for stretch in history.stretches(db, check.name, start, None))
    return max(1, WEEK * MOST_RESULTS // max(count, MOST_RESULTS))


def record_of(
    db: Connection, lab: Lab, check: Check, start: datetime | None, end: datetime | None
) -> Record | None:
    """Return the record from `start` up to `end`, or None if the check is not of that kind.

    Each result counts as outside by the specification that it was judged by.
    """
    if not check.is_monitored:
        return None
    record = Record(check.method.unit)
    stretches = history.stretches(db, check.name, start, end)
    known = periods.by_id(db, (stretch.period_id for stretch in stretches))
    for stretch in stretches:
        setting = known[stretch.period_id].setting
        if (setting.unit, setting.simulated) == (record.unit, lab.simulated):
            for reading in history.logged(db, stretch):
                _add_to_day(record, reading.time.astimezone(lab.timezone).date(), reading)
                _add_to_excursions(record.excursions, reading)
    return record


def _add_to_day(record: Record, when: date, reading: Logged) -> None:
    if (day := record.days.get(when)) is None:
        day = record.days[when] = Day(reading.value, reading.value)
    day.least, day.most = min(day.least, reading.value), max(day.most, reading.value)
    day.total += reading.value
    day.count += 1
    day.outside += reading.outside is not None


def _add_to_excursions(excursions: list[Excursion], reading: Logged) -> None:
    last = excursions[-1] if excursions else None
    if reading.outside is None:
        if last and not last.is_over:
            last.end, last.is_over = reading.time, True
        return
    # With a delay, only an alarm that has not run down gives an action at once.
    goes_on = reading.outside == "action" and reading.has_delay and last and last.is_alarm
    if last is None or (last.is_over and not goes_on):
        excursions.append(last := Excursion(reading, reading, reading.time))
    last.end, last.is_over = reading.time, False
    last.is_alarm |= reading.outside == "action"
    last.extreme = max(last.extreme, reading, key=lambda one: one.excess)
