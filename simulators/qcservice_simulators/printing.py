"""What the devices share that print a line when asked, at a key, or all the time."""

import time
from abc import abstractmethod
from collections import deque

from .device import LineDevice
from .quantity import Quantity


class Printing(LineDevice):
    """A device that prints a line when asked, at its print key, or all the time."""

    def __init__(self) -> None:
        self.streaming = False
        self.interval = 0.2  # seconds between the lines of a stream
        self._due = 0.0
        self._printed: deque[str] = deque()

    @abstractmethod
    def printout(self) -> str:
        """Take a new reading, and return it as one line without its end."""

    def press_print(self) -> None:
        self._printed.append(self.printout() + self.reply_end)

    def unasked(self) -> bytes:
        if self.streaming and time.monotonic() >= self._due:
            self._due = time.monotonic() + self.interval
            self.press_print()
        return self._printed.popleft().encode(self.encoding) if self._printed else b""


class Balance(Printing):
    """An analytical balance: 220 g by 0.1 mg."""

    def __init__(self, weight: Quantity, capacity: float = 220.0, decimals: int = 4) -> None:
        super().__init__()
        self.weight = weight
        self.capacity = capacity
        self.decimals = decimals
        self.stable = True
