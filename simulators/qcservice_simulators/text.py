"""An instrument of no make, which answers one request with one line: a conductivity meter."""

import re

from .printing import Printing
from .quantity import Quantity


class Text(Printing):
    """An instrument that answers `request` with one line, laid out by `form`."""

    command_end = re.compile(rb"[\r\n]")

    def __init__(
        self, value: Quantity, request: str = "READ", form: str = "COND {:z9.2f} uS/cm"
    ) -> None:
        super().__init__()
        self.value = value
        self.request = request
        self.form = form

    def answer(self, command: str) -> list[str]:
        return [self.printout() if command == self.request else "ERR 1"]

    def printout(self) -> str:
        return self.form.format(self.value.take())
