"""The cells of a text file or a sheet, before anything is known of their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import pandas as pd

from qcservice.files.text import FileError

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
    cells: pd.DataFrame  # the rows that are not empty, as text, numbered as a spreadsheet does
    separator: str  # empty for a workbook
    notes: list[str]
    hidden: set[int] = field(default_factory=set)
    totals: set[int] = field(default_factory=set)  # rows whose formula sums up the rows above
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # place, first and last row
    epoch: datetime = EXCEL_EPOCH


def check_size(path: Path, rows: int, columns: int) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            figure = f"{limit:,}".replace(",", " ")
            raise FileError(path, f"has more than the limit of {figure} {what}. Split it.")


def name_rows(rows: Iterable[int]) -> str:
    """Such as "rows 3, 7-9"."""
    spans: list[list[int]] = []
    for row in sorted(rows):
        if spans and spans[-1][1] == row - 1:
            spans[-1][1] = row
        else:
            spans.append([row, row])
    text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in spans)
    return f"row {text}" if text.isdigit() else f"rows {text}"
