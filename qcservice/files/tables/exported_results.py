"""Reading what `export` wrote. It holds more than the values of one control material."""

import csv
import io
import json
import re
from decimal import Decimal

from qcservice.files.text import FileError, Upload

from .columns import Table
from .grid import name_rows

_COLUMNS = ("time", "kind", "value", "unit", "simulated", "lot", "excluded", "replicates")


def as_table(file: Upload) -> Upload:
    """JSON becomes the table of the same export, whose first result is in row 2."""
    if not re.match(rb"(\xef\xbb\xbf)?\s*\[\s*[{\]]", file.data):
        return file
    text = io.StringIO()
    try:
        rows = [[result[name] for name in _COLUMNS] for result in json.loads(file.data)]
        csv.writer(text).writerows([_COLUMNS, *rows])
        return Upload(file.name, text.getvalue().encode())
    except (ValueError, KeyError, TypeError, RecursionError):
        raise FileError(file.name, "is JSON, but not as qcservice export writes it.") from None


def is_export(table: Table) -> bool:
    return all(map(table.has, _COLUMNS))


def keep_controls(table: Table, simulated: bool) -> None:
    def cells(name: str) -> dict[int, str]:
        return dict(zip(table.rows.index, table.text(table.find(name)), strict=True))

    for why, rows in (
        ("sample results", [row for row, kind in cells("kind").items() if kind != "control"]),
        ("excluded results", [row for row, reason in cells("excluded").items() if reason]),
    ):
        if rows:
            table.notes.append(f"left out as {why}: {name_rows(rows)}.")
            table.rows = table.rows.drop(index=rows, errors="ignore")
    if table.rows.empty:
        raise FileError(table.path, "has no control results.")
    for row, cell in cells("simulated").items():
        if cell.lower() not in ("false", "falsch", "faux", "0", "") and not simulated:
            raise FileError(table.path, "is simulated, and this lab is real.", f"row {row}")
    if len(lots := sorted(set(cells("lot").values()))) > 1:
        names = ", ".join(f'"{lot}"' for lot in lots)
        raise FileError(table.path, f"holds the lots {names}. Choose one with --where lot=NAME.")


def replicates(table: Table, values: list[list[Decimal]]) -> list[list[Decimal]]:
    points = []
    cells = table.text(table.find("replicates"))
    for row, cell, (value,) in zip(table.rows.index, cells, values, strict=True):
        try:
            point = [Decimal(one) for one in cell.strip("[]").split(",")] if cell else [value]
            # A spreadsheet may have rounded the value, but not changed it.
            rounding = Decimal(1).scaleb(int(value.as_tuple().exponent))
            slack = rounding + max(map(abs, point)) * Decimal("1e-12")
            if abs(sum(point, Decimal()) / len(point) - value) > slack:
                raise ArithmeticError
        except ArithmeticError:
            problem = "the value is not the mean of the replicates. Mend one of them."
            raise FileError(table.path, problem, f"row {row}") from None
        points.append(point)
    return points
