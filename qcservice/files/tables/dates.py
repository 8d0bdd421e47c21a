"""Dates and times as labs write them. The order of day and month is never guessed.

dateutil and pandas choose an order for each cell, and fill in what is missing from today's date.
"""

import re
from datetime import date, datetime, time, timedelta, timezone
from functools import lru_cache

from qcservice.files.numbers import narrow

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (  # not shown
    "january february march april may june july august september october november december"
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?|(星期|周)[一二三四五六日天]")
_HALF = r"am|pm|a\.m\.|p\.m\.|上午|下午"
_CLOCK = re.compile(
    rf"(?:(?P<before>{_HALF}) ?)?(?<![0-9:])(?P<h>[0-9]{{1,2}})[:时点](?P<m>[0-9]{{1,2}})分?"
    rf"(?::?(?<=[:分])(?P<s>[0-9]{{1,2}})(?:[.,](?P<part>[0-9]+))?秒?)? ?(?P<after>{_HALF})?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>[0-9]{1,2})(?::?(?P<zm>[0-5][0-9]))?)?$"
)
_COMPACT = re.compile(r"^([0-9]{8})[t _]?([0-9]{2})([0-9]{2})([0-9]{2})?(?![0-9:])")


def split_clock(cell: str) -> tuple[str, time | None]:
    """Return the text of a cell's date, and its time of day if it has one."""
    text = " ".join(_WEEKDAY.sub(" ", narrow(cell[:100]).lower()).replace("()", "").split())
    text = _COMPACT.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    if not (found := _CLOCK.search(text)):
        return text, None
    hour, half = int(found["h"]), found["before"] or found["after"]
    if half:
        late = half[0] in "p下"
        if hour > 12 and not late:
            raise ValueError(cell)
        hour = hour if hour > 12 else hour % 12 + 12 * late
    zone = None
    if found["utc"] or found["sign"]:
        offset = timedelta(hours=int(found["zh"] or 0), minutes=int(found["zm"] or 0))
        zone = timezone(-offset if found["sign"] == "-" else offset)
    micro = int((found["part"] or "").ljust(6, "0")[:6])
    clock = time(hour, int(found["m"]), int(found["s"] or 0), micro, zone)
    return re.sub(r"(?<=[0-9])t$", "", text[: found.start()].rstrip(" ,_")), clock


@lru_cache(maxsize=4096)
def meanings(text: str) -> dict[str, date]:
    """Return the date that a text means under each order of day, month and year that fits.

    A spelling with only one meaning has that under all orders.
    """
    if found := re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", text) or re.fullmatch(
        r"([0-9]{2,4}) ?年 ?([0-9]{1,2}) ?月 ?([0-9]{1,2}) ?[日号]?", text
    ):
        return _always(_date(*found.groups()))
    if found := re.fullmatch(r"([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?", text):
        a, _, b, c = found.groups()
        if len(a) == 4:
            return _always(_date(a, b, c))
        days = {"dmy": _date(c, b, a), "mdy": _date(c, a, b), "ymd": _date(a, b, c)}
        return {order: day for order, day in days.items() if day}
    words = re.sub(r"[-/., ]+|(?<=[0-9])(st|nd|rd|th)\b", " ", text)
    if found := re.fullmatch(r"([a-z]{3,9}) +([0-9]{1,2}) +([0-9]{2,4})", words):
        return _always(_date(found[3], _month(found[1]), found[2]))
    if found := re.fullmatch(r"([0-9]{1,4}) *([a-z]{3,9}) *([0-9]{1,4})", words):
        first, month, last = found[1], _month(found[2]), found[3]
        if len(first) == 4:
            return _always(_date(first, month, last))
        both = _always(_date(last, month, first))  # 04-Mar-25 is how Excel writes the 4th
        return both | ({"ymd": day} if (day := _date(first, month, last)) else {})
    return {}


def usual_order(text: str) -> bool:
    """Return whether all who spell a date so put the day first, as in 4.3.2025 or 04-Mar-25."""
    return bool(re.fullmatch(r"[0-9]{1,2}\. ?[0-9]{1,2}\. ?[0-9]{4}\.?|.*[a-z].*", text))


def from_serial(days: float, epoch: datetime) -> datetime:
    """Return the time, to the second, of one of Excel's serial numbers, which count days."""
    if not 10_000 <= days < 100_000:
        raise ValueError(days)
    return epoch + timedelta(seconds=round(days * 86400))


def _always(day: date | None) -> dict[str, date]:
    return dict.fromkeys(ORDERS, day) if day else {}


def _month(word: str) -> str:
    return next((str(n) for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(word)), "0")


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number += 1900 if number >= 69 else 2000  # as POSIX has it
    try:
        return date(number, int(month), int(day)) if 1900 <= number < 2200 else None
    except ValueError:
        return None
