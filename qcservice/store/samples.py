"""The search for sample results."""

import re
import unicodedata
from datetime import datetime

import sqlalchemy as sa

from . import results, tables
from .database import Connection
from .results import Condition, Result

_results = tables.results.c


def search(
    db: Connection,
    count: int,
    part: str = "",
    check: str = "",
    start: datetime | None = None,
    end: datetime | None = None,
    before: int | None = None,
) -> list[Result]:
    """Return sample results, the newest first, beginning after the one with the id `before`."""
    query = sa.select(_results.id).where(_results.kind == "sample")
    if part:  # a Chinese keyboard may give full-width letters
        query = query.where(sa.or_(*map(_holds, {part, unicodedata.normalize("NFKC", part)})))
    if check:
        query = query.where(_results.check_name == check)
    if start:
        query = query.where(_results.time >= start)
    if end:
        query = query.where(_results.time < end)
    if before and (time := db.scalar(sa.select(_results.time).filter_by(id=before))):
        query = query.where(_results.time <= time, (_results.time < time) | (_results.id < before))
    # As an expression, or SQLite would walk every check's samples to save sorting these.
    tie = _results.id + 0 if check else _results.id
    ids = db.scalars(query.order_by(_results.time.desc(), tie.desc()).limit(count)).all()
    return sorted(results.by_id(db, ids), key=lambda result: ids.index(result.id))


def _holds(part: str) -> Condition:
    if all(letter.isascii() or letter.lower() == letter.upper() for letter in part):
        return _results.sample.icontains(part, autoescape=True)
    # SQLite knows the capitals of ASCII only.
    cases = (sorted({letter, letter.lower(), letter.upper()}) for letter in part)
    return _results.sample.regexp_match(
        "".join(f"(?:{'|'.join(map(re.escape, c))})" for c in cases)
    )
