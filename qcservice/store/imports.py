"""The files that were imported, and their results, which are stored many at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from . import hash_chain, messages, tables, verdicts
from .audit import Change
from .database import Connection, insert
from .imported import Imported
from .periods import Period
from .verdicts import State, Verdict

_results, _verdicts, _imports = tables.results.c, tables.verdicts.c, tables.imports.c


@dataclass(frozen=True)
class Import:
    id: int
    check_name: str
    file: str
    sha256: str
    time: datetime
    person: str


class Known(NamedTuple):
    """A control result that is there already."""

    id: int
    time: datetime
    value: float
    state: State


class New(NamedTuple):
    """An imported result that is ready to be stored."""

    time: datetime
    position: datetime
    imported: Imported
    verdict: Verdict


def begin(db: Connection, check: str, file: str, sha256: str, change: Change) -> int:
    by = {"time": change.time, "person": change.person}
    return insert(db, tables.imports, check_name=check, file=file, sha256=sha256, **by)


def get(db: Connection, import_id: int) -> Import:
    query = tables.imports.select().where(_imports.id == import_id)
    return Import(**db.execute(query).one()._mapping)


def has_file(db: Connection, check: str, sha256: str) -> bool:
    same = _imports.check_name == check, _imports.sha256 == sha256
    return db.scalar(sa.select(_imports.id).where(*same).limit(1)) is not None


def known(db: Connection, check: str, start: datetime, end: datetime) -> list[Known]:
    current = (_verdicts.result_id == _results.id) & ~_verdicts.superseded
    query = sa.select(_results.id, _results.time, _results.value, _verdicts.state)
    query = query.join_from(tables.results, tables.verdicts, current).where(
        _results.check_name == check, _results.kind == "control", _results.time.between(start, end)
    )
    return list(map(Known._make, db.execute(query)))


def positions(db: Connection, check: str, start: datetime, end: datetime) -> dict[datetime, str]:
    """Return the positions that are taken, in order, each with its kind of result."""
    query = sa.select(_results.position, _results.kind).order_by(_results.position)
    query = query.where(_results.check_name == check, _results.position.between(start, end))
    return {position: kind for position, kind in db.execute(query)}  # noqa: C416


def add_results(
    db: Connection, check: str, period: Period, new: Sequence[New], now: datetime
) -> None:
    """Store imported results. They must be in order, with no other control result between them."""
    alike = {"check_name": check, "kind": "control", "period_id": period.id}
    alike["simulated"] = period.setting.simulated
    rows = [
        {
            **alike,
            "time": one.time,
            "position": one.position,
            "value": one.imported.value,
            "budget": vars(one.imported),
            "import_id": one.imported.import_id,
        }
        for one in new
    ]
    hash_chain.expect_rows(db, tables.results, tables.verdicts)
    db.execute(tables.results.insert(), [messages.for_writing(tables.results, r) for r in rows])
    these = _results.position.between(new[0].position, new[-1].position)
    query = sa.select(_results.id).where(_results.period_id == period.id, these)
    ids = db.scalars(query.order_by(_results.position)).all()
    db.execute(
        tables.verdicts.insert(),
        [
            messages.for_writing(tables.verdicts, verdicts.as_row(id, one.verdict, now))
            for id, one in zip(ids, new, strict=True)
        ],
    )
