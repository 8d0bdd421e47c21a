"""The classic Metrohm Titrino (719, 751, 784, 785, 794, 798, 799)."""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StrictStr, field_validator

from qcservice.instruments import (
    Driver,
    InstrumentError,
    Message,
    NoReply,
    Reading,
    Seconds,
    Settings,
)

PATIENCE = 3.0  # seconds for one reply
POLL = 0.2  # seconds between two questions for the status
POLLS_TO_START = 25
MAX_GAP = 20.0  # seconds without a status, after which nobody knows how a titration ended

_STATUS = re.compile(r"\$[GHCRS](\.[A-Za-z0-9]+)*(;[ -~]*)?")
_VALUE = re.compile(r'"[^"]*"')
_NO_VALUE = {
    "NV": Message("it is not valid"),
    "OV": Message("it is over range"),
    "": Message("it is empty"),
}


class Variable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    unit: StrictStr  # the reply does not carry it


class TitrinoSettings(Settings):
    timeout: Seconds = 900  # includes the titration
    channels: Annotated[dict[str, Variable], Field(min_length=1)] = {"EP1": Variable(unit="mL")}  # noqa: RUF012 (pydantic copies defaults)

    @field_validator("channels")
    @classmethod
    def _are_known(cls, channels: dict[str, Variable]) -> dict[str, Variable]:
        for name, variable in channels.items():
            if not re.fullmatch(r"(EP|RS)[1-9]", name):
                raise ValueError(
                    Message('"{name}" is none of EP1 to EP9 and RS1 to RS9.', name=name)
                )
            if name.startswith("EP") and variable.unit not in ("mL", "ml"):
                raise ValueError(Message('{name} is sent in "mL".', name=name))
        return channels


@dataclass(frozen=True)
class Status:
    text: str  # such as $G.Mode.DET.Titr, with any errors after a semicolon

    @property
    def ready(self) -> bool:
        return bool(re.fullmatch(r"\$R(.*\.Inac)?", self.text)) and not self.failed

    @property
    def failed(self) -> bool:
        """Whether the run has stopped or ended in error. An error during it may yet be mended."""
        return self.text.startswith("$S") or (self.text.startswith("$R") and ";" in self.text)

    @property
    def titrating(self) -> bool:
        """Whether it titrates. A dialog can be cancelled, and conditioning gives no result."""
        return self.text.startswith("$G.") and not re.search(r"\.(Inac|Req|Cond)", self.text)


class Titrino(Driver[TitrinoSettings]):
    settings_type = TitrinoSettings
    repeats_result = True

    def __init__(self, settings: TitrinoSettings) -> None:
        super().__init__(settings)
        self._followed: float | None = None  # when `hear` last saw the titration that it follows

    @property
    def channels(self) -> Mapping[str, str | None]:
        return {name: variable.unit for name, variable in self.settings.channels.items()}

    def start(self) -> None:
        self._followed = None
        status = self._status()
        if not (status.ready or status.failed):
            raise InstrumentError(
                Message("the titrator is not ready to start (status {status}).", status=status.text)
            )
        # This command has no reply.
        self.link.command("&Mode $G")  # not shown
        # Unless it is seen titrating, the result that follows could be the previous one.
        idle = 0
        while not (status := self._status()).titrating:
            idle += status.ready or status.failed
            if idle > POLLS_TO_START or not self.link.pause(POLL):
                raise InstrumentError(
                    Message("the titrator did not begin (status {status}).", status=status.text)
                )

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        self._followed = None  # or `hear` would give this result again
        while not self._has_ended(status := self._status()):
            if not self.link.pause(POLL):
                raise InstrumentError(
                    Message(
                        "the titration has not ended (status {status}). Look at the titrator.",
                        status=status.text,
                    )
                )
        return self._result(channels)

    def hear(self, channels: Sequence[str]) -> list[Reading]:
        status, now = self._status(), time.monotonic()
        followed = self._followed is not None and now - self._followed <= MAX_GAP
        self._followed, self.under_way = None, status.titrating
        if not (followed or status.titrating):
            return []
        if not self._has_ended(status):
            self._followed, self.under_way = now, True
            return []
        try:
            return self._result(channels)
        except NoReply:
            self._followed = now  # the result is still there
            raise

    def close(self) -> None:
        self._followed = None
        super().close()

    def _has_ended(self, status: Status) -> bool:
        if status.failed:
            raise InstrumentError(
                Message(
                    "the titration was stopped, or failed (status {status}). Titrate again.",
                    status=status.text,
                )
            )
        return status.ready

    def _result(self, channels: Sequence[str]) -> list[Reading]:
        readings = [self._variable(name) for name in channels or self.settings.channels]
        if not self._status().ready:
            raise InstrumentError(Message("a new titration began while the result was being read."))
        return readings

    def _variable(self, name: str) -> Reading:
        leaf = "V" if name.startswith("EP") else "Value"  # not shown
        query = f"&Info.TitrResults.{name[:2]}.{name[2]}.{leaf} $Q"  # not shown
        digits = self._ask(query, _VALUE).strip('" ')
        if digits in _NO_VALUE:
            raise InstrumentError(
                Message(
                    "the titrator has no value for {name}: {cause}. "
                    "Check that the titration found one.",
                    name=name,
                    cause=_NO_VALUE[digits],
                )
            )
        return Reading(name, digits, self.settings.channels[name].unit, self.link.received)

    def _status(self) -> Status:
        return Status(self._ask("$D", _STATUS))

    def _ask(self, command: str, reply: re.Pattern[str]) -> str:
        """Send a command, and return the first whole block that has the form of `reply`.

        Other blocks are unasked, or late replies.
        """
        self.link.command(command, PATIENCE)
        while True:
            received = self.link.receive().translate(None, b"\x11\x13").decode("latin-1")
            for block in received.split("\r\r\n")[:-1]:
                lines = block.split("\r\n")
                if any(line.startswith(" '") for line in lines):  # a report: its rows are not ours
                    continue
                asked = [line for line in lines if line and not line.startswith(" ")]
                if len(asked) == 1 and reply.fullmatch(asked[0]):
                    return asked[0]
