"""A check's earlier results from a table: each row with its time, in the check's unit."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from decimal import Context, Decimal
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from qcservice.files.text import FileError, Upload, read_bytes
from qcservice.messages import Message

from . import exported_results
from .column_units import conversions
from .columns import Table
from .dates import meanings, split_clock
from .grid import MAX_BYTES, at_row, name_rows
from .names import matches
from .options import TableOptions, option, worded
from .table import read_table
from .zones import RepeatedHour, in_utc, zone_of

MAX_RESULTS = 120_000  # other writers wait while they are stored
LARGEST, SMALLEST = Decimal("1e30"), Decimal("1e-30")
MAX_DIGITS = 10  # that are shown


@dataclass(frozen=True)
class Choices:
    """What a user can say about a file of earlier results."""

    values: Sequence[str] = ()  # several are replicates
    times: Sequence[str] = ()  # two are the date and the time of day
    unit: str | None = None
    timezone: str | None = None
    repeated_hour: RepeatedHour | None = None
    table: TableOptions = field(default_factory=TableOptions)


@dataclass(frozen=True)
class Target:
    """The check and the lab that the rows of a file must fit."""

    unit: str
    replicates: int
    simulated: bool
    timezone: tzinfo
    now: datetime


class Row(NamedTuple):
    """One earlier result, in the check's unit. `written` is how the file has it."""

    number: int
    time: datetime  # in UTC
    value: float
    digits: str
    replicates: tuple[float, ...]
    written: str


@dataclass(frozen=True)
class History:
    """The earlier results in a file, with the notes that the user must see."""

    path: Path
    sha256: str
    values: list[str]  # the names of the columns of values
    times: list[str]  # and of times
    rows: list[Row]  # the oldest first
    notes: list[str]


def column_names(file: Upload, options: TableOptions) -> list[str]:
    """Return the names of the file's columns, or none if it cannot be read with these options."""
    try:
        return list(read_table(exported_results.as_table(file), (), options).names.values())
    except FileError:
        return []


def read_history(file: Path | Upload, choices: Choices, target: Target) -> History:
    """Return the earlier results in a file. Raise `FileError` if anything is in doubt."""
    path, data = read_bytes(file, MAX_BYTES)
    wanted = [*choices.values, *choices.times]
    table = read_table(exported_results.as_table(Upload(str(path), data)), wanted, choices.table)
    if len(table.rows) > MAX_RESULTS:
        first_part = f"1-{MAX_RESULTS}"
        raise FileError(
            path,
            Message(
                "has {count} rows, and the limit of one import is {limit}. "
                "Import it in parts, as with {option}.",
                count=len(table.rows),
                limit=MAX_RESULTS,
                option=option("--rows", first_part),
            ),
        )
    if is_export := exported_results.is_export(table):
        exported_results.keep_controls(table, target.simulated)
    at_times = _time_places(table, choices.times)
    places = [table.find(name) for name in choices.values] or [_value_place(table, at_times)]
    if len({*places, *at_times}) < len(places) + len(at_times):
        raise FileError(
            path,
            Message(
                "{value_option} and {time_option} name one column twice.",
                value_option=option("--value"),
                time_option=option("--time"),
            ),
        )
    points = _points(table, places, is_export, target.replicates)
    units = conversions(table, places, choices.unit, target.unit)
    numbers = table.rows.index.tolist()
    zone = zone_of(table, at_times, choices.timezone, target.timezone)
    times = in_utc(path, numbers, table.times(*at_times), zone, choices.repeated_hour, target.now)
    rows = []
    for number, time, point, unit in zip(numbers, times, points, units, strict=True):
        if any(one and not SMALLEST <= one.copy_abs() <= LARGEST for one in point):
            problem = Message(
                "a value's size must be 0, or from {smallest} to {largest}.",
                smallest=f"{SMALLEST:g}",
                largest=f"{LARGEST:g}",
            )
            raise FileError(path, problem, at_row(number))
        values = point if unit.is_same else [one * unit.factor + unit.zero for one in point]
        mean = values[0] if len(values) == 1 else sum(values, Decimal()) / len(values)
        written = f"{'; '.join(map(str, point))} {unit.name}".rstrip()
        digits = _digits(mean, point, unit.factor)
        rows.append(Row(number, time, float(mean), digits, tuple(map(float, values)), written))
    if times[0] > times[-1] and all(a >= b for a, b in pairwise(times)):
        rows.reverse()  # then within a day, too, the newest stands first
    rows.sort(key=lambda row: row.time)
    names = [[table.name(place) for place in used] for used in (places, at_times)]
    return History(path, hashlib.sha256(data).hexdigest(), names[0], names[1], rows, table.notes)


def _points(table: Table, places: list[int], is_export: bool, size: int) -> list[list[Decimal]]:
    """Return the replicates of each row, of which the check has `size`."""
    columns = table.digits(places, gaps=True)
    points = [[one for one in row if one is not None] for row in zip(*columns, strict=True)]
    given = len(places)
    if is_export and places == [table.find("value")]:
        points = exported_results.replicates(table, points)
        given = max(map(len, points))
    # A mean that passed for a single value would give limits that are too narrow.
    if given != size:
        value = option("--value")
        mend = worded(
            Message("Name the column of each replicate with a {option} of its own.", option=value),
            on_form=Message(
                "Name a column for each replicate, beginning with {option}.", option=value
            ),
        )
        raise FileError(
            table.path,
            Message(
                "gives {given} value(s) a row, and the check has replicates = {size}. {mend}",
                given=given,
                size=size,
                mend=mend,
            ),
        )
    if short := [n for n, point in zip(table.rows.index, points, strict=True) if len(point) < size]:
        table.notes.append(Message("a replicate is missing in {rows}.", rows=name_rows(short)))
    return points


def _digits(mean: Decimal, point: list[Decimal], factor: Decimal) -> str:
    """Return the mean as text: to the file's last place, or one more for several replicates."""
    if not mean:
        return "0"
    last = min(int(one.as_tuple().exponent) for one in point) + factor.adjusted()
    count = mean.adjusted() - last + 1 + (len(point) > 1)
    rounded = Context(prec=max(1, min(count, MAX_DIGITS))).plus(mean)
    return format(rounded, "f" if -10 < rounded.adjusted() < 15 else "e")


def _time_places(table: Table, names: Sequence[str]) -> list[int]:
    names = names or [name for name in ("date", "time") if table.has(name)]
    if 1 <= len(names) <= 2:
        return [table.find(name) for name in names]
    first = table.rows.head(1)
    dated = [place for place in table.names if any(map(_is_date, first[place]))]
    if len(dated) == 1 and not names:
        table.notes.append(
            Message('column "{name}" is taken as the time.', name=table.name(dated[0]))
        )
        return dated
    time, columns = option("--time"), ", ".join(table.names.values())
    problem = worded(
        Message(
            "each result needs its date. Name that column with {option}, or give {option} twice "
            "for the date and the time of day: {columns}.",
            option=time,
            columns=columns,
        ),
        on_form=Message(
            "each result needs its date. Choose that column in {option}: {columns}.",
            option=time,
            columns=columns,
        ),
    )
    raise FileError(table.path, problem)


def _is_date(cell: str) -> bool:
    try:
        return not cell.isdigit() and bool(meanings(split_clock(cell)[0]))
    except ValueError:
        return False


def _value_place(table: Table, taken: list[int]) -> int:
    free = {place: name for place, name in table.names.items() if place not in taken}
    usual = list(free) if len(free) == 1 else matches("value", free)
    if len(usual) != 1:
        names = ", ".join(table.names.values())
        raise FileError(
            table.path,
            Message(
                "name the column of results with {option}: {names}.",
                option=option("--value"),
                names=names,
            ),
        )
    return usual[0]
