"""The bytes on a port as text, for a person to read and for a test to replay."""

from typing import Self, TextIO

WIDTH = 200  # bytes, after which a line without an end is written all the same

_ESCAPES = {ord("\r"): r"\r", ord("\n"): r"\n", ord("\\"): "\\\\"}


class TranscriptWriter:
    """Writes the bytes on a port to text streams. Assign one to `Link.trace`.

    It joins the pieces of a reply, so close it to get the last.
    """

    def __init__(self, *streams: TextIO) -> None:
        self._streams = streams
        self._mark, self._data = "", b""

    def __call__(self, mark: str, data: bytes) -> None:
        if mark != self._mark:
            self._flush()
        self._mark = mark
        for line in data.splitlines(keepends=True):
            self._data += line
            if line.endswith(b"\n") and mark != ">":
                self._flush()
        if mark == ">" or len(self._data) >= WIDTH:
            self._flush()

    def close(self) -> None:
        """Write what is left. The streams stay open."""
        self._flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _flush(self) -> None:
        if self._data:
            for stream in self._streams:
                print(self._mark, _escape(self._data), file=stream, flush=True)
        self._data = b""


def _escape(data: bytes) -> str:
    text = "".join(_ESCAPES.get(b) or (chr(b) if 32 <= b < 127 else rf"\x{b:02x}") for b in data)
    return text[:-1] + r"\x20" if text.endswith(" ") else text  # editors trim blanks
