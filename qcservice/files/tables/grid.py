"""The cells of a text file or a sheet, before anything is known of their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import pandas as pd

from qcservice.files.text import FileError
from qcservice.messages import Message

MAX_BYTES = 50_000_000  # also of a workbook when it is unpacked
MAX_ROWS = 1_048_576  # as in Excel
MAX_COLUMNS = 200
MAX_CELLS = 20_000_000
TOP = 100  # the heading is among so many rows that are not empty

EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")


class Stored(str):
    """A workbook's own number or date, which no decimal mark or order of dates can change."""

    __slots__ = ()


class Uncalculated(str):
    """A formula that was saved without its result."""

    __slots__ = ()


@dataclass(frozen=True)
class Grid:
    """The cells of a text file or a sheet, with what a workbook tells about its rows."""

    cells: pd.DataFrame  # the rows that are not empty, as text, numbered as a spreadsheet does
    separator: str  # empty for a workbook
    notes: list[str]
    hidden: set[int] = field(default_factory=set)
    totals: set[int] = field(default_factory=set)  # rows whose formula sums up the rows above
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # place, first and last row
    epoch: datetime = EXCEL_EPOCH


def check_size(path: Path, rows: int, columns: int) -> None:
    """Raise `FileError` if a table of this size is beyond a limit."""
    if rows > MAX_ROWS:
        limit = _spaced(MAX_ROWS)
        raise FileError(
            path, Message("has more than the limit of {limit} rows. Split it.", limit=limit)
        )
    if columns > MAX_COLUMNS:
        limit = _spaced(MAX_COLUMNS)
        raise FileError(
            path, Message("has more than the limit of {limit} columns. Split it.", limit=limit)
        )
    if rows * columns > MAX_CELLS:
        limit = _spaced(MAX_CELLS)
        raise FileError(
            path, Message("has more than the limit of {limit} cells. Split it.", limit=limit)
        )


def _spaced(number: int) -> str:
    return f"{number:,}".replace(",", " ")


def at_row(row: object) -> Message:
    """Return the place "row 3", for a `FileError`."""
    return Message("row {row}", row=row)


def at_column(name: str) -> Message:
    """Return the place 'column "mass"', for a `FileError`."""
    return Message('column "{name}"', name=name)


def at_cell(row: object, column: str) -> Message:
    """Return the place 'row 3, column "mass"', for a `FileError`."""
    return Message('row {row}, column "{name}"', row=row, name=column)


def name_rows(rows: Iterable[int], longest: int | None = None) -> Message:
    """Return a text such as "rows 3, 7-9", with the list cut off after `longest` characters."""
    spans: list[list[int]] = []
    for row in sorted(rows):
        if spans and spans[-1][1] == row - 1:
            spans[-1][1] = row
        else:
            spans.append([row, row])
    text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in spans)
    return at_row(text) if text.isdigit() else Message("rows {rows}", rows=text[:longest])
