"""Metrohm Titrino plus (848, 870, 877) titrators."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StrictStr

from qcservice.instruments import (
    Baudrate,
    Driver,
    Handshake,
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

_STATUS = re.compile(r"(Ready|Busy|Hold|Cond);[0-9-]+")
# Any number but 0 is a dialog that waits for the operator.
_READY = "Ready;0"  # not shown
_CONDITIONING = Message("the titrator is conditioning. It can be read only when Ready.")


class Variable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    unit: StrictStr  # the reply does not carry it


class TitrinoPlusSettings(Settings):
    baudrate: Baudrate = 19200
    handshake: Handshake = "xonxoff"
    timeout: Seconds = 900  # includes the titration
    channels: Annotated[
        dict[Annotated[str, Field(pattern=r"^[A-Za-z0-9]{1,12}$")], Variable], Field(min_length=1)
    ] = {"EP1": Variable(unit="mL")}  # noqa: RUF012 (pydantic copies defaults)


class TitrinoPlus(Driver[TitrinoPlusSettings]):
    settings_type = TitrinoPlusSettings
    repeats_result = True
    _seen_busy = False  # while listening, and its result has not been taken

    @property
    def channels(self) -> Mapping[str, str | None]:
        return {name: variable.unit for name, variable in self.settings.channels.items()}

    def start(self) -> None:
        # In any other state $G would continue someone else's titration.
        if (status := self._status()) != _READY:
            raise InstrumentError(
                Message("the titrator is not ready to start (status {status}).", status=status)
            )
        if (reply := self._ask("$G")) != "OK":
            raise InstrumentError(
                Message("the titrator refused to start: {reply}.", reply=repr(reply[:60]))
            )
        # Unless it is seen busy, the result that follows could be the previous one.
        idle = 0
        while (status := self._status()) != "Busy;0":
            idle += status == _READY  # a dialog may wait for the operator, and be cancelled
            if idle > POLLS_TO_START or not self.link.pause(POLL):
                raise InstrumentError(
                    Message("the titrator accepted the start, but did not begin.")
                )

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        while (status := self._status()) != _READY:
            if not self.link.pause(POLL):
                raise InstrumentError(
                    Message(
                        "the titration has not ended (status {status}). Look at the titrator.",
                        status=status,
                    )
                )
        return self._result(channels)

    def hear(self, channels: Sequence[str]) -> list[Reading]:
        status = self._any_status()
        self.under_way = status != _READY
        if status == "Busy;0":  # a dialog may be cancelled, which leaves the previous result
            self._seen_busy = True
        elif self._seen_busy and status.startswith("Cond"):
            self._seen_busy = False
            raise InstrumentError(_CONDITIONING)
        elif self._seen_busy and status == _READY:
            try:
                return self._result(channels)
            except NoReply:
                self._seen_busy = True  # the result is still there
                raise
        return []

    def close(self) -> None:
        self._seen_busy = False
        super().close()

    def _result(self, channels: Sequence[str]) -> list[Reading]:
        self._seen_busy = False
        readings = [self._variable(name) for name in channels or self.settings.channels]
        if self._status() != _READY:
            raise InstrumentError(Message("a new titration began while the result was being read."))
        return readings

    def _variable(self, name: str) -> Reading:
        reply = self._ask(f"$Q({name})")
        if reply == "E2":
            raise InstrumentError(
                Message(
                    "the titrator has no value for {name}. Check that the titration found one.",
                    name=name,
                )
            )
        return Reading(name, reply, self.settings.channels[name].unit, self.link.received)

    def _status(self) -> str:
        if (status := self._any_status()).startswith("Cond"):
            raise InstrumentError(_CONDITIONING)
        return status

    def _any_status(self) -> str:
        reply = self._ask("$D")
        while not _STATUS.fullmatch(reply):  # skip a late reply to an earlier question
            if reply == "E3":
                raise InstrumentError(Message("the titrator did not understand the command (E3)."))
            reply = self.link.line()
        return reply

    def _ask(self, command: str) -> str:
        self.link.command(command, PATIENCE)
        return self.link.line()
