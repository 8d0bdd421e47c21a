"""A range of the lab's own days."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Self

from qcservice.messages import Message

YEARS = range(1900, 9999)


@dataclass(frozen=True)
class Days:
    """The days from `first` to `last`, both included. None leaves that end open."""

    first: date | None = None
    last: date | None = None

    @classmethod
    def parse(cls, first: str, last: str) -> Self:
        """Return the range between two typed days, or raise a ValueError for the user."""
        days = cls(_day(first), _day(last))
        if days.first and days.last and days.first > days.last:
            raise ValueError(Message("The first day is after the last."))
        return days

    def __bool__(self) -> bool:
        return bool(self.first or self.last)

    def times(self, zone: tzinfo) -> tuple[datetime | None, datetime | None]:
        """Return the start of the first day, and the first moment after the last."""
        start = midnight(self.first, zone) if self.first else None
        return start, midnight(self.last + timedelta(days=1), zone) if self.last else None


def midnight(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def _day(text: str) -> date | None:
    try:
        day = date.fromisoformat(text) if text else None
        if day is None or day.year in YEARS:
            return day
    except ValueError:
        pass
    raise ValueError(Message("Write a day as year, month and day, such as 2026-03-01."))
