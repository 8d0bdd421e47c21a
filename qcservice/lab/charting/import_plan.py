"""Finds which rows of a file are new to a check, and where on its chart they belong."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

from qcservice.files import FileError
from qcservice.files.tables.grid import at_row
from qcservice.files.tables.history import History, Row
from qcservice.files.tables.options import option
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message
from qcservice.store import imports, periods, results
from qcservice.store.database import Connection
from qcservice.store.imports import Known
from qcservice.store.periods import Period

MAX_GAPS = 2000  # each costs queries of its own, and other writers wait
SAME = 2e-14  # of a value: a workbook keeps 15 digits
_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Block:
    """New rows with no other control result, period or limits between them."""

    period: Period | None  # None: the check's first, which is yet to begin
    rows: list[Row]
    positions: list[datetime]


@dataclass(frozen=True)
class Plan:
    history: History
    new: list[Row]
    blocks: list[Block]
    is_latest: bool  # the last new row comes after all that is on the chart
    notes: list[str]


def plan(db: Connection, lab: Lab, check: Check, history: History) -> Plan:
    """Return what an import would add, without writing. Refuse all that the import would."""
    notes = list(history.notes)
    if not (new := _new_rows(db, lab, check, history)):
        return Plan(history, [], [], False, notes)
    if imports.has_file(db, check.name, history.sha256):
        notes.append(Message("this file was imported before, with other rows or options."))
    blocks = _blocks(db, check, history, new)
    if len(blocks) > MAX_GAPS:
        raise FileError(
            history.path,
            Message(
                "its rows fall between stored results in more than {most} places. "
                "Import it in parts, with {option}.",
                most=MAX_GAPS,
                option=option("--rows"),
            ),
        )
    is_latest = not results.controls(db, check.name, 1, after=blocks[-1].positions[-1])
    return Plan(history, new, blocks, is_latest, notes)


def _new_rows(db: Connection, lab: Lab, check: Check, history: History) -> list[Row]:
    """Return the rows that are not stored yet. A row is known by its second and its value.

    Equal rows are counted, so that two equal results in one second both stay.
    """
    rows, stored = history.rows, defaultdict(list)
    for one in imports.known(db, check.name, rows[0].time - _SECOND, rows[-1].time + _SECOND):
        stored[one.time.replace(microsecond=0)].append(one)
    new: list[Row] = []
    for second, group in groupby(rows, lambda row: row.time.replace(microsecond=0)):
        if second not in stored:
            new += group
            continue
        unknown, missing = _unmatched(list(group), stored[second])
        other = next((one for one in missing if one.state != "excluded"), None)
        if unknown and other:
            raise FileError(
                history.path,
                Message(
                    "result {id} of {time} is {stored}, and this row has {value} for the same "
                    "time. Mend the row, or exclude that result first.",
                    id=other.id,
                    time=lab.local(other.time),
                    stored=f"{other.value:.15g}",
                    value=f"{unknown[0].value:.15g}",
                ),
                at_row(unknown[0].number),
            )
        new += unknown
    return new


def _unmatched(rows: Sequence[Row], known: Sequence[Known]) -> tuple[list[Row], list[Known]]:
    """Return the rows, and the stored results, that have no equal value on the other side."""
    waiting = sorted(known, key=lambda one: (-one.value, one.state != "excluded"))
    matched, missing = set(), []
    for row in sorted(rows, key=lambda row: row.value):
        slack = SAME * max(map(abs, row.replicates))
        while waiting and waiting[-1].value < row.value - slack:
            missing.append(waiting.pop())
        if waiting and waiting[-1].value <= row.value + slack:
            waiting.pop()
            matched.add(row.number)
    return [row for row in rows if row.number not in matched], missing + waiting


def _blocks(db: Connection, check: Check, history: History, new: list[Row]) -> list[Block]:
    taken = imports.positions(db, check.name, new[0].time, new[-1].time + 2 * _SECOND)
    known = periods.of_check(db, check.name)
    starts = [period.start.time for period in known]
    changes = [one.valid_from for period in known for one in periods.limits_of(db, period)]
    marks = sorted([*starts, *changes, *(at for at, kind in taken.items() if kind == "control")])
    blocks: dict[int, Block] = {}
    position = new[0].time - results.TICK
    for row in new:
        position = max(row.time, position + results.TICK)
        while position in taken:
            position += results.TICK
        if (gap := bisect_right(marks, position)) not in blocks:
            # The first period reaches back for ever.
            period = known[max(bisect_right(starts, position) - 1, 0)] if known else None
            if period and not _suits(period, check):
                raise FileError(
                    history.path,
                    Message(
                        "at that time the check had another material, unit or number of "
                        "replicates. Leave such rows out with {option}.",
                        option=option("--rows"),
                    ),
                    at_row(row.number),
                )
            blocks[gap] = Block(period, [], [])
        blocks[gap].rows.append(row)
        blocks[gap].positions.append(position)
    return list(blocks.values())


def _suits(period: Period, check: Check) -> bool:
    names = "material", "unit", "replicates", "simulated"
    return all(getattr(period.setting, name) == getattr(check.setting, name) for name in names)
