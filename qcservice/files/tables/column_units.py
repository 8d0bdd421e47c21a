"""The unit of a table's values: from its cells, a column of units, or the heading."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from qcservice.files.numbers import narrow
from qcservice.files.text import FileError
from qcservice.messages import Message
from qcservice.uncertainty.units import UnitError, convert

from .columns import Table
from .grid import at_row
from .names import all_of
from .options import give, option

_IN_HEADING = re.compile(r"\((.+)\)$|\[(.+)\]$|/(.+)$|(?:, ?| in )(\S+)$|(%)$")
_AFTER_NAME = re.compile(r"[ _]([mµμunkd]?(?:g|l|L|mol|V|Pa)|pp[mb]|°[CF]|℃)$")


@dataclass(frozen=True)
class Conversion:
    """Takes a value from the file's unit to the wanted one: value · factor + zero."""

    name: str  # of the file's unit
    factor: Decimal
    zero: Decimal

    @property
    def is_same(self) -> bool:
        return self.factor == 1 and not self.zero


def conversions(
    table: Table, places: Sequence[int], given: str | None, target: str
) -> list[Conversion]:
    """Return the conversion to the `target` unit for each row of these columns.

    `given` is the user's word for the unit, where the file has none or an unknown one.
    """
    headed = {unit for place in places if (unit := _of_column(table, place))}
    column = next((name for name in ("unit", "units", "单位") if table.has(name)), None)
    cells = table.text(table.find(column)).tolist() if column else [""] * len(table.rows)
    known: dict[str, Conversion] = {}
    for row, cell in zip(table.rows.index.tolist(), cells, strict=True):
        if cell in known:
            continue
        place = at_row(row) if cell or (column and not headed) else Message("the heading")
        stated = sorted({*headed, narrow(cell)} - {""})
        if not stated and given is None and any(cells):
            raise FileError(
                table.path,
                Message(
                    "has no unit. Fill it in, or {give_option}.", give_option=give(option("--unit"))
                ),
                place,
            )
        known[cell] = _settle(table, stated, given, target, place)
    table.notes += dict.fromkeys(
        Message(
            'the values are converted from "{unit}" to "{target}".', unit=one.name, target=target
        )
        for one in known.values()
        if not one.is_same
    )
    return [known[cell] for cell in cells]


def _settle(
    table: Table, stated: list[str], given: str | None, target: str, place: str
) -> Conversion:
    """Return the conversion on which the stated and given units agree, or raise `FileError`."""
    found = []
    for unit in stated:
        try:
            found.append(_conversion(unit, target))
        except UnitError as error:
            if given is None:
                problem = Message(
                    "{error} If that is not the unit of the values, give theirs with {option}.",
                    error=error,
                    option=option("--unit"),
                )
                raise FileError(table.path, problem, place) from None
            table.notes.append(
                Message(
                    '"{unit}" is passed over for {option}.',
                    unit=unit,
                    option=option("--unit", given),
                )
            )
    try:
        if given is not None or not found:
            found.append(_conversion(target if given is None else given.strip(), target))
    except UnitError as error:
        raise FileError(table.path, str(error), option("--unit")) from None
    if len({(one.factor, one.zero) for one in found}) > 1:
        names = all_of(one.name for one in found)
        raise FileError(
            table.path, Message("the units {names} disagree. Make all alike.", names=names), place
        )
    return found[0]


def _conversion(unit: str, target: str) -> Conversion:
    """Return the conversion between two units, from those of 0 and 1, since each is slow."""
    zero, one = (convert(Decimal(value), unit, target) for value in (0, 1))
    if not (zero.is_finite() and one.is_finite() and one > zero):
        raise UnitError(
            Message('"{unit}" cannot be converted to "{target}".', unit=unit, target=target)
        )
    return Conversion(unit, (one - zero).normalize(), zero)


def _of_column(table: Table, place: int) -> str:
    """Return the unit that a column's cells, row of units or heading states, or else ""."""
    if table.rows[place].iloc[0].endswith(("%", "\uff05")):
        return "%"
    if table.units_row:
        cell = narrow(str(table.grid.cells.loc[table.units_row, place]))
        if cell not in ("", "-"):
            return cell[1:-1] if cell[0] in "([" else cell
    name = narrow(table.name(place))[:200]
    found = _IN_HEADING.search(name) or _AFTER_NAME.search(name)
    unit = next(filter(None, found.groups())).strip() if found else ""
    return "" if unit.isdigit() else unit  # "Result (2)" is a replicate
