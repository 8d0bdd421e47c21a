"""Requests and replies over a port: whole lines only, and never an earlier request's reply."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .errors import InstrumentError, NoNewResult, NoReply
from .settings import Settings
from .transports import POLL, PORT_ERRORS, Transport, open_transport, why_not_open

MAX_REPLY = 16_384  # bytes in answer to one request
MAX_SETTLE = 5.0  # seconds to wait for a reply that is overdue, in order to discard it
BACKLOG = 0.3  # seconds that a serial server may take to hand over its old bytes
MAX_DRAIN = 0.5  # seconds to discard input from an instrument that keeps sending

_LINE_END = re.compile(rb"\r\n|\r|\n")


class Link:
    """Opens its port when it is first needed, and again after a fault."""

    def __init__(self, settings: Settings) -> None:
        self.received = b""  # everything since the last request
        self.overdue = False  # the reply to an earlier request may still come
        self.wanted: Callable[[], bool] = lambda: True  # whether anyone still awaits the reading
        self._settings = settings
        self._transport: Transport | None = None
        self._cancelled = threading.Event()
        self._unread = b""
        self._sends_line_feeds = True  # until it is seen not to
        self._started = self._deadline = self._reply_deadline = 0.0
        self._settle_until = 0.0

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Bounds the requests of one reading by the timeout."""
        self.received = b""
        if (overdue := self._settle_until - time.monotonic()) > 0:
            self._sleep(overdue)
        self._started = time.monotonic()
        self._deadline = self._started + self._settings.timeout
        try:
            yield
        except InstrumentError as error:
            error.raw = error.raw or self.received
            if isinstance(error, NoReply):
                self.overdue = True
                self._settle_until = time.monotonic() + min(self._settings.timeout, MAX_SETTLE)
                self.close()  # a TCP peer that lost power never says so
            raise

    def send(self, data: bytes, patience: float | None = None) -> None:
        """Discard what is waiting, then send. `patience` shortens the wait for this reply."""
        self._sleep(0)
        if self._transport is not None:
            try:
                self._drain(self._transport)
            except PORT_ERRORS:
                self.close()  # dropped while idle, or unplugged and back: open it anew
        transport = self._transport or self._open()
        self.received = self._unread = b""
        with self._port_errors():
            transport.write(data)
        self._reply_deadline = self._deadline
        if patience is not None:
            self._reply_deadline = min(self._deadline, time.monotonic() + patience)

    def command(self, text: str, patience: float | None = None) -> None:
        """Send a line of text with the terminator of the settings."""
        self.send((text + self._settings.terminator).encode("ascii"), patience)

    def receive(self) -> bytes:
        """Wait for more of the reply, and return all of it so far."""
        while time.monotonic() < self._reply_deadline:
            if self.listen():
                return self.received
        raise NoReply(self._describe_silence())

    def listen(self) -> bool:
        """Take in what arrives within a moment, and say whether anything did."""
        self._sleep(0)
        if self._transport is None:
            raise InstrumentError(f"lost {self._settings.port}. Check the cable.")
        with self._port_errors():
            data = self._transport.read()
        self.received += data
        self._unread += data
        if len(self.received) > MAX_REPLY:
            raise InstrumentError(
                "the instrument floods the line. Switch off its continuous output, "
                "and check the baud rate."
            )
        return bool(data)

    def line(self, encoding: str = "latin-1") -> str:
        """The next complete line that is not empty. A line without its end is never returned."""
        while True:
            while not _LINE_END.search(self._unread):
                self.receive()
            if self._sends_line_feeds and self._unread.find(b"\r") == len(self._unread) - 1:
                self._await_line_feed()
            self._sends_line_feeds = b"\n" in self.received
            line, self._unread = _LINE_END.split(self._unread, maxsplit=1)
            # A serial server passes XON and XOFF through.
            if text := line.translate(None, b"\x11\x13").decode(encoding, "replace").strip(" \t"):
                return text

    def pause(self, seconds: float) -> bool:
        """Wait between two polls. False if the timeout leaves no room for another."""
        if time.monotonic() + 2 * seconds >= self._deadline:
            return False
        self._sleep(seconds)
        self.check_wanted()  # only between polls: a result that is on its way must be kept
        return True

    def check_wanted(self) -> None:
        if not self.wanted():
            raise NoNewResult("the reading was given up.")

    def settle(self) -> None:
        """Discard input until the line has been silent for the timeout, and start that anew."""
        silence = min(self._settings.timeout, MAX_SETTLE)
        began = heard = time.monotonic()
        while time.monotonic() - heard < silence:
            if self.listen():
                heard = time.monotonic()
            if heard - began > 3 * silence:
                raise InstrumentError("the line does not fall silent. Is something else using it?")
        self.overdue = False
        self._started = time.monotonic()
        self._deadline = self._started + self._settings.timeout

    def take_over(self, other: "Link") -> None:
        """Become the user of another link's port, and wary of the replies that it still awaits."""
        other.close()
        self.overdue, self._settle_until = other.overdue, other._settle_until

    def cancel(self) -> None:
        """From any thread: end the reading in progress, and refuse all later ones."""
        self._cancelled.set()

    def close(self) -> None:
        if self._transport is not None:
            self._transport.close()
            self._transport = None

    def _open(self) -> Transport:
        try:
            self._transport = open_transport(self._settings)
        except PORT_ERRORS as error:
            raise InstrumentError(
                f"cannot open {self._settings.port}: {why_not_open(error)}"
            ) from None
        opened = time.monotonic()
        self._sleep(BACKLOG if self._settings.port.lower().startswith("socket://") else POLL)
        with self._port_errors():
            self._drain(self._transport)
        spent = time.monotonic() - opened  # our own waiting is not the instrument's
        self._started += spent
        self._deadline += spent
        return self._transport

    def _drain(self, transport: Transport) -> None:
        if transport.waiting():
            end = time.monotonic() + MAX_DRAIN
            while transport.read() and time.monotonic() < end:
                pass

    def _await_line_feed(self) -> None:
        """Keep the raw bytes whole. The line is complete even if the port fails now."""
        try:
            self.listen()
        except InstrumentError:
            self.close()

    def _sleep(self, seconds: float) -> None:
        if self._cancelled.wait(seconds):
            raise InstrumentError("the reading was cancelled, because qcservice is stopping.")

    @contextmanager
    def _port_errors(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            self.close()
            raise InstrumentError(
                f"lost {self._settings.port}: {error}. Check the cable and the handshake."
            ) from None

    def _describe_silence(self) -> str:
        within = f"within {round(self._reply_deadline - self._started, 1):g} s"
        if not self.received:
            return (
                f"no reply on {self._settings.port} {within}. "
                "Check that the instrument is on, its cable, and the baud rate."
            )
        mend = "Check the driver, baud rate and parity."
        if _is_seven_bit_text(self.received):
            mend = 'This looks like 7 bits with parity: set bytesize = 7, parity = "even" or "odd".'
        return f"no complete, valid reply {within}; received {self.received[-60:]!r}. {mend}"


def _is_seven_bit_text(data: bytes) -> bool:
    """Whether the top bits are the parity bits of plain text."""
    text = all(32 <= byte & 0x7F < 127 or byte & 0x7F in b"\r\n" for byte in data)
    return text and max(data) > 127 and len({byte.bit_count() % 2 for byte in data}) == 1
