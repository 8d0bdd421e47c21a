"""Where a result stands in its check's order, also when the clock is wrong or once was.

A position is normally the result's time. But what is measured now must come last, even after a
result that a wrong clock has dated next year. From then on positions creep ahead, more slowly than
time, until the clock has caught up. They keep room between them for results that come late.
"""

from datetime import datetime, timedelta

from qcservice.store import periods, results
from qcservice.store.database import Connection
from qcservice.store.periods import Head
from qcservice.store.results import TICK, Place

SLOWER = 100  # than time, so that an error of a year has passed after a year and four days
ROOM = timedelta(milliseconds=10)  # after a result whose time is wrong
SKEW = timedelta(minutes=1)  # by which the clocks of two benches may differ


def next_position(db: Connection, check: str, now: datetime, head: Head | None = None) -> datetime:
    """Return the position of what is new, which comes after all that is on the chart."""
    head = head or periods.head(db, check)
    is_plain = head is not None and (head.position is None or head.position < now)
    last = None if is_plain else results.last_place(db, check)
    return max([_after(last, now), *(head.starts if head else ())])


def position_at(db: Connection, check: str, time: datetime, now: datetime) -> datetime:
    """Return the position of what was measured earlier. Another result may have it already."""
    before, after = results.places_around(db, check, time, now + SKEW)
    if after is None:
        position = _after(before, time)
        if before and before.time <= time < before.position:
            return position  # a new lot or new limits have crept along with the results
        head = periods.head(db, check)
        ahead = [start for start in head.starts if start > now] if head else []
        return max([position, *ahead])
    if before is None or before.position <= time < after.position:
        return time
    share = (time - before.time) / (after.time - before.time) if before.time <= time else 0.5
    return before.position + (after.position - before.position) * share


def _after(last: Place | None, time: datetime) -> datetime:
    if last is None or last.position < time:
        return time
    return last.position + (ROOM if time < last.time else max((time - last.time) / SLOWER, TICK))
