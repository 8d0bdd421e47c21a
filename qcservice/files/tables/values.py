"""From the cells of some columns to their digits. The columns share one decimal mark."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path

import pandas as pd

from qcservice.files.numbers import AmbiguousNumber, DecimalMark, is_number, parse_number
from qcservice.files.text import FileError

from .grid import Stored, Uncalculated
from .names import name_key

_PERCENT = ("%", "\uff05")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_UNCERTAINTY = re.compile(r"uc?([\W_].*)?|.*(uncertainty|不确定度).*")
_SAY_WHICH = "Say which with --decimal comma or point."


@dataclass(frozen=True)
class Marks:
    decimal: DecimalMark | None
    points_in_doubt: bool = False  # 1.234, in a table that has decimal commas elsewhere
    points_group: bool = False  # 1.234 is 1234


def find_marks(
    rows: pd.DataFrame, places: Sequence[int], separator: str, given: DecimalMark | None
) -> Marks:
    """One cell such as 12,75 or 1,200.5 settles what the comma in 1,234 is."""
    own = _written(rows, places)
    commas = [cell for cell in own if "," in cell and is_number(cell)]
    points = [cell for cell in own if "." in cell and is_number(cell)]
    grouped = bool(points) and all(map(_MAYBE_THOUSANDS.fullmatch, points))
    if given:
        return Marks(given, points_group=given == "comma" and grouped and not commas)
    if evident := _evident(commas):
        return Marks(evident)
    others = [place for place in range(rows.shape[1]) if place not in places]
    if commas and separator == ";":  # decimal commas are why spreadsheets write semicolons
        nearby = [*points, *_written(rows, others)]
        return Marks(None if any("." in cell and is_number(cell) for cell in nearby) else "comma")
    if grouped and not commas:
        nearby = [cell for cell in _written(rows, others) if "," in cell]
        return Marks(None, points_in_doubt=_evident(nearby) == "comma")
    return Marks(None)


def read_digits(
    path: Path, cells: "pd.Series[str]", name: str, marks: Marks, notes: list[str]
) -> list[Decimal | None]:
    """None for a cell that is not a number. One that could be two numbers is refused."""
    digits: list[Decimal | None] = []
    kinds: dict[bool, int] = {}  # the first row in per cent, and the first that is not
    for row, cell in zip(cells.index.tolist(), cells.tolist(), strict=True):
        try:
            digits.append(_digits(cell, marks))
        except ValueError as error:
            raise FileError(path, str(error), f'row {row}, column "{name}"') from None
        if digits[-1] is not None:
            kinds.setdefault(cell.endswith(_PERCENT), row)
    if True in kinds:
        place = f'row {kinds[True]}, column "{name}"'
        if False in kinds:
            raise FileError(path, f"is in %, but row {kinds[False]} is not. Make all alike.", place)
        if _UNCERTAINTY.fullmatch(name_key(name)):
            raise FileError(path, "is in %. Give it in the unit of its value, with no sign.", place)
        notes.append(f'column "{name}" is read in per cent: 98.5% is 98.5.')
    return digits


def refuse_split_numbers(path: Path, values: "pd.Series[str]", beside: "pd.Series[str]") -> None:
    """Among decimal points, a 10,9 puts its 9 into a column that otherwise holds no number."""
    split = values.str.fullmatch("[-+]?[0-9]+") & beside.str.fullmatch("[0-9]+")
    if split.any() and values.str.contains(r"\.").any() and not any(map(is_number, beside[~split])):
        number = f"{values[split].iloc[0]},{beside[split].iloc[0]}"
        raise FileError(
            path,
            f'"{number}" may be one number. Write it with a decimal point.',
            f"row {split.idxmax()}",
        )


def _digits(cell: str, marks: Marks) -> Decimal | None:
    if isinstance(cell, Uncalculated):
        raise ValueError(
            f"the formula {cell[:40]} has no result in the file. Open it in Excel and save it."
        )
    text, decimal = _bare(cell), marks.decimal
    if isinstance(cell, Stored):
        decimal = "point"
    elif marks.points_in_doubt and _MAYBE_THOUSANDS.fullmatch(text):
        raise ValueError(f'the point in "{text}" may mark decimals or thousands. {_SAY_WHICH}')
    elif marks.points_group and _MAYBE_THOUSANDS.fullmatch(text):
        text = text.replace(".", "")
    try:
        digits = parse_number(text, decimal)
    except AmbiguousNumber as error:
        raise ValueError(f"{error} {_SAY_WHICH}") from None
    except ValueError:
        if is_number(text):
            other = "point" if decimal == "comma" else "comma"
            raise ValueError(
                f'"{text[:40]}" has a {other}, but the decimal mark is a {decimal}. Mend it.'
            ) from None
        return None
    try:
        if math.isfinite(float(digits)):
            return Decimal(digits)
    except InvalidOperation:  # an exponent of twenty digits
        pass
    raise ValueError(f'"{cell[:40]}" is too large.')


def _bare(cell: str) -> str:
    return cell[:-1].rstrip() if cell.endswith(_PERCENT) else cell


def _written(rows: pd.DataFrame, places: Iterable[int]) -> list[str]:
    """The cells with a comma or a point that somebody wrote."""
    cells = (cell for place in places for cell in rows[place].tolist())
    return [_bare(c) for c in cells if ("," in c or "." in c) and not isinstance(c, Stored)]


def _evident(commas: list[str]) -> DecimalMark | None:
    for cell in commas:
        as_comma, as_point = is_number(cell, "comma"), is_number(cell, "point")
        if as_comma != as_point:
            return "comma" if as_comma else "point"
    return None
