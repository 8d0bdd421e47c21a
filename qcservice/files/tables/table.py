"""The one reader of tables: CSV, TSV and xlsx as labs save them. No row is dropped in silence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Self

from qcservice.files.text import FileError, Upload, read_bytes
from qcservice.messages import Message, join

from . import selection
from .cells import read_csv
from .columns import Table
from .grid import MAX_BYTES, Grid, name_rows
from .heading import split_heading
from .names import matches
from .options import TableOptions, give, option

__all__ = ["Column", "Table", "read_column", "read_table"]  # not shown


@dataclass(frozen=True)
class Column:
    """The points of a chart or a study. Each is a group of rows, or else a row."""

    name: str
    digits: list[list[Decimal]]  # the values of each point, as written
    labels: list[str]  # its group, or else its number
    rows: list[int]  # its first row, as a spreadsheet numbers them
    times: list[datetime] | None  # of that row, if asked for; without a zone unless it has one
    notes: list[str]  # what was left out, or taken for granted; the user must see them

    @cached_property
    def points(self) -> list[list[float]]:
        return [[float(value) for value in point] for point in self.digits]

    def in_order_of_time(self, labelled: bool) -> Self:
        """Return the column with its oldest point first, and if `labelled` with times as labels."""
        if not (times := self.times):
            return self
        order = sorted(range(len(times)), key=times.__getitem__)
        notes = list(self.notes)
        if order != list(range(len(times))):
            notes.append(Message("the points are put in order of time, and numbered so."))
        form = "%Y-%m-%d %H:%M" if any(time.hour or time.minute for time in times) else "%Y-%m-%d"
        return replace(
            self,
            digits=[self.digits[at] for at in order],
            labels=[times[at].strftime(form) if labelled else self.labels[at] for at in order],
            rows=[self.rows[at] for at in order],
            times=[times[at] for at in order],
            notes=notes,
        )


def read_table(
    file: Path | Upload, wanted: Sequence[str], options: TableOptions | None = None
) -> Table:
    """Return the table in a file. Its heading is the row with all the `wanted` names, if any."""
    options = options or TableOptions()
    path, data = read_bytes(file, MAX_BYTES)
    grid = _read_grid(path, data, wanted, options)
    notes = list(grid.notes)
    start = min((first for first, _ in selection.spans(path, options.rows)), default=0)
    heading, names, units_row, rows = split_heading(path, grid.cells, wanted, start, notes)
    if len(names) == 1 and options.rows is None:  # here an empty row may be a missing result
        filled = grid.cells.loc[heading:].index.tolist()
        gaps = [row for a, b in pairwise(filled) for row in range(a + 1, b)]
        if gaps:
            notes.append(Message("empty, and not counted: {rows}.", rows=name_rows(gaps)))
    rows = selection.chosen_rows(path, rows, grid, options, notes)
    rows = selection.without_headings(rows, names, notes)
    table = Table(path, names, rows, heading, grid, options, notes, units_row)
    _apply_where(table)
    if summaries := selection.summary_rows(path, table.rows, grid, options):
        table.summaries, table.rows = summaries, table.rows.drop(index=list(summaries))
        labels = join(", ", dict.fromkeys(summaries.values()))
        notes.append(
            Message(
                "left out as a summary: {rows} ({labels}).",
                rows=name_rows(summaries),
                labels=labels,
            )
        )
    return table


def read_column(
    file: Path | Upload,
    value: str | Sequence[str] | None,
    group: str | None = None,
    options: TableOptions | None = None,
    time: str | Sequence[str] | None = None,
) -> Column:
    """Return the points in a file's `value` column. Several such columns are replicates.

    `time` names a column, or those of the date and the time of day. An empty list asks for the
    columns with the usual names.
    """
    values, stamps = _listed(value), _listed(time)
    table = read_table(file, [*values, *_listed(group), *stamps], options)
    at_group = table.find(group) if group else None
    at_times = [] if time is None else _time_places(table, stamps)
    places = [table.find(name) for name in values] or [_value_place(table, [at_group, *at_times])]
    if len(set(places)) < len(places):
        raise FileError(
            table.path, Message("{option} names one column twice.", option=option("--value"))
        )
    columns = table.digits(places, gaps=True)
    numbers = table.rows.index.tolist()
    labels = map(str, range(1, len(numbers) + 1)) if at_group is None else table.labels(at_group)
    points: dict[str, list[Decimal]] = {}  # in the order in which they first appear
    firsts = []
    for at, (label, *row) in enumerate(zip(labels, *columns, strict=True)):
        if label not in points:
            points[label] = []
            firsts.append(at)
        points[label] += [value for value in row if value is not None]
    if short := {n for c in columns for n, d in zip(numbers, c, strict=True) if d is None}:
        table.notes.append(Message("a replicate is missing in {rows}.", rows=name_rows(short)))
    times = table.times(*at_times) if at_times else None
    return Column(
        ", ".join(map(table.name, places)),
        list(points.values()),
        list(points),
        [numbers[at] for at in firsts],
        [times[at] for at in firsts] if times else None,
        table.notes,
    )


def _read_grid(path: Path, data: bytes, wanted: Sequence[str], options: TableOptions) -> Grid:
    """Return the cells of a file. Its content tells its kind, since its name often does not."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(
            path,
            Message("is an old .xls workbook, or has a password. Save it as plain xlsx or as CSV."),
        )
    if data.startswith(b"PK\x03\x04"):
        from .workbook import read_workbook

        return read_workbook(path, data, wanted, options.sheet)
    words = [word.strip() for condition in options.where for word in condition.split("=", 1)]
    return read_csv(path, data, [*wanted, *words], options)


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _apply_where(table: Table) -> None:
    wanted: dict[int, list[str]] = {}
    for condition in table.options.where:
        name, equals, text = condition.partition("=")
        if not equals:
            raise FileError(table.path, Message("write COLUMN=TEXT."), option("--where", condition))
        wanted.setdefault(table.find(name.strip()), []).append(text)
    before = len(table.rows)
    for place, texts in wanted.items():
        kept = selection.having(table.path, table.name(place), table.text(place), texts)
        table.rows = table.rows[kept]
    if wanted:
        table.notes.append(
            Message(
                "{option} keeps {count} of {before} rows.",
                option=option("--where"),
                count=len(table.rows),
                before=before,
            )
        )


def _time_places(table: Table, names: list[str]) -> list[int]:
    names = names or [name for name in ("date", "time") if table.has(name)]
    if not 1 <= len(names) <= 2:
        raise FileError(
            table.path,
            Message(
                "name the column of times with {option}, or give it twice for the date and the "
                "time of day: {columns}.",
                option=option("--time"),
                columns=", ".join(table.names.values()),
            ),
        )
    return [table.find(name) for name in names]


def _value_place(table: Table, taken: list[int | None]) -> int:
    free = {place: name for place, name in table.names.items() if place not in taken}
    if len(free) == 1:
        return next(iter(free))
    if len(usual := matches("value", free)) == 1:
        table.notes.append(
            Message(
                'column "{name}" is used. For another, {give_option}.',
                name=free[usual[0]],
                give_option=give(option("--value")),
            )
        )
        return usual[0]
    names = ", ".join(table.names.values())
    raise FileError(
        table.path,
        Message(
            "has several columns. Name one with {option}: {names}.",
            option=option("--value"),
            names=names,
        ),
    )
