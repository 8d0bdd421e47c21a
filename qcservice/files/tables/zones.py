"""From the times in a table to UTC. One that a clock change leaves in doubt is never guessed."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, tzinfo
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from qcservice.files.text import FileError

from .columns import Table

RepeatedHour = Literal["first", "second"]

FIRST_YEAR = 1971  # an empty cell, or a clock that was never set, gives 1900 or 1970


def zone_of(table: Table, places: Sequence[int], given: str | None, own: tzinfo) -> tzinfo:
    """The one that is given, or named in the heading as in "time (UTC)", or else the lab's."""
    if given is not None:
        if (zone := _zone(given.strip())) is None:
            raise FileError(
                table.path, "write it like Europe/Berlin, UTC or +08:00.", f"--timezone {given}"
            )
        return zone
    for place in places:
        named = re.search(r"[(\[](.+)[)\]]$", table.name(place))
        if named and (zone := _zone(named[1])):
            table.notes.append(f"times are read in {named[1]}, as the heading says.")
            return zone
    return own


def in_utc(
    path: Path,
    rows: Sequence[int],
    times: Sequence[datetime],
    zone: tzinfo,
    repeated: RepeatedHour | None,
    now: datetime,
) -> list[datetime]:
    only_days = all(one.time() == time() for one in times)  # then the hour means nothing
    found = []
    for row, written in zip(rows, times, strict=True):
        try:
            if written.year < FIRST_YEAR:
                raise ValueError(f"is before {FIRST_YEAR}. Mend it, or leave it out with --rows.")
            placed = written if written.tzinfo else _placed(written, zone, repeated, only_days)
            found.append(placed.astimezone(UTC))
            if found[-1] > now:
                raise ValueError(
                    f"is in the future: it is now {now.astimezone(zone):%Y-%m-%d %H:%M} in {zone}. "
                    "Mend it, or check --dates and --timezone."
                )
        except ValueError as error:
            raise FileError(path, f"{written:%Y-%m-%d %H:%M} {error}", f"row {row}") from None
    return found


def _placed(
    written: datetime, zone: tzinfo, repeated: RepeatedHour | None, only_days: bool
) -> datetime:
    first, second = written.replace(tzinfo=zone), written.replace(tzinfo=zone, fold=1)
    if only_days or first.utcoffset() == second.utcoffset():
        return first
    if first.timestamp() > second.timestamp():
        raise ValueError(
            f"did not exist in {zone}, where the clocks went forward. Mend it. If the clock kept "
            "one offset all year, give that, as in --timezone +01:00."
        )
    if repeated is None:
        raise ValueError(
            f"came twice in {zone}, where the clocks went back. "
            "Say which with --repeated-hour first or second."
        )
    return first if repeated == "first" else second


def _zone(name: str) -> tzinfo | None:
    with suppress(ValueError, KeyError, OSError):
        if found := re.fullmatch(r"(?:UTC|GMT)? ?([-+])([0-9]{1,2})(?::?([0-9]{2}))?", name):
            offset = f"{found[1]}{found[2]:0>2}{found[3] or '00'}"
            return datetime.strptime(offset, "%z").tzinfo
        return ZoneInfo(name)
    return None
