"""A Vaisala PTB330 barometer. `form` stands for the layout that its user has defined."""

import re

from .printing import Printing
from .quantity import Quantity


class Ptb330(Printing):
    """A Vaisala PTB330 barometer that answers SEND with its pressure, laid out by `form`."""

    command_end = re.compile(rb"\r\n?")

    def __init__(
        self,
        pressure: Quantity,
        form: str = "pressure = {} hPa",
        echo: bool = True,
        address: int | None = None,  # in POLL mode
    ) -> None:
        super().__init__()
        self.pressure = pressure
        self.form = form
        self.echo = echo
        self.address = address
        self.available = True

    def respond(self, received: bytearray) -> bytes:
        reply = super().respond(received)
        return reply + b">" if reply and self.echo else reply

    def answer(self, command: str) -> list[str]:
        lines = [command] if self.echo else []
        command = command.strip().upper()
        if command == ("SEND" if self.address is None else f"SEND {self.address}"):
            lines.append(self.printout())
        elif command == "?":
            lines.append("PTB330 / 1.01")
        elif command in ("ECHO ON", "ECHO OFF"):
            self.echo = command == "ECHO ON"
        return lines

    def printout(self) -> str:
        return self.form.format(f"{self.pressure.take():z.2f}" if self.available else "****.**")
