"""The unit of a table's values: from its cells, a column of units, or the heading."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from qcservice.files.numbers import narrow
from qcservice.files.text import FileError
from qcservice.uncertainty.units import UnitError, convert

from .columns import Table

_IN_HEADING = re.compile(r"\((.+)\)$|\[(.+)\]$|/(.+)$|(?:, ?| in )(\S+)$|(%)$")
_AFTER_NAME = re.compile(r"[ _]([mµμunkd]?(?:g|l|L|mol|V|Pa)|pp[mb]|°[CF]|℃)$")


@dataclass(frozen=True)
class Conversion:
    name: str  # of the file's unit
    factor: Decimal
    zero: Decimal

    @property
    def is_same(self) -> bool:
        return self.factor == 1 and not self.zero


def conversions(
    table: Table, places: Sequence[int], given: str | None, target: str
) -> list[Conversion]:
    """One for each row. `given` settles what the file does not say, or says in its own words."""
    headed = {unit for place in places if (unit := _of_column(table, place))}
    column = next((name for name in ("unit", "units", "单位") if table.has(name)), None)
    cells = table.text(table.find(column)).tolist() if column else [""] * len(table.rows)
    known: dict[str, Conversion] = {}
    for row, cell in zip(table.rows.index.tolist(), cells, strict=True):
        if cell in known:
            continue
        place = f"row {row}" if cell or (column and not headed) else "the heading"
        stated = sorted({*headed, narrow(cell)} - {""})
        if not stated and given is None and any(cells):
            raise FileError(table.path, "has no unit. Fill it in, or give --unit.", place)
        known[cell] = _settle(table, stated, given, target, place)
    table.notes += dict.fromkeys(
        f'the values are converted from "{one.name}" to "{target}".'
        for one in known.values()
        if not one.is_same
    )
    return [known[cell] for cell in cells]


def _settle(
    table: Table, stated: list[str], given: str | None, target: str, place: str
) -> Conversion:
    found = []
    for unit in stated:
        try:
            found.append(_conversion(unit, target))
        except UnitError as error:
            if given is None:
                mend = "If that is not the unit of the values, give theirs with --unit."
                raise FileError(table.path, f"{error} {mend}", place) from None
            table.notes.append(f'"{unit}" is passed over for --unit {given}.')
    try:
        if given is not None or not found:
            found.append(_conversion(target if given is None else given.strip(), target))
    except UnitError as error:
        raise FileError(table.path, str(error), "--unit") from None
    if len({(one.factor, one.zero) for one in found}) > 1:
        names = " and ".join(f'"{one.name}"' for one in found)
        raise FileError(table.path, f"the units {names} disagree. Make all alike.", place)
    return found[0]


def _conversion(unit: str, target: str) -> Conversion:
    """Two conversions serve all rows, since each is slow."""
    zero, one = (convert(Decimal(value), unit, target) for value in (0, 1))
    if not (zero.is_finite() and one.is_finite() and one > zero):
        raise UnitError(f'"{unit}" cannot be converted to "{target}".')
    return Conversion(unit, (one - zero).normalize(), zero)


def _of_column(table: Table, place: int) -> str:
    if table.rows[place].iloc[0].endswith(("%", "\uff05")):
        return "%"
    for note in table.notes:
        if units := re.fullmatch(r"row ([0-9]+) is taken as the units\.", note):
            cell = narrow(str(table.grid.cells.loc[int(units[1]), place]))
            if cell not in ("", "-"):
                return cell[1:-1] if cell[0] in "([" else cell
    name = narrow(table.name(place))[:200]
    found = _IN_HEADING.search(name) or _AFTER_NAME.search(name)
    unit = next(filter(None, found.groups())).strip() if found else ""
    return "" if unit.isdigit() else unit  # "Result (2)" is a replicate
