"""A range of the lab's own days."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from qcservice.messages import Message

YEARS = range(1900, 9999)


@dataclass(frozen=True)
class Days:
    """The days from `first` to `last`, both included. None leaves that end open."""

    first: date | None = None
    last: date | None = None

    def __bool__(self) -> bool:
        return bool(self.first or self.last)

    def times(self, zone: tzinfo) -> tuple[datetime | None, datetime | None]:
        """Return the start of the first day, and the first moment after the last."""
        start = midnight(self.first, zone) if self.first else None
        return start, midnight(self.last + timedelta(days=1), zone) if self.last else None


def midnight(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def parse_day(text: str) -> date:
    """Return the day that was typed, or raise a ValueError for the user.

    >>> parse_day("2026-03-01")
    datetime.date(2026, 3, 1)
    """
    with suppress(ValueError):
        if (day := date.fromisoformat(text)).year in YEARS:
            return day
    raise ValueError(Message("Write a day as year, month and day, such as 2026-03-01."))
