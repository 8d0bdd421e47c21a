"""A column of times, in which one order of day and month holds for every cell."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime, time, timedelta

import pandas as pd

from qcservice.files.numbers import is_number, parse_number
from qcservice.files.text import FileError
from qcservice.messages import Message

from .dates import ORDERS, from_serial, meanings, split_clock, usual_order
from .grid import Stored
from .options import DateOrder, choice, either, give, option

Refusal = Callable[[int, str], FileError]  # makes the error of a row and its problem


def read_times(
    days: pd.Series[str],
    clocks: pd.Series[str] | None,
    order: DateOrder | None,
    epoch: datetime,
    refusal: Refusal,
    notes: list[str],
) -> list[datetime]:
    """Return each row's time. One without a zone stays so, and a date alone is its midnight."""
    split: dict[int, tuple[str, time]] = {}
    beside = [None] * len(days) if clocks is None else clocks.tolist()
    for row, day, clock in zip(days.index.tolist(), days.tolist(), beside, strict=True):
        try:
            split[row] = _split(day, clock, epoch if order == "excel" else None)
        except (ValueError, OverflowError):
            raise refusal(row, _problem(day, clock, order)) from None
    zoned = {clock.tzinfo is not None: row for row, (_, clock) in reversed(split.items())}
    if len(zoned) > 1:
        raise refusal(
            zoned[False],
            Message("has no time zone, but row {row} has. Make all alike.", row=zoned[True]),
        )
    first_rows = {text: row for row, (text, _) in reversed(split.items())}
    texts = dict(sorted(first_rows.items(), key=lambda item: item[1]))
    if order in (None, "excel") and any(isinstance(day, Stored) for day in days):
        _refuse_half_converted(texts, refusal)
    chosen = _order(texts, None if order == "excel" else order, refusal, notes)
    dates = {text: meanings(text)[chosen] for text in texts}
    return [datetime.combine(dates[text], clock) for text, clock in split.values()]


def _split(day: str, beside: str | None, epoch: datetime | None) -> tuple[str, time]:
    if epoch and is_number(day):
        day = from_serial(_float(day), epoch).isoformat()
    text, clock = split_clock(day)
    if beside is not None:
        if epoch and is_number(beside) and 0 <= _float(beside) < 1:
            beside = str(timedelta(seconds=min(round(_float(beside) * 86400), 86399)))
        rest, own = split_clock(beside)
        if own is None or rest not in ("", text) or clock not in (None, time(), own):
            raise ValueError(beside)
        clock = own
    if not meanings(text):
        raise ValueError(day)
    return text, clock or time()


def _float(cell: str) -> float:
    return float(parse_number(cell.replace(",", ".")))


def _problem(day: str, clock: str | None, order: DateOrder | None) -> str:
    """Return why these cells of a date and a time of day cannot be read."""
    if not day or clock == "":
        if day:
            return Message(
                "has no time of day. Fill it in, or leave it out with {option}.",
                option=option("--rows"),
            )
        return Message(
            "has no date. Fill it in, or leave it out with {option}.", option=option("--rows")
        )
    cell = f"{day} {clock or ''}".strip()[:60]
    if is_number(day) and order != "excel" and not meanings(day):
        return Message(
            '"{cell}" is not a date. If it is a serial number of Excel, {give_option}.',
            cell=cell,
            give_option=give(choice("--dates", "excel")),
        )
    return Message('"{cell}" is not a date and time. Write it like 2025-03-04 14:30.', cell=cell)


def _refuse_half_converted(texts: dict[str, int], refusal: Refusal) -> None:
    """Refuse a date in text among a workbook's real dates.

    Excel set to the other order turns 03/04 into the wrong date, and leaves 13/04 as text.
    """
    for text, row in texts.items():
        if len(meanings(text)) < len(ORDERS):
            raise refusal(
                row,
                Message(
                    '"{text}" is text among real dates, so Excel may have swapped the day and '
                    "month of those. Check them, and then {give_option}.",
                    text=text,
                    give_option=give(choice("--dates", "dmy", "mdy")),
                ),
            )


def _order(texts: dict[str, int], given: str | None, refusal: Refusal, notes: list[str]) -> str:
    """Return the order of day, month and year that fits all dates, and leaves none in doubt."""
    possible = [given] if given else list(ORDERS)
    reason = choice("--dates", *possible)
    for text, row in texts.items():
        left = [order for order in possible if order in meanings(text)]
        if not left:
            raise refusal(
                row,
                Message(
                    '"{text}" is not in the same order as {reason}. Make all alike.',
                    text=text,
                    reason=reason,
                ),
            )
        if left != possible:
            possible, reason = left, Message('"{text}" in row {row}', text=text, row=row)
    in_doubt = [text for text in texts if len({meanings(text)[order] for order in possible}) > 1]
    for text in in_doubt:
        if not (usual_order(text) and "dmy" in possible):
            dates = either(dict.fromkeys(str(meanings(text)[order]) for order in possible))
            problem = Message(
                '"{text}" may be {dates}. Say which with {option}.',
                text=text,
                dates=dates,
                option=choice("--dates", *possible),
            )
            raise refusal(texts[text], problem)
    if in_doubt:
        day = meanings(in_doubt[0])["dmy"]
        notes.append(
            Message(
                '"{text}" is read as {day}. If that is wrong, {give_option}.',
                text=in_doubt[0],
                day=day,
                give_option=give(option("--dates")),
            )
        )
    return possible[0]
