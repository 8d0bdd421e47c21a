"""Reading what `export` wrote. It holds more than the values of one control material."""

import csv
import io
import json
import re
from decimal import Decimal

from qcservice.files.text import FileError, Upload
from qcservice.messages import Message

from .columns import Table
from .grid import at_row, name_rows
from .options import option

_COLUMNS = ("time", "kind", "value", "unit", "simulated", "lot", "excluded", "replicates")


def as_table(file: Upload) -> Upload:
    """Return an export in JSON as CSV, with its first result in row 2. Others stay as they are."""
    if not re.match(rb"(\xef\xbb\xbf)?\s*\[\s*[{\]]", file.data):
        return file
    text = io.StringIO()
    try:
        rows = [[result[name] for name in _COLUMNS] for result in json.loads(file.data)]
        csv.writer(text).writerows([_COLUMNS, *rows])
        return Upload(file.name, text.getvalue().encode())
    except (ValueError, KeyError, TypeError, RecursionError):
        raise FileError(
            file.name, Message("is JSON, but not as qcservice export writes it.")
        ) from None


def is_export(table: Table) -> bool:
    """Return whether the table has the columns of an export."""
    return all(map(table.has, _COLUMNS))


def keep_controls(table: Table, simulated: bool) -> None:
    """Drop an export's samples and excluded results. Refuse the rest unless it suits the lab."""

    def cells(name: str) -> dict[int, str]:
        return dict(zip(table.rows.index, table.text(table.find(name)), strict=True))

    samples = [row for row, kind in cells("kind").items() if kind != "control"]
    excluded = [row for row, reason in cells("excluded").items() if reason]
    if samples:
        table.notes.append(Message("left out as sample results: {rows}.", rows=name_rows(samples)))
    if excluded:
        table.notes.append(
            Message("left out as excluded results: {rows}.", rows=name_rows(excluded))
        )
    table.rows = table.rows.drop(index=list({*samples, *excluded}))
    if table.rows.empty:
        raise FileError(table.path, Message("has no control results."))
    for row, cell in cells("simulated").items():
        if cell.lower() not in ("false", "falsch", "faux", "0", "") and not simulated:
            raise FileError(table.path, Message("is simulated, and this lab is real."), at_row(row))
    if len(lots := sorted(set(cells("lot").values()))) > 1:
        names = ", ".join(f'"{lot}"' for lot in lots)
        problem = Message(
            "holds the lots {names}. Choose one with {option}.",
            names=names,
            option=option("--where", Message("lot=NAME")),
        )
        raise FileError(table.path, problem)


def replicates(table: Table, values: list[list[Decimal]]) -> list[list[Decimal]]:
    """Return the replicates of each row of an export. They must agree with its value."""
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
            problem = Message("the value is not the mean of the replicates. Mend one of them.")
            raise FileError(table.path, problem, at_row(row)) from None
        points.append(point)
    return points
