"""The cells of a sheet as text, with all their digits."""

import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from qcservice.files.numbers import is_number, trim
from qcservice.files.text import FileError
from qcservice.messages import Message

from .grid import Grid, Stored, Uncalculated, check_size

_OVER_A_COLUMN = re.compile(
    r"\b(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|STDEV[.A-Z]*|MIN|MAX|COUNTA?)\((?:[0-9]+,)?"
    r"\$?([A-Z]+)\$?[0-9]+:\$?\1\$?([0-9]+)\)"
)


class SheetReader(WorkSheetParser):
    """openpyxl's own parser, used as its read-only sheets use it.

    Those do not tell hidden rows or merged cells, and give a formula without a result as an empty
    cell. Its full sheets do, but make an object of every cell in a merged range, however large.
    """

    def __init__(self, path: Path, sheet: Any) -> None:
        book = sheet.parent
        super().__init__(
            sheet._get_source(),
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        self.path, self.sheet = path, sheet
        self.totals: set[int] = set()

    def parse_cell(self, element: Any) -> Any:
        cell = super().parse_cell(element)
        if (formula := element.find(FORMULA_TAG)) is not None:
            if cell["value"] is None and element.get("t") != "str":  # that is the result ""
                cell["value"] = Uncalculated(f"={formula.text or '…'}")
            over = _OVER_A_COLUMN.search(formula.text or "")
            own = element.get("r", "").rstrip("0123456789")
            if over and over[1] == own and int(over[2]) < cell["row"]:
                self.totals.add(cell["row"])
        return cell

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the cells of each row that is not empty."""
        for number, cells in self.parse():
            texts = {cell["column"]: text for cell in cells if (text := self._text(cell))}
            if texts:
                check_size(self.path, number, max(texts))
                yield number, [texts.get(column, "") for column in range(1, max(texts) + 1)]

    def grid(self, notes: list[str]) -> Grid:
        rows = dict(sorted(self.rows()))
        if not rows:
            raise FileError(
                self.path, Message("is empty."), Message('sheet "{sheet}"', sheet=self.sheet.title)
            )
        width = max(map(len, rows.values()))
        check_size(self.path, len(rows), width)
        for row in rows.values():
            row += [""] * (width - len(row))
        listed = self.merged_cells.mergeCell if self.merged_cells else []
        ranges = [(r.min_row, r.max_row, r.min_col - 1, r.max_col - 1) for r in listed]
        ranges = sorted(r for r in ranges if r[0] in rows and r[2] < width)
        _join_heading(rows, ranges)
        looks: dict[str, Any] = self.row_dimensions
        return Grid(
            pd.DataFrame(list(rows.values()), index=list(rows), dtype=object),
            "",
            notes,
            {int(row) for row, look in looks.items() if look.get("hidden") in ("1", "true")},
            self.totals,
            [(left, top, bottom) for top, bottom, left, _ in ranges if bottom > top],
            self.epoch,
        )

    def _text(self, cell: Any) -> str:
        value = cell["value"]
        if value is None or isinstance(value, Uncalculated):
            return value or ""
        if isinstance(value, str | bool):
            return trim(str(value))
        if isinstance(value, datetime):
            return Stored(str(value).removesuffix(" 00:00:00"))
        if isinstance(value, time | timedelta) or cell["data_type"] == "d":
            return Stored(value)
        percent, places = _shown(ReadOnlyCell(self.sheet, **cell).number_format)
        digits = Decimal(repr(value)).scaleb(2 * percent)
        if percent or places:  # the zeros that the format shows are digits as written
            places = max(places, -int(digits.as_tuple().exponent))
            return Stored(f"{digits:.{places}f}{'%' * percent}")
        return Stored(repr(value))


@lru_cache(maxsize=256)
def _shown(number_format: str) -> tuple[bool, int]:
    """Return whether a number format multiplies by 100, and its decimal places."""
    code = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format).partition(";")[0]
    places = re.search(r"\.(0{1,30})(?![0E])", code)
    return "%" in code, len(places[1]) if places else 0


def _join_heading(rows: dict[int, list[str]], ranges: list[tuple[int, int, int, int]]) -> None:
    """Make one row of a heading of two: "Result" merged over 1 and 2 gives "Result 1" and so on.

    Otherwise the 1 would pass for the first result.
    """
    values = next((number for number, row in rows.items() if any(map(is_number, row))), 0)
    for top in sorted({first for first, last, *_ in ranges if first + 1 == last <= values}):
        wide = [(left, right) for a, b, left, right in ranges if a == b == top and right > left]
        if wide and top + 1 in rows:
            upper, lower = rows.pop(top), rows[top + 1]
            for left, right in wide:
                for place in range(left + 1, min(right + 1, len(upper))):
                    upper[place] = upper[left]
            lower[:] = [f"{a} {b}".strip() for a, b in zip(upper, lower, strict=True)]
            return
