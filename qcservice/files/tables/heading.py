"""Finding the heading of a table, below its titles and above its units."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from qcservice.files.numbers import is_number, narrow
from qcservice.files.text import FileError
from qcservice.messages import Message

from .grid import TOP, at_row
from .names import matches, numbered
from .options import option

Rows = list[list[str]]


class Heading(NamedTuple):
    row: int  # 0 if the table has no heading
    names: dict[int, str]  # of the columns, by place
    units_row: int | None
    below: pd.DataFrame


_FAILED_VALUE = re.compile(
    r"\W*[0-9].*|[<>=#].*|[-—/]+|nan|-?inf|n[./]?[ad]\.?|ol|over(load)?|err(or)?\W*[0-9]*"
    r"|missing|lost|bdl|null|none|未检出|未测|缺失?|无",
    re.IGNORECASE,
)
_SIMPLE_UNIT = r"([mµμunkhdc]?(g|l|mol|m|v|a|pa|s|bar)[23²³]?|min|h|k|m?au|abs|cps|°[cf]|℃)"
_UNIT = re.compile(
    rf"[\[(]\D.*[\])]|(mass|wt|vol)?\.? ?[%‰]|pp[mbt]|{_SIMPLE_UNIT}([/·]{_SIMPLE_UNIT})*",
    re.IGNORECASE,
)


def split_heading(
    path: Path, cells: pd.DataFrame, wanted: Sequence[str], start: int, notes: list[str]
) -> Heading:
    """Return the heading of a table, with the rows below it.

    `start` is the first row that the user asked for: a sheet may hold several tables.
    """
    wanted = [name for name in wanted if numbered(name) is None]
    first_row = int(cells.index[0])
    if not any(map(is_number, wanted)):
        above = cells.loc[:start].tail(TOP)
        if named := _named(_listed(above), wanted):
            cells = cells.loc[above.index[named[-1]] :]
    top = _listed(cells.head(TOP))
    at = _by_names(top, wanted)
    if at is None:
        at = _by_shape(path, top, list(cells.index[:TOP]))
    if at is None:
        used = [place for place, column in enumerate(cells) if (cells[column] != "").any()]
        return Heading(0, {place: f"column{place + 1}" for place in used}, None, cells)
    row = int(cells.index[at])
    if row > first_row:
        notes.append(
            Message("the heading is in row {row}; the rows above it are not used.", row=row)
        )
    names = {place: name for place, name in enumerate(top[at]) if name}
    if not _holds_units(top, at + 1):
        return Heading(row, names, None, cells.iloc[at + 1 :])
    units_row = int(cells.index[at + 1])
    notes.append(Message("row {row} is taken as the units.", row=units_row))
    return Heading(row, names, units_row, cells.iloc[at + 2 :])


def has_names(row: Sequence[str], wanted: Sequence[str]) -> bool:
    """Return whether the row has a cell for each of the wanted names, of which there are some."""
    names = {place: name for place, name in enumerate(row) if name}
    return bool(wanted) and all(matches(name, names) for name in wanted)


def _listed(cells: pd.DataFrame) -> Rows:
    return [list(row) for row in cells.to_numpy()]


def _named(top: Rows, wanted: Sequence[str]) -> list[int]:
    """Return the indices of the rows that have the wanted names, and no number."""
    return [
        i for i, row in enumerate(top) if has_names(row, wanted) and not any(map(is_number, row))
    ]


def _by_names(top: Rows, wanted: Sequence[str]) -> int | None:
    """Return the index of the heading that has the wanted names, or None."""
    if named := _named(top, wanted):
        # A title may be the very name, but the heading follows it before any number does.
        end = next((i for i in range(named[0], len(top)) if any(map(is_number, top[i]))), len(top))
        return max((i for i in named if i < end), key=lambda i: sum(map(bool, top[i])))
    at = next((i for i, row in enumerate(top) if has_names(row, wanted)), None)
    # A name that is a number may have met a value, and the rows above that would be lost.
    if at is not None and any(map(is_number, wanted)):
        before = [cell for row in top[:at] for cell in row] + top[at][:1]
        return None if any(map(is_number, before)) else at
    return at


def _by_shape(path: Path, top: Rows, numbers: list[int]) -> int | None:
    """Return the index of the last row before the first value, or None if there is none.

    Title rows are told from the table by filling fewer cells.
    """
    filled = [sum(map(bool, row)) for row in top]
    usual = Counter(filled[::-1]).most_common(1)[0][0]
    full = [i for i in range(len(top)) if filled[i] >= usual]
    at = next((i for i in full if any(map(is_number, top[i]))), full[0] + 1) - 1
    # "n.d." or "<0.05" before the first number must not pass for the heading.
    while at > 0 and (_holds_units(top, at) or (at > full[0] and _failed(top[at]))):
        at -= 1
    if at < 0:
        return None
    failed = _failed(top[at])
    if usual == 1 and at and re.search("[0-9][.,][0-9]", "".join(top[at])):  # "about 10.5"
        failed = "".join(top[at])
    if failed and (filled[at] == 1 or is_number(failed)):
        problem = Message('"{cell}" is not a number.', cell=failed[:40])
        if is_number(failed):
            problem = Message('"{cell}" is not a heading.', cell=failed[:40])
        raise FileError(
            path,
            Message(
                "{problem} Mend it, or name it as the heading with {option}.",
                problem=problem,
                option=option("--value"),
            ),
            at_row(numbers[at]),
        )
    return at


def _failed(row: list[str]) -> str:
    """Return the first cell that looks like a result, such as "<0.05" or "n.d.", or else ""."""
    return next((cell for cell in row if _FAILED_VALUE.fullmatch(narrow(cell))), "")


def _holds_units(top: Rows, at: int) -> bool:
    """Return whether the row has no value, and a unit over each number of the row below."""
    if at + 1 >= len(top) or _failed([cell for cell in top[at] if cell != "-"]):
        return False
    pairs = zip(top[at], top[at + 1], strict=True)
    over = [narrow(cell) for cell, below in pairs if cell not in ("", "-") and is_number(below)]
    dashes = [cell for cell in top[at] if cell].count("-") == sum(map(bool, top[at])) > 1
    return (bool(over) or dashes) and all(map(_UNIT.fullmatch, over))
