"""An A&D balance in the standard format, with its error codes switched on."""

import re

from .printing import Balance


class AndStandard(Balance):
    """An A&D balance that answers Q, S, SI and SIR in the standard format."""

    command_end = re.compile(rb"[\r\n]")
    serial = "01234567"

    def answer(self, command: str) -> list[str]:
        match command:
            case "Q" | "SI":
                return [self.printout()]
            case "S":
                return [self.printout()] if self.stable else []
            case "SIR" | "C":
                self.streaming = command == "SIR"
                return []
            case "?SN":
                return [f"SN,{self.serial}"]  # the layout is assumed
        return ["EC,E01"]

    def printout(self) -> str:
        weight = self.weight.take()
        if abs(weight) > self.capacity:
            return f"OL,{'+' if weight > 0 else '-'}9999999E+19"
        return f"{'ST' if self.stable else 'US'},{weight:+z09.{self.decimals}f}  g"
