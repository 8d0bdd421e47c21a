"""A table whose heading is known: its columns as numbers, labels or times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pandas as pd

from qcservice.files.text import FileError
from qcservice.messages import Message
from qcservice.uncertainty.errors import suggest

from .grid import Grid, at_cell, at_column, at_row, name_rows
from .names import all_of, matches, name_key, numbered
from .options import TableOptions, option, worded
from .times import read_times
from .values import find_marks, read_digits, refuse_split_numbers


@dataclass
class Table:
    """The rows below a heading, from which columns are read by their places.

    Ask for all the numbers first and in one call, since --skip-non-numbers shortens `rows`.
    """

    path: Path
    names: dict[int, str]  # of the columns, by place
    rows: pd.DataFrame  # as text, numbered as a spreadsheet numbers them
    heading: int  # its row, or 0
    grid: Grid
    options: TableOptions
    notes: list[str]  # what was left out, or taken for granted; the user must see them
    units_row: int | None = None  # the row below the heading that holds the units
    summaries: dict[int, str] = field(default_factory=dict)  # rows left out, with their labels
    _in_use: bool = False  # a column has been handed out, so no row may go

    def has(self, name: str) -> bool:
        return bool(matches(name, self.names))

    def name(self, place: int) -> str:
        return self.names.get(place, f"column{place + 1}")

    def find(self, name: str) -> int:
        """Return the place of the one column with this name, or raise `FileError`."""
        places, place = matches(name, self.names), numbered(name)
        if len(places) > 1:
            found = ", ".join(self.names[place] for place in places)
            raise FileError(
                self.path,
                Message(
                    'has {count} columns "{name}" ({found}). Rename all but one.',
                    count=len(places),
                    name=name,
                    found=found,
                ),
            )
        if places:
            if name_key(self.names[places[0]]) != name_key(name):
                self._note(
                    Message(
                        'column "{heading}" is taken as {name}.',
                        heading=self.names[places[0]],
                        name=name,
                    )
                )
            return places[0]
        if place is None or place in self.names or place not in self.rows:
            raise FileError(
                self.path,
                Message(
                    'has no column "{name}". {mend}',
                    name=name,
                    mend=suggest(name, self.names.values()),
                ),
            )
        if self.heading:
            self._note(Message("row {row} is taken as the heading.", row=self.heading))
        return place

    def numbers(self, *places: int) -> list[list[float]]:
        """Return the values of these columns, which share one decimal mark."""
        return [[float(d) for d in column if d is not None] for column in self.digits(places)]

    def digits(self, places: Sequence[int], gaps: bool = False) -> list[list[Decimal | None]]:
        """Return the values of these columns, with their digits as written.

        With `gaps`, all but one cell of a row may be empty, and give None.
        """
        self._check_shape(places)
        marks = find_marks(self.rows, places, self.grid.separator, self.options.decimal)
        if marks.points_group:
            comma = worded(option("--decimal", "comma"), on_form=Message("a decimal comma"))
            self._note(
                Message("with {comma}, a point marks thousands: 1.234 is 1234.", comma=comma)
            )
        columns = [
            read_digits(self.path, self.rows[place], self.name(place), marks, self.notes)
            for place in places
        ]
        numbers, cells = self.rows.index.tolist(), [self.rows[place].tolist() for place in places]
        failed: dict[int, tuple[int, str]] = {}
        for at, values in enumerate(zip(*columns, strict=True)):
            missing = [(places[i], cells[i][at]) for i, value in enumerate(values) if value is None]
            if gaps and len(missing) < len(places):
                missing = [(place, cell) for place, cell in missing if cell]
            if missing:
                failed[numbers[at]] = max(missing, key=lambda found: bool(found[1]))
        if failed:
            self._leave_out(failed)
            columns = [
                [value for row, value in zip(numbers, column, strict=True) if row not in failed]
                for column in columns
            ]
        self._in_use = True
        return columns

    def labels(self, place: int) -> list[str]:
        """Return the texts of a column of groups. An empty cell is refused."""
        self._in_use, cells = True, self.text(place)
        if (empty := cells == "").any():
            raise FileError(
                self.path,
                Message("is empty. Name the group in every row."),
                at_cell(empty.idxmax(), self.name(place)),
            )
        return [str(cell) for cell in cells]

    def times(self, place: int, clock: int | None = None) -> list[datetime]:
        """Return each row's time, from one column or from a date's and a time of day's."""
        self._in_use = True
        names = all_of(self.name(p) for p in (place, clock) if p is not None)
        return read_times(
            self.text(place),
            None if clock is None else self.text(clock),
            self.options.dates,
            self.grid.epoch,
            lambda row, problem: FileError(
                self.path, problem, Message("row {row}, column {names}", row=row, names=names)
            ),
            self.notes,
        )

    def text(self, place: int) -> "pd.Series[str]":
        """Return a column as text, with a merged cell repeated in every row that it spans.

        That suits labels. As a value, a merged cell counts only once.
        """
        cells = self.rows[place]
        merged = [(top, end) for at, top, end in self.grid.merged if at == place]
        if not merged:
            return cells
        whole = self.grid.cells[place]
        texts, numbers = whole.tolist(), whole.index
        for top, end in merged:
            first, last = numbers.slice_locs(top, end)
            if top > self.heading:
                texts[first:last] = texts[first : first + 1] * (last - first)
        return pd.Series(texts, numbers, dtype=object).loc[cells.index]

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _check_shape(self, places: Sequence[int]) -> None:
        path, rows = self.path, self.rows
        if rows.empty:
            raise FileError(path, Message("has no values under its heading."))
        # A cell to the right of the headings is often half of a number with a decimal comma.
        surplus = (rows.loc[:, max(*self.names, *places) + 1 :] != "").any(axis="columns")
        if self.grid.separator and surplus.any():
            raise FileError(
                path,
                Message("has more cells than the heading. Check its commas."),
                at_row(surplus.idxmax()),
            )
        for place in places:
            if self.grid.separator == "," and place + 1 in rows:
                refuse_split_numbers(path, rows[place], rows[place + 1])

    def _leave_out(self, failed: dict[int, tuple[int, str]]) -> None:
        """Drop the rows that lack a number if the user allows it, or else raise `FileError`."""
        if not self.options.skip_non_numbers or self._in_use:
            row, (place, cell) = next(iter(failed.items()))
            problem = (
                Message('"{cell}" is not a number.', cell=cell[:40])
                if cell
                else Message("is empty.")
            )
            if len(failed) > 1:
                problem = Message(
                    "{problem} {count} rows in all lack a number.",
                    problem=problem,
                    count=len(failed),
                )
            flag = "--rows" if self._in_use else "--skip-non-numbers"
            raise FileError(
                self.path,
                Message(
                    "{problem} Mend it, or leave such rows out with {option}.",
                    problem=problem,
                    option=option(flag),
                ),
                at_cell(row, self.name(place)),
            )
        if len(failed) == len(self.rows):
            place, _ = next(iter(failed.values()))
            raise FileError(self.path, Message("has no numbers."), at_column(self.name(place)))
        by_cause: dict[tuple[int, str], list[int]] = {}
        for row, cause in failed.items():
            by_cause.setdefault(cause, []).append(row)
        for (place, cell), rows in by_cause.items():
            name = self.name(place)
            self.notes.append(
                Message(
                    'left out: {rows}, where "{name}" is "{cell}".',
                    rows=name_rows(rows),
                    name=name,
                    cell=cell[:40],
                )
                if cell
                else Message(
                    'left out: {rows}, where "{name}" is empty.', rows=name_rows(rows), name=name
                )
            )
        self.rows = self.rows.drop(index=list(failed))
