"""What every simulated device has in common."""

import re
from abc import ABC, abstractmethod


class Device(ABC):
    """The device side of a protocol. A `TcpPort` or a `PtyPort` serves it to a driver."""

    scheme = "socket"  # of its address on TCP
    poll = 0.05  # seconds until its port calls `unasked` again

    @abstractmethod
    def respond(self, received: bytearray) -> bytes:
        """Take the complete requests out of `received`, and return the replies."""

    def unasked(self) -> bytes:
        """Return the bytes that the device sends by itself, since the last call."""
        return b""

    def plugged_in(self) -> bool:
        """Return whether the device is connected. While it is not, its port is gone."""
        return True


class LineDevice(Device):
    """A device whose commands are lines of text."""

    command_end = re.compile(rb"\r\n")
    reply_end = "\r\n"
    encoding = "ascii"

    @abstractmethod
    def answer(self, command: str) -> list[str]:
        """Return the lines of the reply to one command."""

    def respond(self, received: bytearray) -> bytes:
        *commands, rest = self.command_end.split(bytes(received))
        received[:] = rest[-256:]
        lines = [
            line
            for command in commands
            if command
            for line in self.answer(command.decode(self.encoding, "replace"))
        ]
        return "".join(line + self.reply_end for line in lines).encode(self.encoding, "replace")
