"""An Ohaus balance of the newer kind."""

import re

from .printing import Balance


class Ohaus(Balance):
    """An Ohaus balance that answers P, IP, SP and CP. Its weight is in grams."""

    command_end = re.compile(rb"[\r\n]")

    def answer(self, command: str) -> list[str]:
        match command:
            case "P" | "IP":
                return [self.printout()]
            case "SP":
                return [self.printout()] if self.stable else []
            case "CP":
                self.streaming = True
                return []
        return ["ES"]

    def printout(self) -> str:
        weight = self.weight.take()
        if abs(weight) > self.capacity:
            return "Overload"  # what a real one sends is not known
        return f"{weight:z11.{self.decimals}f} g{'' if self.stable else ' ?'}"
