"""The data of `outliers` and `precision`: one series, groups of values, or groups' means and s."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common import UsageError
from .data import MAX_VALUES, check_names, file_facts, file_notes, load
from .values import Data, Stored

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions
    from qcservice.reports.studies.subject import Subject
    from qcservice.studies import Group

SColumn = Annotated[
    str | None,
    typer.Option("--s", metavar="COL", help="If each row is a group's mean: the column of its s."),
]
NColumn = Annotated[
    str | None, typer.Option("--n", metavar="COL", help="With --s: the column of its size.")
]


@dataclass(frozen=True)
class Grouped:
    groups: "list[list[float]] | list[Group]"  # one series is one group
    subject: "Subject"
    data: Data


def load_grouped(
    file: Path | None,
    stored: Stored,
    value: list[str] | None,
    group: str | None,
    s: str | None,
    n: str | None,
    unit: str | None,
    options: "TableOptions",
) -> Grouped:
    from qcservice.reports.studies.subject import Subject

    if s or n:
        if not (file and value and s and n) or value[1:] or stored != Stored(None, stored.config):
            raise UsageError(
                "--s and --n go together, with a FILE and one --value, and no --check."
            )
        groups, data = _summaries(file, value[0], group, s, n, unit or "", options)
        subject = Subject(data.name, data.unit, data.group, data.labels, ())
        found = Grouped(groups, subject, data)
    else:
        data = load(file, stored, value, group, options, unit)
        subject = Subject(data.name, data.unit, data.group, data.labels, data.groups)
        found = Grouped(data.groups if data.group else [data.values], subject, data)
    if data.group and len(found.groups) < 2:
        raise UsageError("there is only one group. For one series of values, leave out --group.")
    return found


def _summaries(
    file: Path, value: str, group: str | None, s: str, n: str, unit: str, options: "TableOptions"
) -> tuple[list["Group"], Data]:
    """Return the groups of a table whose rows each hold a mean, an s and an n."""
    from qcservice.files import FileError
    from qcservice.files.tables.table import read_table
    from qcservice.studies import Group, StudyError
    from qcservice.studies.groups import sums

    table = read_table(file, [name for name in (value, group, s, n) if name], options)
    places = [table.find(name) for name in (value, s, n)]
    if len(set(places)) < len(places):
        raise UsageError("--value, --s and --n must name three different columns.")
    heading = table.name(places[1])
    if re.search(r"(?i)\b(rsd|cv)|相对|变异", heading) or (
        "%" in heading and "%" not in unit + table.name(places[0])
    ):
        problem = "looks relative. Give s in the unit of the values; if that is %, add --unit %."
        raise FileError(file, problem, f'column "{heading}"')
    columns = table.numbers(*places)
    if len(columns[0]) > MAX_VALUES:
        raise FileError(file, f"has more than the {MAX_VALUES} rows that a study takes.")
    groups = []
    for row, mean, spread, size in zip(table.rows.index, *columns, strict=True):
        try:
            groups.append(sums(Group(size, mean, spread)).rounded())
        except StudyError as error:
            raise FileError(file, str(error), f"row {row}") from None
    labels = [str(number) for number in range(1, len(groups) + 1)]
    if group:
        labels = table.labels(table.find(group))
        check_names(file, group, labels)
        if twice := [label for label, count in Counter(labels).items() if count > 1]:
            problem = f'"{twice[0]}" has several rows. With --s, give one for each group.'
            raise FileError(file, problem, f'column "{group}"')
    facts = file_facts(file, f"{value}, {s}, {n}")
    means = [[each.mean] for each in groups]
    return groups, Data(value, unit, means, labels, group or "#", facts, file_notes(table.notes))
