"""A Metrohm Titrino plus."""

from .device import LineDevice
from .quantity import Quantity

BUSY_POLLS = 1  # how often a titration answers Busy


class TitrinoPlus(LineDevice):
    """A Metrohm Titrino plus titrator.

    While `attended`, someone titrates anew whenever the last result has been asked for.
    """

    def __init__(self, volume: Quantity, attended: bool = True) -> None:
        self.volume = volume
        self.attended = attended
        self._result: float | None = None
        self._fetched = True
        self._busy = 0

    def titrate(self) -> None:
        """Start a titration, as the Start key does. It ends once it has been seen busy."""
        self._busy, self._result = BUSY_POLLS, None

    def answer(self, command: str) -> list[str]:
        match command:
            case "$D":
                return [self._status()]
            case "$G":
                self.titrate()
                return ["OK"]
            case "$S":
                self._busy = 0
                return ["OK"]
            case "$Q(EP1)":
                if self.attended and self._fetched and not self._busy:
                    self._finish()
                self._fetched = True
                return ["E2" if self._result is None else f"{self._result:z.4f}"]
        return ["E2" if command.startswith("$Q(") else "E3"]

    def _status(self) -> str:
        if not self._busy:
            return "Ready;0"
        self._busy -= 1
        if not self._busy:
            self._finish()
        return "Busy;0"

    def _finish(self) -> None:
        self._result, self._fetched = self.volume.take(), False
