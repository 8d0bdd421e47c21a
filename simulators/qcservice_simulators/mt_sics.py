"""A Mettler Toledo analytical balance: 220 g by 0.1 mg."""

from collections import deque

from .device import LineDevice
from .quantity import Quantity


class MtSics(LineDevice):
    """A Mettler Toledo balance that speaks MT-SICS. Its weight is in grams."""

    def __init__(self, weight: Quantity, capacity: float = 220.0, decimals: int = 4) -> None:
        self.weight = weight
        self.capacity = capacity
        self.decimals = decimals
        self.stable = True
        self.serial = "SIM0000001"
        self._printed: deque[str] = deque()

    def press_print(self) -> None:
        """Send the weight, as the transfer key does. Nothing is sent while the pan moves."""
        if self.stable:
            self._printed.append(self._weigh(immediately=False) + self.reply_end)

    def unasked(self) -> bytes:
        return self._printed.popleft().encode(self.encoding) if self._printed else b""

    def answer(self, command: str) -> list[str]:
        match command:
            case "S" | "SI":
                return [self._weigh(immediately=command == "SI")]
            case "I2":
                return [f'I2 A "Simulator {self.capacity:.{self.decimals}f} g"']
            case "I4" | "@":
                return [f'I4 A "{self.serial}"']
            case "M21 0 0":  # the unit is gram already
                return ["M21 A"]
        return ["ES"]

    def _weigh(self, immediately: bool) -> str:
        if not self.stable and not immediately:
            return "S I"
        weight = self.weight.take()
        if abs(weight) > self.capacity:
            return "S +" if weight > 0 else "S -"
        return f"S {'S' if self.stable else 'D'} {weight:z10.{self.decimals}f} g"
