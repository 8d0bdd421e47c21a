"""The audit trail: who changed what, when, from what to what, and why. It only grows."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from qcservice.messages import Message, term

from . import tables
from .database import Connection, insert, newest

Facts = Mapping[str, Any]

# These stand in place of a person, and are stored.
ITSELF = "qcservice"
# Shown through `term`.
LAB_FILE = "the lab file"

_audit = tables.audit.c
_OF_ACCOUNTS = (
    _audit.action.startswith("account ")
    | _audit.action.startswith("token ")
    | _audit.action.in_(("signed in", "signed out"))
)


@dataclass(frozen=True)
class Change:
    """Who did something, when and why."""

    time: datetime
    person: str
    reason: str


@dataclass(frozen=True)
class Entry:
    id: int
    time: datetime
    person: str
    action: str
    subject: str  # the name of a check, an instrument or an account
    before: Facts | None
    after: Facts | None
    reason: str


def add(
    db: Connection,
    change: Change,
    action: str,
    subject: str,
    before: Facts | None = None,
    after: Facts | None = None,
) -> None:
    what = {"action": action, "subject": subject, "before": before, "after": after}
    insert(db, tables.audit, time=change.time, person=change.person, reason=change.reason, **what)


def recent(
    db: Connection,
    count: int,
    subject: str | None = None,
    before: int | None = None,
    with_accounts: bool = True,
) -> list[Entry]:
    """The newest first."""
    own = [] if subject is None else [_audit.subject == subject]
    earlier = [] if before is None else [_audit.id < before]
    public = [] if with_accounts else [~_OF_ACCOUNTS]
    query = newest(tables.audit, *own, *earlier, *public, count=count)
    return [Entry(**row) for row in db.execute(query).mappings()]


def describe_person(person: str) -> str:
    """Return a person's name as it is, or a message if the lab file made the change."""
    return term(person) if person == LAB_FILE else person


def describe_fact(key: str) -> str:
    """Return the label of a key of an entry's `before` or `after`."""
    return Message("Corrective action") if key == "action" else term(key.replace("_", " "))
