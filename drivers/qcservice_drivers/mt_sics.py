"""Mettler Toledo balances that speak MT-SICS."""

import re
from collections.abc import Mapping, Sequence

from qcservice.instruments import (
    Driver,
    Handshake,
    InstrumentError,
    NoReply,
    Reading,
    Seconds,
    Settings,
)

_STABLE = re.compile(r"S +S +(?P<digits>[-+]?[0-9]+(?:\.[0-9]*)?) +(?P<unit>[A-Za-zµ%]{1,5})")
_REFUSALS = {
    "S +": "the balance is overloaded. Take the load off.",
    "S -": "the balance is underloaded. Check that the pan is in place.",
    "S I": "the balance is busy, or the weight did not become stable.",
    "ES": "the balance did not understand the command. Set its port to MT-SICS (host).",
    "ET": "the balance reports a transmission error. Check the baud rate and parity.",
    "EL": "the balance cannot weigh now. Leave its menu.",
}
_UNITS = {"GN": "grain"}  # not giganewton


class MtSicsSettings(Settings):
    handshake: Handshake = "xonxoff"
    timeout: Seconds = 15  # the balance answers once the weight is stable


class MtSics(Driver[MtSicsSettings]):
    settings_type = MtSicsSettings

    @property
    def channels(self) -> Mapping[str, str | None]:
        return {"weight": None}

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        self.link.command("S")
        unstable = False
        while True:
            try:
                line = self.link.line()
            except NoReply:
                if unstable:
                    raise NoReply("the weight did not become stable. Close the doors.") from None
                raise
            if match := _STABLE.fullmatch(line):
                unit = _UNITS.get(match["unit"], match["unit"])
                return [Reading("weight", match["digits"], unit, self.link.received)]
            words = line.split()
            if refusal := _REFUSALS.get(" ".join(words)):
                raise InstrumentError(refusal)
            if words[:2] == ["S", "S"]:  # a hardware fault comes with the status "stable" too
                raise InstrumentError(f"the balance sent {line[:60]!r} in place of a weight.")
            # Any other line came unasked: the power-on message, or continuous output.
            unstable = unstable or words[:2] == ["S", "D"]
