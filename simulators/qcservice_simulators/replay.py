"""A device that plays a saved transcript."""

import re
from collections import deque

from .device import Device

_LINE = re.compile(r"([<>~]) ((?:[ -\[\]-~]|\\[rn\\]|\\x[0-9a-fA-F]{2})+)")


class Replay(Device):
    """Expects each request (>) in turn, and sends the reply (<) that follows it.

    Stale bytes (~) follow a moment later, unless the next request comes first. What was received
    before any request waits for `press_print`.
    """

    def __init__(self, transcript: str, scheme: str = "socket") -> None:
        self.scheme = scheme
        self._left = deque(_parse(transcript))
        self._unexpected = self._begun = b""
        self._pressed = False

    def press_print(self) -> None:
        """Send what the transcript received before any request."""
        self._pressed = True

    def respond(self, received: bytearray) -> bytes:
        replies = b""
        self._begun += received
        received.clear()
        while self._begun and not self._unexpected:
            self._take("~")
            request = self._left[0][1] if self._left and self._left[0][0] == ">" else b""
            if request and self._begun.startswith(request):
                self._begun = self._begun.removeprefix(request)
                self._left.popleft()
                replies += self._take("<")
            elif request.startswith(self._begun):
                break
            else:
                self._unexpected, self._begun = self._begun, b""
        self._begun = self._begun[:4096]
        return replies

    def unasked(self) -> bytes:
        return self._take("~") or (self._take("<") if self._pressed else b"")

    def assert_played(self) -> None:
        """Raise AssertionError unless exactly the transcript's requests came."""
        left = [f"{mark} {data!r}" for mark, data in list(self._left) if mark != "~"]
        if unexpected := self._unexpected + self._begun:
            expected = left[0] if left else "its end"
            raise AssertionError(f"received {unexpected!r}, where the transcript has {expected}")
        if left:
            raise AssertionError(f"left over in the transcript: {', '.join(left[:3])}")

    def _take(self, mark: str) -> bytes:
        data = b""
        while self._left and self._left[0][0] == mark:
            data += self._left.popleft()[1]
        return data


def _parse(transcript: str) -> list[tuple[str, bytes]]:
    steps = []
    for number, line in enumerate(transcript.splitlines(), 1):
        if not line.strip() or line.startswith("#"):
            continue
        if not (match := _LINE.fullmatch(line)):
            raise ValueError(
                f"line {number} of the transcript is not >, < or ~, a space and escaped bytes."
            )
        steps.append((match[1], match[2].encode().decode("unicode_escape").encode("latin-1")))
    return steps
