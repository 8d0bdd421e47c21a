"""Fluke (Hart Scientific) 1502A and 1504 thermometer readouts."""

import re
from collections.abc import Mapping, Sequence

from qcservice.instruments import (
    Baudrate,
    Driver,
    Handshake,
    InstrumentError,
    Message,
    Reading,
    Settings,
    Terminator,
)

_REPLY = re.compile(
    r"t: *(?P<digits>[-+]?[0-9]+\.?[0-9]*) +(?P<unit>[CFKO])(?: +[0-9]{1,2}:[0-9]{2}:[0-9]{2})?"
)
_UNITS = {"C": "°C", "F": "°F", "K": "K"}


class Fluke1502Settings(Settings):
    baudrate: Baudrate = 2400
    handshake: Handshake = "rtscts"
    terminator: Terminator = "\r"


class Fluke1502(Driver[Fluke1502Settings]):
    settings_type = Fluke1502Settings

    @property
    def channels(self) -> Mapping[str, str | None]:
        return {"temperature": None}

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        self.link.command("T")  # unlike FETC?, its reply carries the unit
        line = self.link.line()
        while not line.startswith("t:"):  # full duplex echoes the command
            line = self.link.line()
        match = _REPLY.fullmatch(line)
        if not match:
            raise InstrumentError(
                Message(
                    "the thermometer sent {line} in place of a temperature. Check its probe.",
                    line=repr(line[:60]),
                )
            )
        if match["unit"] == "O":
            raise InstrumentError(
                Message("the thermometer shows ohms. Set it to show a temperature.")
            )
        return [Reading("temperature", match["digits"], _UNITS[match["unit"]], self.link.received)]
