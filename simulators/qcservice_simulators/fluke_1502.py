"""A Fluke 1502A thermometer readout."""

import re

from .device import LineDevice
from .quantity import Quantity


class Fluke1502(LineDevice):
    """A Fluke 1502A that gives its temperature in °C. With `echo`, it repeats each command."""

    command_end = re.compile(rb"[\r\n]")

    def __init__(self, temperature: Quantity, echo: bool = True) -> None:
        self.temperature = temperature
        self.echo = echo

    def answer(self, command: str) -> list[str]:
        lines = [command] if self.echo else []
        match command.upper():
            case "T":
                lines.append(f"t: {self.temperature.take():z8.3f} C")
            case "FETC?":
                lines.append(f"{self.temperature.take():z.3f}")
            case "DU=F" | "DU=H":
                self.echo = command.upper() == "DU=F"
        return lines
