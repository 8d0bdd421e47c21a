"""Sartorius balances that speak SBI."""

import re
from collections.abc import Sequence
from functools import reduce
from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictStr

from qcservice.instruments import InstrumentError, Message, Reading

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

_WEIGHT = re.compile(
    r"(?:(?P<id>[A-Za-z][A-Za-z0-9#.]{0,5}) *+)?(?: *+(?P<sign>[-+]))? *+"
    rf"(?P<digits>{NUMBER})(?:\[(?P<unverified>[0-9]+)\]| |$) *+(?P<unit>[^ 0-9]*) *"
)
_LENGTHS = (14, 20)  # without and with an id
_ADJUSTING = Message("the balance is being adjusted. Wait until it is done.")
_STANDBY = Message("the balance is in standby. Switch it on.")
_STATES = {
    **dict.fromkeys(("H", "High"), OVERLOAD),
    **dict.fromkeys(("L", "Low"), UNDERLOAD),
    **dict.fromkeys(("C", "Cal.Ext."), _ADJUSTING),
    "OFF": _STANDBY,
}  # not shown
_STATUS_ID = "Stat"  # not shown


class SbiSettings(BalanceSettings):
    parity: Literal["none", "even", "odd"] = "odd"
    auto_print: StrictBool = False
    ids: Annotated[tuple[StrictStr, ...], Field(min_length=1)] = ("N",)  # those of a weight


class Sbi(Balance[SbiSettings]):
    settings_type = SbiSettings

    @property
    def request(self) -> str:
        # With auto-print on, the print command would switch the stream off.
        return "" if self.settings.auto_print else "\x1bP"

    def hear(self, channels: Sequence[str]) -> list[Reading]:
        if self.settings.auto_print:
            raise InstrumentError(
                Message(
                    "the print key cannot be told from auto-print. "
                    "Switch that off, and auto_print too."
                )
            )
        return super().hear(channels)

    def serial_number(self) -> str:
        self.link.command("\x1bx2_", PATIENCE)
        while True:  # the reply has no known layout: take the first line that is no printout
            match = _WEIGHT.fullmatch(line := self.link.line())
            weight = match and (match["sign"] or match["unit"])
            if not (weight or line.startswith(_STATUS_ID) or line in _STATES):
                return line

    def parse(self, line: str) -> tuple[str, str]:
        if state := _STATES.get(line.removeprefix(_STATUS_ID).strip()):
            raise InstrumentError(state)
        match = _WEIGHT.fullmatch(line)
        if not match or match["id"] == _STATUS_ID:
            raise no_weight(line)
        # The sign may be a blank. Then only the length tells that no minus was cut off.
        if not match["sign"] and len(line) != _LENGTHS[bool(match["id"])]:
            raise no_weight(line)
        if match["id"] and match["id"] not in self.settings.ids:
            ids = reduce(_either, self.settings.ids)
            raise InstrumentError(
                Message(
                    "the balance sent {line}, but the id of a weight is {ids}. "
                    "Set it to print the net weight, or see ids.",
                    line=repr(line.strip()[:60]),
                    ids=ids,
                )
            )
        if not match["unit"]:
            raise Unstable
        return (match["sign"] or "") + match["digits"] + (match["unverified"] or ""), match["unit"]


def _either(one: str, other: str) -> str:
    return Message("{one} or {other}", one=one, other=other)
