"""What happens at a bench, in a form that can wait for the database.

Spools hold events as JSON, which later versions must read: add only fields with defaults.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, TypeAdapter

from qcservice.instruments import Reading
from qcservice.store.alerts import Kind
from qcservice.store.runs import RunState, Trigger


@dataclass(frozen=True)
class Read:
    """One determination. Its time is its own among those of the instrument."""

    instrument: str
    readings: tuple[Reading, ...]
    unasked: bool
    entry: Literal["read"] = "read"


@dataclass(frozen=True)
class Captured:
    instrument: str
    time: datetime
    raw: bytes
    entry: Literal["captured"] = "captured"


@dataclass(frozen=True)
class Faulted:
    instrument: str
    time: datetime
    message: str
    raw: bytes
    entry: Literal["faulted"] = "faulted"


@dataclass(frozen=True)
class Cleared:
    """The port works again."""

    instrument: str
    time: datetime
    entry: Literal["cleared"] = "cleared"


@dataclass(frozen=True)
class Alarm:
    """Raises an alert, unless the subject has one of this kind going on."""

    kind: Kind
    subject: str
    time: datetime
    message: str
    entry: Literal["alarm"] = "alarm"


@dataclass(frozen=True)
class Started:
    """A daemon has started, so the runs that the one before left open are over."""

    time: datetime
    entry: Literal["started"] = "started"


@dataclass(frozen=True)
class Input:
    replicate: int
    name: str
    instrument: str
    reading: Reading


@dataclass(frozen=True)
class Ran:
    """An unattended run, as far as it has come."""

    check: str
    plan: str  # a digest of the check as it then was
    trigger: Trigger
    started: datetime
    time: datetime
    inputs: tuple[Input, ...]
    state: RunState
    goes_on: bool  # an earlier event has begun it
    error: str | None = None
    is_news: bool = False  # no fault of an instrument tells of the error
    entry: Literal["ran"] = "ran"


Event = Read | Captured | Faulted | Cleared | Alarm | Started | Ran

_JSON: TypeAdapter[Event] = TypeAdapter(
    Annotated[Event, Field(discriminator="entry")],
    config=ConfigDict(ser_json_bytes="hex", val_json_bytes="hex"),
)


def to_json(event: Event) -> bytes:
    return _JSON.dump_json(event)


def from_json(text: bytes) -> Event:
    return _JSON.validate_json(text)
