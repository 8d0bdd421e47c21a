"""The lots of reference materials that runs used, each as the lab file then described it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from . import messages, periods, tables
from .database import Connection, insert

_lots, _results, _verdicts = tables.run_lots.c, tables.results.c, tables.verdicts.c
_VALUES = (
    sa.select(_results.id, _results.time, _results.value)
    .join(tables.verdicts, (_verdicts.result_id == _results.id) & ~_verdicts.superseded)
    .where(_results.period_id == sa.bindparam("period"), _verdicts.state != "excluded")
    .where(_results.import_id.is_(None))  # nothing says which lot an imported one is of
    .order_by(_results.position.desc())
    .limit(sa.bindparam("most"))
)


@dataclass(frozen=True)
class UsedLot:
    """A lot of a reference material, as a run used it."""

    role: str
    input: str | None
    material: str
    lot: str
    statement: str
    content: Mapping[str, Any]  # its table in lab.toml
    flags: str | None  # what was wrong with its use


def add(db: Connection, run_id: int, used: UsedLot) -> None:
    content = json.loads(json.dumps(used.content, default=str))  # decimals keep their digits
    insert(db, tables.run_lots, run_id=run_id, **asdict(used) | {"content": content})


def used_by(db: Connection, run_id: int) -> list[UsedLot]:
    query = sa.select(*(column for column in _lots if column.name not in ("id", "run_id")))
    rows = db.execute(query.where(_lots.run_id == run_id).order_by(_lots.id)).mappings()
    return [UsedLot(**messages.from_row(tables.run_lots, row)) for row in rows]


def flags(db: Connection, run_ids: Sequence[int]) -> dict[int, list[str]]:
    """Return what was wrong with the use of lots, by the id of the run."""
    query = sa.select(_lots.run_id, _lots.flags, _lots.flags_i18n)
    query = query.where(_lots.run_id.in_(run_ids), _lots.flags.is_not(None))
    found: dict[int, list[str]] = {}
    for row in db.execute(query.order_by(_lots.id)).mappings():
        found.setdefault(row["run_id"], []).append(messages.restored(tables.run_lots, "flags", row))
    return found


def values(
    db: Connection, check: str, period_ids: Sequence[int], most: int
) -> list[tuple[int, datetime, float]]:
    """Return id, time and value of these periods' last included results, the oldest first."""
    # One period at a time, or the database would walk the results of every other lot.
    rows: list[Any] = []
    for period in reversed(periods.of_check(db, check)):
        if period.id in period_ids:
            rows += db.execute(_VALUES, {"period": period.id, "most": most - len(rows)}).all()
    return [tuple(row) for row in reversed(rows)]
