"""The idempotency keys under which programs have posted results. They never expire."""

from dataclasses import asdict, dataclass

import sqlalchemy as sa

from . import tables
from .database import Connection, insert


@dataclass(frozen=True)
class Posting:
    sha256: str  # of what was posted
    result_id: int


def get(db: Connection, account_id: int, key: str) -> Posting | None:
    own = tables.postings.c
    query = sa.select(own.sha256, own.result_id).filter_by(account_id=account_id, key=key)
    row = db.execute(query).first()
    return Posting(*row) if row else None


def add(db: Connection, account_id: int, key: str, posting: Posting) -> None:
    insert(db, tables.postings, account_id=account_id, key=key, **asdict(posting))
