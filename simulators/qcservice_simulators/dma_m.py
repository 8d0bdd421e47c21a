"""An Anton Paar DMA 4500 M. Its density is in g/cm³."""

import re

from .device import LineDevice
from .quantity import Quantity

WATER = 0.998207  # g/cm³ at 20 °C


class DmaM(LineDevice):
    """A DMA M density meter.

    While `attended`, someone measures anew whenever the last result has been handed out.
    """

    command_end = re.compile(rb"[\r\n]")
    reply_end = "\r"
    encoding = "cp850"

    def __init__(
        self, density: Quantity, temperature: Quantity | None = None, attended: bool = True
    ) -> None:
        self.density = density
        self.temperature = temperature or Quantity(20.0)
        self.attended = attended
        self.condition = "valid"
        self.serial = "80000000"
        self._running = False
        self._finished = False  # a new result, whose values are drawn when they are asked for
        self._measured = False

    def measure(self) -> None:
        """Start a measurement, as the Start key does. It ends once it has been seen running."""
        self._running, self._finished = True, False

    def answer(self, command: str) -> list[str]:
        match command.replace(" ", "").lower():
            case "start":
                reply = "measurement already started" if self._running else "measurement started"
                self.measure()
            case "getid":
                reply = (
                    f"serial number: {self.serial} DMA 4500M V1.70.6534.40 protocol version: 2.00"
                )
            case "finished":
                reply = self._status()
            case "getdatahead" | "getdataunit" if not self._measured:
                reply = "no data available"
            case "getdatahead":
                reply = "Density;Specific Gravity;Density Temperature;Density Condition"
            case "getdataunit":
                reply = "g/cm³;-;°C;-"
            case "getdata":
                reply = self._hand_out() if self._finished else "no new data available"
            case _:
                return []  # the manual does not say what an unknown command gets
        return [reply]

    def _status(self) -> str:
        was_running, self._running = self._running, False
        if was_running or self.attended:
            self._finished = self._measured = True
        if was_running:
            return "Measurement not finished"
        return "Measurement finished" if self._measured else "Measurement not started"

    def _hand_out(self) -> str:
        self._finished = False
        density, temperature = self.density.take(), self.temperature.take()
        return f"{density:.6f};{density / WATER:.6f};{temperature:.3f};{self.condition}"
