"""The audit trail: who changed what, when, from what to what, and why. It only grows."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

from qcservice.messages import Message, term

from . import messages, tables
from .database import Connection, insert, newest

Facts = Mapping[str, Any]

# These stand in place of a person, and are stored.
ITSELF = "qcservice"
# Shown through `term`.
LAB_FILE = "the lab file"

# Shown through `term`.
AccountAction = Literal[
    "account added", "account changed", "token added", "token revoked", "signed in", "signed out"
]
# Shown through `term`.
LabAction = Literal[
    "run begun",
    "value typed",
    "reading confirmed as new",
    "reading repeated",
    "run given up",
    "measured",
    "note written",
    "result excluded",
    "result included",
    "results imported",
    "period begun",
    "limits set",
    "line stored",
    "alert acknowledged",
    "alert closed",
    "sample reviewed",
    "signed off",
    "backup restored",
]
Action = AccountAction | LabAction

# The keys of `before` and `after`, with a space for each underscore.
# Shown through `term`.
FACT_KEYS = (
    *("role", "password", "disabled", "token", "label"),
    *("run", "operator", "sample", "replicate", "reading", "result", "value", "state", "note"),
    *("file", "SHA-256", "rows read", "results added", "line", "intercept", "slope"),
    *("material", "lot", "unit", "chart type", "tuning", "replicates", "simulated"),
    *("given center", "given sigma", "centre", "σ", "σ of spread"),
    *("alert", "status", "decision", "sample results not reviewed"),
    *("first day", "last day", "control results", "sample results", "open alerts"),
    *("made at", "number of results", "last seal"),
)

_audit = tables.audit.c


@dataclass(frozen=True)
class Change:
    """Who did something, when and why."""

    time: datetime
    person: str
    reason: str


@dataclass(frozen=True)
class Entry:
    """One row of the audit trail."""

    id: int
    time: datetime
    person: str
    action: Action
    subject: str  # the name of a check, an instrument or an account
    before: Facts | None
    after: Facts | None
    reason: str


def add(
    db: Connection,
    change: Change,
    action: Action,
    subject: str,
    before: Facts | None = None,
    after: Facts | None = None,
) -> None:
    """Add an entry, with the facts that the change found and those that it left."""
    what = {"action": action, "subject": subject, "before": before, "after": after}
    insert(db, tables.audit, time=change.time, person=change.person, reason=change.reason, **what)


def recent(
    db: Connection,
    count: int,
    subject: str | None = None,
    before: int | None = None,
    with_accounts: bool = True,
) -> list[Entry]:
    """Return the last entries before the id `before`, the newest first."""
    own = [] if subject is None else [_audit.subject == subject]
    earlier = [] if before is None else [_audit.id < before]
    public = [] if with_accounts else [_audit.action.not_in(get_args(AccountAction))]
    query = newest(tables.audit, *own, *earlier, *public, count=count)
    return [Entry(**messages.from_row(tables.audit, row)) for row in db.execute(query).mappings()]


def describe_person(person: str) -> str:
    """Return a person's name as it is, or a message if the lab file made the change."""
    return term(person) if person == LAB_FILE else person


def describe_fact(key: str) -> str:
    """Return the label of a key of an entry's `before` or `after`."""
    return Message("Corrective action") if key == "action" else term(key.replace("_", " "))
