"""The base of the balances that print one line for each request, whether stable or not."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, TypeVar

from pydantic import Field, StrictInt

from qcservice.instruments import (
    Driver,
    InstrumentError,
    Message,
    NoReply,
    Reading,
    Seconds,
    Settings,
)

from ._lines import ask

PATIENCE = 3.0  # seconds for a reply that needs no stable weight
POLL = 0.2  # seconds between two requests while the weight is unstable
UNSTABLE = Message("the weight did not become stable. Close the doors.")
OVERLOAD = Message("the balance is overloaded. Take the load off.")
UNDERLOAD = Message("the balance is underloaded. Check that the pan is in place.")

NUMBER = r"[0-9]+(?:[.,][0-9]*)?"
_MASSES = ("g", "mg", "kg", "ct", "lb", "oz", "ozt", "dwt", "grain")


class BalanceSettings(Settings):
    timeout: Seconds = 15  # includes the wait for a stable weight
    line_length: Annotated[StrictInt, Field(ge=1, le=200)] | None = None  # without its end


S = TypeVar("S", bound=BalanceSettings)


class Unstable(InstrumentError):
    def __init__(self) -> None:
        super().__init__(UNSTABLE)


class Balance(Driver[S]):
    listens_passively = True

    @property
    def channels(self) -> Mapping[str, str | None]:
        return {"weight": None}

    @property
    @abstractmethod
    def request(self) -> str:
        """The command that prints a weight, or "" if the balance sends without one."""

    @abstractmethod
    def parse(self, line: str) -> tuple[str, str]:
        """Return the signed number and the unit in a line, which still has its padding."""

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        request = (self.request and self.request + self.settings.terminator).encode("ascii")
        ask(self.link, request)
        unstable = False
        while True:
            try:
                text = self.link.line()
                return [self._weight(text, self.link.received)]
            except Unstable:
                unstable = True
                if request:
                    if not self.link.pause(POLL):
                        raise
                    ask(self.link, request)
            except NoReply:
                if unstable:
                    raise NoReply(UNSTABLE) from None
                raise

    def hear(self, channels: Sequence[str]) -> list[Reading]:
        heard = self.link.unasked()
        return [self._weight(*heard)] if heard else []

    def _weight(self, text: str, raw: bytes) -> Reading:
        line = _padded(text, raw)
        number, unit = self.parse(line)
        if (length := self.settings.line_length) not in (None, len(line)):
            raise InstrumentError(
                Message(
                    "{line} has {count} characters, but line_length is {length}.",
                    line=repr(line[:60]),
                    count=len(line),
                    length=length,
                )
            )
        digits = number.replace(" ", "").replace(",", ".").removeprefix("+")
        return Reading("weight", digits, mass_unit(unit), raw)


def mass_unit(sent: str) -> str:
    unit = "grain" if sent == "GN" else sent  # not giganewton
    if unit not in _MASSES:
        raise InstrumentError(
            Message(
                "the balance shows {sent}, not a weight. Set it to grams.", sent=repr(sent[:20])
            )
        )
    return unit


def no_weight(line: str) -> InstrumentError:
    return InstrumentError(
        Message("the balance sent {line} in place of a weight.", line=repr(line.strip()[:60]))
    )


def _padded(text: str, raw: bytes) -> str:
    """Return the line as it was sent. Only its padding shows that its start was not lost."""
    lines = (line.decode("latin-1") for line in raw.translate(None, b"\x11\x13").splitlines())
    return next((line for line in lines if line.strip(" \t") == text), text)
