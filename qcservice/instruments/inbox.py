"""What an instrument has sent unasked, cut into whole lines."""

import re
import time

LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)")
# A serial server passes XON and XOFF through.
_FLOW_CONTROL = b"\x11\x13"


def content(line: bytes) -> bytes:
    return line.translate(None, _FLOW_CONTROL).strip(b" \t\r\n")


class Inbox:
    def __init__(self) -> None:
        self.data = b""
        self.last_heard = 0.0
        self.in_vain = 0  # bytes since the last line that held anything
        self._cut = False  # the start of the next line has been discarded

    def add(self, data: bytes) -> None:
        if data:
            self.data += data
            self.in_vain += len(data)
            self.last_heard = time.monotonic()

    def discard(self, more: bytes = b"") -> None:
        """Drop everything, and `more`. If that ends inside a line, its tail will go too."""
        if dropped := (self.data + more).translate(None, _FLOW_CONTROL):
            self._cut = not dropped.endswith((b"\r", b"\n"))
            self.last_heard = time.monotonic()
        self.data, self.in_vain = b"", 0

    def peek(self) -> bytes | None:
        """Return the next whole line that is not empty, with its end, and leave it in place."""
        while match := LINE.match(self.data):
            if content(match[0]) and not self._cut:
                return match[0]
            self.data, self._cut = self.data[match.end() :], False
        return None

    def pop(self) -> bytes | None:
        if line := self.peek():
            self.data = self.data[len(line) :]
            self.in_vain = 0
        return line

    def pop_unfinished(self) -> bytes:
        """Remove and return the line that has begun, for the reader of a reply to finish."""
        start = max(self.data.rfind(b"\r"), self.data.rfind(b"\n")) + 1
        self.data, rest = self.data[:start], self.data[start:]
        return rest

    def give_up(self) -> bytes:
        """Stop waiting for the end of a line, and return what there is of it."""
        rest, self.data, self.in_vain, self._cut = self.data, b"", 0, False
        return rest
