"""A&D balances that are set to the A&D standard format."""

import re
from typing import Literal

from qcservice.instruments import Baudrate, InstrumentError, Message

from ._balance import (
    NUMBER,
    OVERLOAD,
    PATIENCE,
    UNDERLOAD,
    Balance,
    BalanceSettings,
    Unstable,
    no_weight,
)

# Zeros pad the number to eight characters, so a lost digit shows.
_WEIGHT = re.compile(
    rf"(?:ST|WT)[,;](?P<sign>[-+])(?=[0-9.,]{{8}}(?![0-9.,]))(?P<digits>{NUMBER})"
    r" *(?P<unit>[^ 0-9]+) *"
)
_ERRORS = {
    "E00": Message("the balance reports a transmission error. Check the baud rate and parity."),
    "E01": Message("the balance did not understand the command. Check the terminator."),
    "E02": Message("the balance is not ready. Switch it on, and leave its menu."),
}


class AndStandardSettings(BalanceSettings):
    baudrate: Baudrate = 2400
    bytesize: Literal[7, 8] = 7
    parity: Literal["none", "even", "odd"] = "even"


class AndStandard(Balance[AndStandardSettings]):
    settings_type = AndStandardSettings

    @property
    def request(self) -> str:
        return "Q"  # an S would outlast our timeout, and its reply pass for the print key

    def serial_number(self) -> str:
        self.link.command("?SN", PATIENCE)
        while True:  # the reply has no known layout: take the first line that is no printout
            line = self.link.line()
            if line.startswith("EC,"):
                raise InstrumentError(
                    _ERRORS.get(
                        line[3:], Message("the balance reports {line}.", line=repr(line[:60]))
                    )
                )
            if not re.match("(ST|WT|US|QT|OL)[,;]", line):
                return line.removeprefix("SN,")

    def parse(self, line: str) -> tuple[str, str]:
        header, rest = line[:2], line[3:].strip()
        if header == "US" or (header, rest) == ("EC", "E11"):
            raise Unstable
        if header == "OL":  # on bench scales the rest looks like a weight
            raise InstrumentError(UNDERLOAD if rest.startswith("-") else OVERLOAD)
        if header == "QT":
            raise InstrumentError(Message("the balance counts pieces. Set it to grams."))
        if header == "EC" and rest in _ERRORS:
            raise InstrumentError(_ERRORS[rest])
        if not (match := _WEIGHT.fullmatch(line)):
            raise no_weight(line)
        return match["sign"] + re.sub(r"^0+(?=[0-9])", "", match["digits"]), match["unit"]
