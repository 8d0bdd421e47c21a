"""The tables of `bias` and `comparison`. A column's name says whether it holds u or U."""

import re
from dataclasses import dataclass
from pathlib import Path

from qcservice.files import FileError
from qcservice.files.tables.names import name_key
from qcservice.files.tables.options import TableOptions
from qcservice.files.tables.table import Column, Table, read_column, read_table
from qcservice.messages import Message
from qcservice.studies import Participant

from .data import MAX_VALUES, check_names

# Only the single letters go by their case.
_KINDS = {
    "standard": r"u|(?i:standard( uncertainty)?)|标准不确定度",
    "expanded": r"U|(?i:expanded( uncertainty)?)|扩展不确定度",
    "k": r"(?i:k|coverage factor)|包含因子",
}
_DOUBTFUL = r"(?!unused)(u(c|r|rel|x|lab|\d+)?(?![a-z]).*|.*(uncert|expanded|不确定度).*|unc\b.*)"


@dataclass(frozen=True)
class Labs:
    participants: list[Participant]
    notes: list[str]
    heading: str  # of the values


def read_columns(
    file: Path, names: list[str], positive: list[str], options: TableOptions
) -> tuple[list[list[float]], list[str]]:
    """Return the named columns as numbers, and the reader's notes."""
    table = read_table(file, names, options)
    if missing := [name for name in names if not table.has(name)]:
        raise FileError(
            file,
            f'has no column "{missing[0]}". It needs {", ".join(names)}, and has '
            f"{', '.join(table.names.values())}.",
        )
    if factors := [name for name in table.names.values() if re.fullmatch(_KINDS["k"], name)]:
        problem = "suggests expanded uncertainties. Give standard ones, and remove this column."
        raise FileError(file, problem, f'column "{factors[0]}"')
    places = [table.find(name) for name in names]
    for name, place in zip(names, places, strict=True):
        if (heading := table.name(place)).startswith("U") or (name == "s" and "%" in heading):
            raise FileError(
                file,
                f'may be expanded or relative. Give standard uncertainties, named "{name}".',
                f'column "{heading}"',
            )
    columns = table.numbers(*places)
    for name, place, column in zip(names, places, columns, strict=True):
        for row, number in zip(table.rows.index, column, strict=True):
            if name in positive and number <= 0:
                raise FileError(file, "must be above zero.", _at(table, row, place))
            if name.startswith("u_") and number < 0:
                raise FileError(file, "must not be negative.", _at(table, row, place))
    return columns, table.notes


def read_labs(file: Path, value: str, lab: str, options: TableOptions) -> Labs:
    """Return each laboratory's result, with its standard uncertainty if the table has one."""
    table = read_table(file, [lab, value], options)
    at_lab, at_value = table.find(lab), table.find(value)
    kinds = _uncertainty_columns(table, (at_lab, at_value))
    values, *sizes = table.digits([at_value, *kinds.values()], gaps=True)
    columns = dict(zip(kinds, sizes, strict=True))
    participants, factors = [], set()
    for at, (row, name) in enumerate(zip(table.rows.index, table.labels(at_lab), strict=True)):
        if (result := values[at]) is None:
            problem = "is empty. Mend it, or leave the row out with --rows."
            raise FileError(file, problem, _at(table, row, at_value))
        cells = {kind: column[at] for kind, column in columns.items()}
        size, k = cells.get("standard", cells.get("expanded")), cells.get("k", 1)
        if size is not None:
            if size <= 0:
                place = kinds.get("standard", kinds.get("expanded", 0))
                raise FileError(file, "must be above zero, or empty.", _at(table, row, place))
            if k is None or not 1 <= k <= 100:
                problem = "must be a coverage factor, from 1 to 100."
                raise FileError(file, problem, _at(table, row, kinds["k"]))
            size /= k
            factors.add(k)
        participants.append(Participant(name, float(result), None if size is None else float(size)))
    check_names(file, table.name(at_lab), [participant.lab for participant in participants])
    notes = list(table.notes)
    if "k" in kinds and factors - {2}:
        notes.append(Message("each U is divided by its own k, and Eₙ is then worked out at k = 2."))
    used = (at_lab, at_value, *kinds.values())
    if unused := [name for place, name in table.names.items() if place not in used]:
        notes.append(Message("these columns are not used: {columns}.", columns=", ".join(unused)))
    return Labs(participants, notes, table.name(at_value))


def read_days(file: Path, values: list[str], group: str | None, options: TableOptions) -> Column:
    """Return the results of a table, grouped by day.

    By default the first column names the day, and the others are its numbered results.
    """
    if not (values and group):
        table = read_table(file, [*values, *filter(None, [group])], options)
        at_day = table.find(group) if group else min(table.names)
        group, others = table.name(at_day), [n for p, n in table.names.items() if p != at_day]
        if group in values or not (values or _alike(*others)):  # a column of means must not slip in
            raise FileError(
                file,
                "name the column of days with --group, and each column of results with --value: "
                f"{', '.join(table.names.values())}.",
            )
        if not values and _alike(group, others[0]):
            raise FileError(file, "needs a first column that names each day.")
        values = values or others
    column = read_column(file, values, group, options)
    check_names(file, group, column.labels)
    if sum(map(len, column.points)) > MAX_VALUES:
        raise FileError(file, f"has more than the {MAX_VALUES} values that a study takes.")
    return column


def _alike(*names: str) -> bool:
    """Return whether the names differ only in their numbers."""
    return len({re.sub(r"\d+", "", name_key(name)) for name in names}) == 1


def _uncertainty_columns(table: Table, taken: tuple[int, ...]) -> dict[str, int]:
    """Return the places of the columns "standard", "expanded" and "k", of those that exist."""
    found: dict[str, int] = {}
    for place, name in table.names.items():
        kind = next((kind for kind in _KINDS if re.fullmatch(_KINDS[kind], name)), None)
        doubtful = kind in found or (not kind and re.fullmatch(_DOUBTFUL, name_key(name)))
        if doubtful and place not in taken:
            raise FileError(
                table.path,
                'is in doubt. Name one column "standard", or one "expanded" and one "k", in the '
                'unit of the values. To leave it out, begin its name with "unused".',
                f'column "{name}"',
            )
        if kind and place not in taken:
            found[kind] = place
    if set(found) not in (set(), {"standard"}, {"expanded", "k"}):
        raise FileError(
            table.path,
            f"has the columns {', '.join(map(table.name, found.values()))}. Give standard "
            'uncertainties as "u" alone, or expanded ones as "U" with a column "k".',
        )
    return found


def _at(table: Table, row: object, place: int) -> str:
    return f'row {row}, column "{table.name(place)}"'
