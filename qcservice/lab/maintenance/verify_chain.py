"""Compares each seal with the one before it, and each row with its seal."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from qcservice.store import hash_chain, inspection
from qcservice.store.inspection import Row
from qcservice.store.store import Store

from .verify_report import Finding, Kind, Label, Report, Seal

SEALS_AT_ONCE = 200
ROWS_AT_ONCE = 500
IDS_AT_ONCE = 5000


class _Entry(NamedTuple):
    id: int
    digest: str
    seal: int
    label: Sequence[Any]  # of a result


class _Ids:
    """A set that takes one bit for each id, where they are dense."""

    def __init__(self) -> None:
        self._pages: dict[int, int] = defaultdict(int)

    def add(self, one: int) -> None:
        self._pages[one >> 10] |= 1 << (one & 1023)

    def __contains__(self, one: int) -> bool:
        return bool(self._pages.get(one >> 10, 0) >> (one & 1023) & 1)


class Chain:
    """Checks the hash chain, and adds what it finds to a report."""

    def __init__(self, store: Store, ends: Mapping[str, int], report: Report) -> None:
        """Prepare to check the rows up to `ends`, the last id of each table at one moment."""
        self._store, self._ends, self._report = store, ends, report
        self._sealed: dict[str, _Ids] = defaultdict(_Ids)
        self._known = ends["seals"]  # the last seal whose rows are, or will be, in `_sealed`

    def check_seals(self, done: Callable[[int], object]) -> None:
        waiting: dict[str, list[_Entry]] = defaultdict(list)
        for seal in self._linked(done):
            for table, entry in _entries(seal) or ():
                waiting[table].append(entry)
                if len(waiting[table]) >= ROWS_AT_ONCE:
                    self._compare(table, waiting.pop(table))
        for table, entries in waiting.items():
            self._compare(table, entries)

    def check_noted(self, noted: Seal) -> None:
        """Check that the chain still has a seal that was noted. Its hash may be cut short."""
        with self._store.read() as db:
            seal = inspection.by_id(db, "seals", [noted.number], ["sha256"]).get(noted.number)
        if seal is None:
            problem = "was noted, but is not there: the chain was cut off, or this is an older copy"
            self._found("removed", "seals", noted.number, problem)
        elif not str(seal.get("sha256")).startswith(noted.sha256):
            problem = "is not the one that was noted: the chain was rewritten up to it"
            self._found("changed", "seals", noted.number, problem)

    def check_unsealed(self, table: str) -> None:
        """Report the table's rows that no seal covers. Call `check_seals` first."""
        sealed = self._sealed[table]
        for ids in inspection.batches(self._store, table, self._ends[table], IDS_AT_ONCE):
            if strays := [one for one in ids if one not in sealed]:
                self._learn_later_seals()
            if not (strays := [one for one in strays if one not in sealed]):
                continue
            for start in range(0, len(strays), ROWS_AT_ONCE):
                part = strays[start : start + ROWS_AT_ONCE]
                with self._store.read() as db:
                    rows = inspection.by_id(db, table, part) if table == "results" else {}
                for one in part:
                    label = Label.of_row(rows[one]) if one in rows else None
                    problem = "has no seal: it was added, or its seal was removed"
                    self._found("unsealed", table, one, problem, label)

    def _linked(self, done: Callable[[int], object]) -> Iterator[Row]:
        number, before = 0, {""}
        for seal in self._seals(None, self._ends["seals"]):
            self._report.seals += 1
            if seal["id"] < 1:
                self._found("broken", "seals", seal["id"], "is no part of the chain")
                continue
            stored, content = str(seal.get("sha256")), str(seal.get("content"))
            fitting = {hash_chain.link(previous, content) for previous in before}
            if gap := seal["id"] - number - 1:
                more = f", and so were those up to {number + gap}" if gap > 1 else ""
                self._found("removed", "seals", number + 1, f"was removed{more}")
            elif stored not in fitting or _entries(seal) is None:
                self._found("broken", "seals", seal["id"], "is broken")
            # Of a broken seal, either the content or the hash may be the true one.
            number, before = seal["id"], {stored} if stored in fitting else {stored, min(fitting)}
            yield seal
            if self._report.seals % SEALS_AT_ONCE == 0:
                done(number)

    def _seals(self, after: int | None, last: int) -> Iterator[Row]:
        for ids in inspection.batches(self._store, "seals", last, SEALS_AT_ONCE, after):
            with self._store.read() as db:
                rows = inspection.by_id(db, "seals", ids)
            yield from rows.values()

    def _learn_later_seals(self) -> None:
        """Read the seals that were added since the verification began.

        On PostgreSQL, new rows may come in below one that someone added with a high id.
        """
        with self._store.read() as db:
            last = inspection.last_id(db, "seals")
        for seal in self._seals(self._known, last):
            for table, entry in _entries(seal) or ():
                self._sealed[table].add(entry.id)
        self._known = last

    def _compare(self, table: str, entries: Sequence[_Entry]) -> None:
        with self._store.read() as db:
            rows = inspection.by_id(db, table, (entry.id for entry in entries))
        self._report.rows += len(entries)
        for entry in entries:
            row, since = rows.get(entry.id), f"after seal {entry.seal}"
            if row is None:
                self._found("removed", table, entry.id, f"was removed {since}", _label(entry))
            elif row.unreadable:
                problem = f"was changed {since}, and its {', '.join(row.unreadable)} cannot be read"
                self._found("unreadable", table, entry.id, problem, _label(entry))
            elif _digest(table, row) != entry.digest:
                label = _label(entry)
                now = Label.of_row(row) if label and Label.of_row(row) != label else None
                self._found("changed", table, entry.id, f"was changed {since}", label, now)
            if entry.id in self._sealed[table]:  # SQLite gives out the id of a last row again
                problem = f"was removed, and seal {entry.seal} has another row in its place"
                self._found("removed", table, entry.id, problem)
            self._sealed[table].add(entry.id)

    def _found(
        self, kind: Kind, table: str, row_id: int, problem: str, *labels: Label | None
    ) -> None:
        self._report.add(Finding(kind, table, row_id, problem, *labels))


def _digest(table: str, row: Row) -> str:
    changing = hash_chain.SEALED[table]
    return hash_chain.digest({name: value for name, value in row.items() if name not in changing})


def _entries(seal: Row) -> list[tuple[str, _Entry]] | None:
    """Return the table and the entry of each row in a seal, or None if its content is damaged."""
    try:
        found = [
            (table, _Entry(row_id, digest, seal["id"], label))
            for table, entries in json.loads(seal.get("content", "")).items()
            for row_id, digest, *label in entries
        ]
    except (ValueError, TypeError, AttributeError, RecursionError):
        return None
    fits = all(
        table in hash_chain.SEALED
        and isinstance(entry.id, int)
        and 0 < entry.id <= hash_chain.LARGEST_ID
        for table, entry in found
    )
    return found if fits else None


def _label(entry: _Entry) -> Label | None:
    with suppress(ValueError, TypeError):
        check, sample, time, value, unit = entry.label
        return Label.of(check, sample, datetime.fromisoformat(time), value, unit)
    return None
