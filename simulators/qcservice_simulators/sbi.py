"""A Sartorius balance."""

import re

from .printing import Balance
from .quantity import Quantity

COMMAND = re.compile(rb"\x1b([A-Z]|[a-z][0-9]_)")  # whole without a line end


class Sbi(Balance):
    """A Sartorius balance that speaks SBI. Its weight is in grams."""

    def __init__(
        self,
        weight: Quantity,
        capacity: float = 220.0,
        decimals: int = 4,
        with_id: bool = True,
        auto_print: bool = False,
    ) -> None:
        super().__init__(weight, capacity, decimals)
        self.with_id = with_id  # 22 characters, not 16
        self.auto_print = self.streaming = auto_print
        self.serial = "0012345678"

    def respond(self, received: bytearray) -> bytes:
        lines = []
        while match := COMMAND.search(bytes(received)):
            del received[: match.end()]
            lines += self.answer(match[1].decode())
        del received[:-3]
        return "".join(line + self.reply_end for line in lines).encode()

    def answer(self, command: str) -> list[str]:
        match command:
            case "P" if self.auto_print:
                self.streaming = not self.streaming
            case "P":
                return [self.printout()]
            case "x1_":
                return ["Simulator"]
            case "x2_":
                return [self.serial]
            case "x3_":
                return ["00-00-01"]
        return []

    def printout(self) -> str:
        weight = round(self.weight.take(), self.decimals)
        if abs(weight) > self.capacity:
            name, line = "Stat", f"      {'High' if weight > 0 else 'Low':8}"
        else:
            sign, unit = "-" if weight < 0 else "+", "g" if self.stable else ""
            name, line = "N", f"{sign}{abs(weight):9.{self.decimals}f} {unit:3}"
        return f"{name:6}{line}" if self.with_id else line
