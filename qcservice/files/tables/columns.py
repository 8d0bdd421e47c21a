"""A table whose heading is known: its columns as numbers, labels or times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pandas as pd

from qcservice.files.text import FileError
from qcservice.uncertainty.errors import suggest

from .grid import Grid, name_rows
from .names import matches, name_key, numbered
from .options import TableOptions
from .times import read_times
from .values import find_marks, read_digits, refuse_split_numbers


@dataclass
class Table:
    """Ask for all the numbers first and in one call: --skip-non-numbers shortens `rows`."""

    path: Path
    names: dict[int, str]  # of the columns, by place
    rows: pd.DataFrame  # as text, numbered as a spreadsheet numbers them
    heading: int  # its row, or 0
    grid: Grid
    options: TableOptions
    notes: list[str]  # what was left out, or taken for granted; the user must see them
    summaries: dict[int, str] = field(default_factory=dict)  # rows left out, with their labels
    _in_use: bool = False  # a column has been handed out, so no row may go

    def has(self, name: str) -> bool:
        return bool(matches(name, self.names))

    def name(self, place: int) -> str:
        return self.names.get(place, f"column{place + 1}")

    def find(self, name: str) -> int:
        places, place = matches(name, self.names), numbered(name)
        if len(places) > 1:
            found = ", ".join(self.names[place] for place in places)
            raise FileError(
                self.path, f'has {len(places)} columns "{name}" ({found}). Rename all but one.'
            )
        if places:
            if name_key(self.names[places[0]]) != name_key(name):
                self._note(f'column "{self.names[places[0]]}" is taken as {name}.')
            return places[0]
        if place is None or place in self.names or place not in self.rows:
            raise FileError(
                self.path, f'has no column "{name}". {suggest(name, self.names.values())}'
            )
        if self.heading:
            self._note(f"row {self.heading} is taken as the heading.")
        return place

    def numbers(self, *places: int) -> list[list[float]]:
        """The values of these columns, which share one decimal mark."""
        return [[float(d) for d in column if d is not None] for column in self.digits(places)]

    def digits(self, places: Sequence[int], gaps: bool = False) -> list[list[Decimal | None]]:
        """The values as written. With `gaps`, all but one cell of a row may be empty: None."""
        self._check_shape(places)
        marks = find_marks(self.rows, places, self.grid.separator, self.options.decimal)
        if marks.points_group:
            self._note("with --decimal comma, a point marks thousands: 1.234 is 1234.")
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
        self._in_use, cells = True, self.text(place)
        if (empty := cells == "").any():
            raise FileError(
                self.path,
                "is empty. Name the group in every row.",
                f'row {empty.idxmax()}, column "{self.name(place)}"',
            )
        return [str(cell) for cell in cells]

    def times(self, place: int, clock: int | None = None) -> list[datetime]:
        """From one column, or from those of the date and the time of day."""
        self._in_use = True
        names = " and ".join(f'"{self.name(p)}"' for p in (place, clock) if p is not None)
        return read_times(
            self.text(place),
            None if clock is None else self.text(clock),
            self.options.dates,
            self.grid.epoch,
            lambda row, problem: FileError(self.path, problem, f"row {row}, column {names}"),
            self.notes,
        )

    def text(self, place: int) -> "pd.Series[str]":
        """A merged cell labels every row that it spans. As a value it would count only once."""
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
            raise FileError(path, "has no values under its heading.")
        # A cell to the right of the headings is often half of a number with a decimal comma.
        surplus = (rows.loc[:, max(*self.names, *places) + 1 :] != "").any(axis="columns")
        if self.grid.separator and surplus.any():
            raise FileError(
                path,
                "has more cells than the heading. Check its commas.",
                f"row {surplus.idxmax()}",
            )
        for place in places:
            if self.grid.separator == "," and place + 1 in rows:
                refuse_split_numbers(path, rows[place], rows[place + 1])

    def _leave_out(self, failed: dict[int, tuple[int, str]]) -> None:
        if not self.options.skip_non_numbers or self._in_use:
            row, (place, cell) = next(iter(failed.items()))
            problem = f'"{cell[:40]}" is not a number.' if cell else "is empty."
            if len(failed) > 1:
                problem += f" {len(failed)} rows in all lack a number."
            option = "--rows" if self._in_use else "--skip-non-numbers"
            raise FileError(
                self.path,
                f"{problem} Mend it, or leave such rows out with {option}.",
                f'row {row}, column "{self.name(place)}"',
            )
        if len(failed) == len(self.rows):
            place, _ = next(iter(failed.values()))
            raise FileError(self.path, "has no numbers.", f'column "{self.name(place)}"')
        by_cause: dict[tuple[int, str], list[int]] = {}
        for row, cause in failed.items():
            by_cause.setdefault(cause, []).append(row)
        for (place, cell), rows in by_cause.items():
            what = f'"{cell[:40]}"' if cell else "empty"
            self.notes.append(f'left out: {name_rows(rows)}, where "{self.name(place)}" is {what}.')
        self.rows = self.rows.drop(index=list(failed))
