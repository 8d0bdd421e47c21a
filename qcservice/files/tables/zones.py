"""From the times in a table to UTC. One that a clock change leaves in doubt is never guessed."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, tzinfo
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from qcservice.files.text import FileError
from qcservice.messages import Message

from .columns import Table
from .grid import at_row
from .options import choice, option

RepeatedHour = Literal["first", "second"]

FIRST_YEAR = 1971  # an empty cell, or a clock that was never set, gives 1900 or 1970


def zone_of(table: Table, places: Sequence[int], given: str | None, own: tzinfo) -> tzinfo:
    """Return the zone that is given, or named in a heading such as "time (UTC)", or else `own`."""
    if given is not None:
        if (zone := _zone(given.strip())) is None:
            raise FileError(
                table.path,
                Message("write it like Europe/Berlin, UTC or +08:00."),
                option("--timezone", given),
            )
        return zone
    for place in places:
        named = re.search(r"[(\[](.+)[)\]]$", table.name(place))
        if named and (zone := _zone(named[1])):
            table.notes.append(
                Message("times are read in {zone}, as the heading says.", zone=named[1])
            )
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
    """Return the times in UTC. Raise `FileError` for one that is in doubt, or cannot be right."""
    only_days = all(one.time() == time() for one in times)  # then the hour means nothing
    found = []
    for row, written in zip(rows, times, strict=True):
        try:
            if written.year < FIRST_YEAR:
                raise ValueError(
                    Message(
                        "{time} is before {year}. Mend it, or leave it out with {option}.",
                        time=f"{written:%Y-%m-%d %H:%M}",
                        year=FIRST_YEAR,
                        option=option("--rows"),
                    )
                )
            placed = written if written.tzinfo else _placed(written, zone, repeated, only_days)
            found.append(placed.astimezone(UTC))
            if found[-1] > now:
                raise ValueError(
                    Message(
                        "{time} is in the future: it is now {now} in {zone}. "
                        "Mend it, or check {dates_option} and {timezone_option}.",
                        time=f"{written:%Y-%m-%d %H:%M}",
                        now=f"{now.astimezone(zone):%Y-%m-%d %H:%M}",
                        zone=zone,
                        dates_option=option("--dates"),
                        timezone_option=option("--timezone"),
                    )
                )
        except ValueError as error:
            raise FileError(path, str(error), at_row(row)) from None
    return found


def _placed(
    written: datetime, zone: tzinfo, repeated: RepeatedHour | None, only_days: bool
) -> datetime:
    """Return the time in its zone. Raise ValueError if a change of the clocks leaves a doubt."""
    first, second = written.replace(tzinfo=zone), written.replace(tzinfo=zone, fold=1)
    if only_days or first.utcoffset() == second.utcoffset():
        return first
    if first.timestamp() > second.timestamp():
        raise ValueError(
            Message(
                "{time} did not exist in {zone}, where the clocks went forward. Mend it. "
                "If the clock kept one offset all year, give that, as in {option}.",
                time=f"{written:%Y-%m-%d %H:%M}",
                zone=zone,
                option=option("--timezone", "+01:00"),
            )
        )
    if repeated is None:
        raise ValueError(
            Message(
                "{time} came twice in {zone}, where the clocks went back. Say which with {option}.",
                time=f"{written:%Y-%m-%d %H:%M}",
                zone=zone,
                option=choice("--repeated-hour", "first", "second"),
            )
        )
    return first if repeated == "first" else second


def _zone(name: str) -> tzinfo | None:
    with suppress(ValueError, KeyError, OSError):
        if found := re.fullmatch(r"(?:UTC|GMT)? ?([-+])([0-9]{1,2})(?::?([0-9]{2}))?", name):
            offset = f"{found[1]}{found[2]:0>2}{found[3] or '00'}"
            return datetime.strptime(offset, "%z").tzinfo
        return ZoneInfo(name)
    return None
