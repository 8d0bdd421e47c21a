"""A supervisor's word that a check's results between two days have been reviewed."""

from dataclasses import asdict, dataclass
from datetime import date, datetime

from . import tables
from .database import Connection, insert, newest
from .summaries import Stretch

_sign_offs = tables.sign_offs.c


@dataclass(frozen=True)
class Covered:
    """What a stretch holds at one moment."""

    controls: int
    excluded: int  # of those
    samples: int
    open_alerts: list[int]
    verdict_id: int  # the newest in the stretch; any change of its results brings a newer one


@dataclass(frozen=True)
class SignOff(Covered):
    check_name: str
    first_day: date
    last_day: date
    starts_at: datetime  # the days, in the zone that the lab had then
    ends_at: datetime
    time: datetime
    person: str
    comment: str
    id: int = 0

    @property
    def stretch(self) -> Stretch:
        return Stretch(self.check_name, self.starts_at, self.ends_at)


def add(db: Connection, sign_off: SignOff) -> int:
    return insert(db, tables.sign_offs, **{k: v for k, v in asdict(sign_off).items() if k != "id"})


def recent(db: Connection, check: str, count: int, before: int | None = None) -> list[SignOff]:
    """Return the check's last sign-offs before the id `before`, the newest first."""
    earlier = [] if before is None else [_sign_offs.id < before]
    query = newest(tables.sign_offs, _sign_offs.check_name == check, *earlier, count=count)
    return [SignOff(**row) for row in db.execute(query).mappings()]


def touching(db: Connection, stretch: Stretch) -> list[SignOff]:
    """Return the sign-offs whose days overlap the stretch, the oldest first."""
    overlaps = _sign_offs.starts_at < stretch.end, _sign_offs.ends_at > stretch.start
    query = tables.sign_offs.select().where(_sign_offs.check_name == stretch.check, *overlaps)
    return [SignOff(**row) for row in db.execute(query.order_by(_sign_offs.id)).mappings()]
