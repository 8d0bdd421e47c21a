"""Ohaus balances."""

import re
from typing import Literal

from pydantic import StrictStr

from qcservice.instruments import InstrumentError, Message

from ._balance import NUMBER, Balance, BalanceSettings, Unstable, no_weight

_LINE = re.compile(rf"(?P<field> *+[-+]? *+{NUMBER}) +(?P<unit>[^ ?0-9]+)(?P<rest>(?:[ ?].*)?)")
_TIME = re.compile(r"[0-9]{2}:[0-9]{2}:[0-9]{2}")
_NARROWEST = 9  # of the value fields of all models


class OhausSettings(BalanceSettings):
    command: Literal["P", "IP", "SP"] = "P"  # older models know only P
    legends: tuple[StrictStr, ...] = ()  # the words that may follow a weight


class Ohaus(Balance[OhausSettings]):
    settings_type = OhausSettings

    @property
    def request(self) -> str:
        return self.settings.command

    def parse(self, line: str) -> tuple[str, str]:
        if line.strip() == "ES":
            raise InstrumentError(
                Message('the balance did not understand the command. Try command = "P".')
            )
        match = _LINE.fullmatch(line)
        # A short field that begins with a digit is the end of a longer number.
        if not match or (line[0].isdigit() and len(match["field"]) < _NARROWEST):
            raise no_weight(line)
        if "?" in match["rest"]:
            raise Unstable
        for word in match["rest"].split():
            if word not in self.settings.legends and not _TIME.fullmatch(word):
                raise InstrumentError(
                    Message(
                        "the balance marks its value with {word}. "
                        "If that means the net weight, and not a tare, add it to legends.",
                        word=repr(word[:20]),
                    )
                )
        return match["field"], match["unit"]
