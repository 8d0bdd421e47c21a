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
from qcservice.messages import Message, join

from .grid import Stored, Uncalculated, at_cell, at_row
from .names import name_key
from .options import choice

_PERCENT = ("%", "\uff05")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_UNCERTAINTY = re.compile(r"uc?([\W_].*)?|.*(uncertainty|不确定度).*")
_SAY_WHICH = Message("Say which with {option}.", option=choice("--decimal", "comma", "point"))


@dataclass(frozen=True)
class Marks:
    """What the commas and points in some columns mean."""

    decimal: DecimalMark | None
    points_in_doubt: bool = False  # 1.234, in a table that has decimal commas elsewhere
    points_group: bool = False  # 1.234 is 1234


def find_marks(
    rows: pd.DataFrame, places: Sequence[int], separator: str, given: DecimalMark | None
) -> Marks:
    """Return what commas and points mean here. One cell such as 12,75 or 1,200.5 settles it."""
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
    """Return each cell's number, or None if it holds none. One that could be two is refused."""
    digits: list[Decimal | None] = []
    kinds: dict[bool, int] = {}  # the first row in per cent, and the first that is not
    for row, cell in zip(cells.index.tolist(), cells.tolist(), strict=True):
        try:
            digits.append(_digits(cell, marks))
        except ValueError as error:
            raise FileError(path, str(error), at_cell(row, name)) from None
        if digits[-1] is not None:
            kinds.setdefault(cell.endswith(_PERCENT), row)
    if True in kinds:
        place = at_cell(kinds[True], name)
        if False in kinds:
            raise FileError(
                path,
                Message("is in %, but row {row} is not. Make all alike.", row=kinds[False]),
                place,
            )
        if _UNCERTAINTY.fullmatch(name_key(name)):
            raise FileError(
                path, Message("is in %. Give it in the unit of its value, with no sign."), place
            )
        notes.append(Message('column "{name}" is read in per cent: 98.5% is 98.5.', name=name))
    return digits


def refuse_split_numbers(path: Path, values: "pd.Series[str]", beside: "pd.Series[str]") -> None:
    """Refuse a 10,9 among decimal points, whose 9 lands in a column that has no other number."""
    split = values.str.fullmatch("[-+]?[0-9]+") & beside.str.fullmatch("[0-9]+")
    if split.any() and values.str.contains(r"\.").any() and not any(map(is_number, beside[~split])):
        number = f"{values[split].iloc[0]},{beside[split].iloc[0]}"
        raise FileError(
            path,
            Message('"{number}" may be one number. Write it with a decimal point.', number=number),
            at_row(split.idxmax()),
        )


def _digits(cell: str, marks: Marks) -> Decimal | None:
    if isinstance(cell, Uncalculated):
        raise ValueError(
            Message(
                "the formula {cell} has no result in the file. Open it in Excel and save it.",
                cell=cell[:40],
            )
        )
    text, decimal = _bare(cell), marks.decimal
    if isinstance(cell, Stored):
        decimal = "point"
    elif marks.points_in_doubt and _MAYBE_THOUSANDS.fullmatch(text):
        raise ValueError(
            Message(
                'the point in "{text}" may mark decimals or thousands. {mend}',
                text=text,
                mend=_SAY_WHICH,
            )
        )
    elif marks.points_group and _MAYBE_THOUSANDS.fullmatch(text):
        text = text.replace(".", "")
    try:
        digits = parse_number(text, decimal)
    except AmbiguousNumber as error:
        raise ValueError(join(" ", [error, _SAY_WHICH])) from None
    except ValueError:
        if is_number(text):
            raise ValueError(
                Message(
                    '"{text}" has a point, but the decimal mark is a comma. Mend it.',
                    text=text[:40],
                )
                if decimal == "comma"
                else Message(
                    '"{text}" has a comma, but the decimal mark is a point. Mend it.',
                    text=text[:40],
                )
            ) from None
        return None
    try:
        if math.isfinite(float(digits)):
            return Decimal(digits)
    except InvalidOperation:  # an exponent of twenty digits
        pass
    raise ValueError(Message('"{cell}" is too large.', cell=cell[:40]))


def _bare(cell: str) -> str:
    return cell[:-1].rstrip() if cell.endswith(_PERCENT) else cell


def _written(rows: pd.DataFrame, places: Iterable[int]) -> list[str]:
    """Return the cells of these columns in which somebody wrote a comma or a point."""
    cells = (cell for place in places for cell in rows[place].tolist())
    return [_bare(c) for c in cells if ("," in c or "." in c) and not isinstance(c, Stored)]


def _evident(commas: list[str]) -> DecimalMark | None:
    """Return the decimal mark that the first unambiguous cell shows, or None."""
    for cell in commas:
        as_comma, as_point = is_number(cell, "comma"), is_number(cell, "point")
        if as_comma != as_point:
            return "comma" if as_comma else "point"
    return None
