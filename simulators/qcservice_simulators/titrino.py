"""A classic Metrohm Titrino."""

import re

from .device import LineDevice
from .quantity import Quantity

BUSY_POLLS = 2  # how often a titration answers that it runs

_QUERY = re.compile(r"&Info\.TitrResults\.(EP\.[1-9]\.V|RS\.[1-9]\.Value) \$Q")


class Titrino(LineDevice):
    """A classic Metrohm Titrino, whose RS1 is a tenth of its EP1.

    While `attended`, someone titrates anew whenever EP1 has been asked for. With `auto_info` it
    announces the end of each titration unasked.
    """

    reply_end = "\r\r\n"

    def __init__(self, volume: Quantity, attended: bool = True, auto_info: bool = False) -> None:
        self.volume = volume
        self.attended = attended
        self.auto_info = auto_info
        self._result: float | None = None
        self._busy = 0
        self._stopped = False
        self._unread = False
        self._events = b""

    def titrate(self) -> None:
        """Start a titration, as the START key does."""
        self._busy, self._result, self._stopped, self._unread = BUSY_POLLS, None, False, True

    def stop(self) -> None:
        """Break a titration off, as the STOP key does."""
        self._busy, self._stopped = 0, True

    def unasked(self) -> bytes:
        events, self._events = self._events, b""
        return events

    def answer(self, command: str) -> list[str]:
        return [reply for part in command.split(";") if (reply := self._answer(part.strip()))]

    def _answer(self, command: str) -> str | None:
        if command == "$D":
            return self._status()
        if command == "&Mode $G":
            self.titrate()
        elif command == "&Mode $S":
            self.stop()
        elif query := _QUERY.fullmatch(command):
            if query[1] == "EP.1.V":
                if self.attended and not (self._unread or self._busy or self._stopped):
                    self._result = self.volume.take()
                self._unread = False
            factor = {"EP.1.V": 1, "RS.1.Value": 0.1}.get(query[1])
            if self._result is None or factor is None:
                return '"NV"'
            return f'"{self._result * factor:z.4f}"'
        return None

    def _status(self) -> str:
        if self._busy:
            self._busy -= 1
            if not self._busy:
                self._result = self.volume.take()
                self._events = b' !Titrino".T.R"\r\r\n' if self.auto_info else b""
            return "$G.Mode.DET.Titr"
        return "$S.Mode.DET.Inac;E26" if self._stopped else "$R.Mode.DET.Inac"
