"""Mettler Toledo balances that speak MT-SICS."""

import re
from collections.abc import Mapping, Sequence

from qcservice.instruments import (
    Driver,
    Handshake,
    InstrumentError,
    Message,
    NoReply,
    Reading,
    Seconds,
    Settings,
)

from ._balance import OVERLOAD, UNDERLOAD, UNSTABLE

PATIENCE = 3.0  # seconds for a reply that needs no stable weight

_STABLE = re.compile(r"S +S +(?P<digits>[-+]?[0-9]+(?:\.[0-9]*)?) +(?P<unit>[A-Za-zµ%]{1,5})")
_SERIAL = re.compile(r'I4 +A +"(?P<serial>[ !#-~]+)"')
# An unstable weight, the power-on message, or the reply to some other command.
_NO_WEIGHT = re.compile(r"(S +D|(?!S )[A-Z][A-Z0-9]{0,3} +[A-Z+-])( .*)?")
_REFUSALS = {
    "S +": OVERLOAD,
    "S -": UNDERLOAD,
    "S I": Message("the balance is busy, or the weight did not become stable."),
    "ES": Message("the balance did not understand the command. Set its port to MT-SICS (host)."),
    "ET": Message("the balance reports a transmission error. Check the baud rate and parity."),
    "EL": Message("the balance cannot weigh now. Leave its menu."),
}
_UNITS = {"GN": "grain"}  # not giganewton


class MtSicsSettings(Settings):
    handshake: Handshake = "xonxoff"
    timeout: Seconds = 15  # the balance answers once the weight is stable


class MtSics(Driver[MtSicsSettings]):
    settings_type = MtSicsSettings
    listens_passively = True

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
                    raise NoReply(UNSTABLE) from None
                raise
            if reading := _weight(line, self.link.received):
                return [reading]
            # Any other line came unasked: the power-on message, or continuous output.
            unstable = unstable or line.split()[:2] == ["S", "D"]

    def hear(self, channels: Sequence[str]) -> list[Reading]:
        while heard := self.link.unasked():
            line, raw = heard
            if reading := _weight(line, raw):
                return [reading]
            # Among these is the layout for a printer, which does not say that a weight is stable.
            if not _NO_WEIGHT.fullmatch(line) or line.startswith("N "):
                raise InstrumentError(
                    Message(
                        "the balance sent {line} in place of a weight. "
                        "Set its port to MT-SICS (host), not to a printer.",
                        line=repr(line[:60]),
                    )
                )
        return []

    def serial_number(self) -> str:
        self.link.command("I4", PATIENCE)
        while not (match := _SERIAL.fullmatch(line := self.link.line())):
            if line in ("ES", "ET", "EL"):
                raise InstrumentError(_REFUSALS[line])
        return match["serial"]


def _weight(line: str, raw: bytes) -> Reading | None:
    if match := _STABLE.fullmatch(line):
        return Reading("weight", match["digits"], _UNITS.get(match["unit"], match["unit"]), raw)
    words = line.split()
    if refusal := _REFUSALS.get(" ".join(words)):
        raise InstrumentError(refusal)
    if words[:2] == ["S", "S"]:  # a hardware fault comes with the status "stable" too
        raise InstrumentError(
            Message("the balance sent {line} in place of a weight.", line=repr(line[:60]))
        )
    return None
