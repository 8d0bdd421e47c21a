"""What happens at a bench, in a form that can wait for the database.

Spools hold events as JSON, which later versions must read: add only fields with defaults.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, PlainSerializer, PlainValidator, TypeAdapter

from qcservice.instruments import Reading
from qcservice.messages import OldMessage, from_source, to_source
from qcservice.store.alerts import Kind
from qcservice.store.runs import RunState, Trigger


def _text(stored: Any) -> str:
    """Return the message of an event. A spool of format 0001 has only its English."""
    try:
        return OldMessage(stored) if isinstance(stored, str) else from_source(stored["source"])
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(stored) from error


Text = Annotated[
    str, PlainValidator(_text), PlainSerializer(lambda text: {"source": to_source(text)})
]


@dataclass(frozen=True)
class Read:
    """The readings of one determination. No other of its instrument has the same time."""

    instrument: str
    readings: tuple[Reading, ...]
    unasked: bool
    entry: Literal["read"] = "read"


@dataclass(frozen=True)
class Captured:
    """The raw bytes of a result that an instrument hands out only once."""

    instrument: str
    time: datetime
    raw: bytes
    entry: Literal["captured"] = "captured"


@dataclass(frozen=True)
class Faulted:
    """An attempt to read an instrument gave no value."""

    instrument: str
    time: datetime
    message: Text
    raw: bytes
    entry: Literal["faulted"] = "faulted"


@dataclass(frozen=True)
class Cleared:
    """An instrument's port works again."""

    instrument: str
    time: datetime
    entry: Literal["cleared"] = "cleared"


@dataclass(frozen=True)
class Alarm:
    """An alert to open, unless its subject has one of this kind going on."""

    kind: Kind
    subject: str
    time: datetime
    message: Text
    entry: Literal["alarm"] = "alarm"


@dataclass(frozen=True)
class Started:
    """A daemon has started, so the runs that the one before left open are over."""

    time: datetime
    stopped: datetime | None = None  # when the one before was last alive
    was_clean: bool = True  # its stop
    entry: Literal["started"] = "started"


@dataclass(frozen=True)
class Input:
    replicate: int
    name: str
    instrument: str
    reading: Reading


@dataclass(frozen=True)
class Ran:
    """An automatic run, as far as it has come."""

    check: str
    plan: str  # a digest of the check as it then was
    trigger: Trigger
    started: datetime
    time: datetime
    inputs: tuple[Input, ...]
    state: RunState
    goes_on: bool  # an earlier event has begun it
    error: Text | None = None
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
