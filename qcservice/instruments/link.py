"""Requests and replies over a port: whole lines only, and never an earlier request's reply."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

from qcservice.messages import Message, join

from .errors import InstrumentError, NoNewResult, NoReply
from .inbox import LINE, Inbox, content
from .settings import Settings
from .transports import POLL, PORT_ERRORS, Transport, open_transport, why_not_open

MAX_REPLY = 16_384  # bytes in answer to one request
MAX_SETTLE = 5.0  # seconds to wait for a reply that is overdue, in order to discard it
BACKLOG = 0.3  # seconds that a serial server may take to hand over its old bytes
MAX_DRAIN = 0.5  # seconds to discard input from an instrument that keeps sending
AFTER_FAULT = 0.25  # seconds for the rest of a reply that was refused, in order to discard it
MOMENT = 0.2  # seconds that one call listens

_FLOOD = Message(
    "the instrument floods the line. Switch off its continuous output, and check the baud rate."
)
_SEVEN_BITS = Message(
    'This looks like 7 bits with parity: set bytesize = 7, parity = "even" or "odd".'
)


class _SevenBitReply(NoReply):
    """A reply without an end, whose message already says that it looks like 7 bits."""


class Link:
    """A driver's connection. It opens its port when that is first needed, and after a fault."""

    def __init__(self, settings: Settings) -> None:
        self.received = b""  # everything since the last request
        self.overdue = False  # the reply to an earlier request may still come
        self.wanted: Callable[[], bool] = lambda: True  # whether anyone still awaits the reading
        self.identified = False  # its serial number was right, with no fault or closing since
        self.trace: Callable[[str, bytes], None] | None = None  # ">" sent, "<" received, "~" stale
        self._settings = settings
        self._transport: Transport | None = None
        self._cancelled = threading.Event()
        self._unread = b""
        self._sends_line_feeds = True  # until it is seen not to
        self._started = self._deadline = self._reply_deadline = 0.0
        self._settle_until = self._moment_ends = 0.0
        self._asked = False  # whether this reading has sent anything
        self._inbox: Inbox | None = None  # from when listening begins until the port is closed
        self._last_unasked = self._last_stale = b""
        self._keeping = False  # inside `keeping_unasked`
        self._last_line = b""  # there, the answer, unless another line is asked for

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Limit the requests of one reading to the timeout, and recover from its faults."""
        self.received = self._last_unasked = b""
        self._asked = False
        if (overdue := self._settle_until - time.monotonic()) > 0:
            self._sleep(overdue)
            self._inbox = None  # what came meanwhile is a late reply
        self._started = time.monotonic()
        self._deadline = self._started + self._settings.timeout
        self._moment_ends = self._started + MOMENT
        try:
            yield
        except InstrumentError as error:
            error.raw = error.raw or self._last_unasked or self.received
            if not isinstance(error, NoNewResult):
                self._recover(error)
            raise
        finally:
            if self._asked and self._inbox is not None and self._unread:
                self._inbox.discard(self._unread)
                self._unread = b""

    def send(self, data: bytes, patience: float | None = None) -> None:
        """Discard what is waiting, then send. `patience` shortens the wait for this reply."""
        self._sleep(0)
        transport = self._ready()
        self.received = self._unread = self._last_line = b""
        if self._keeping and self._inbox is not None:
            self._unread = self._inbox.pop_unfinished()
        self._asked = True
        with self._port_errors():
            transport.write(data)
        self._note(">", data)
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
        raise self._no_reply()

    def listen(self) -> bool:
        """Take in what arrives within a moment, and say whether anything did."""
        data = self._read()
        self.received += data
        self._unread += data
        if len(self.received) > MAX_REPLY:
            raise InstrumentError(_FLOOD)
        return bool(data)

    def line(self, encoding: str = "latin-1") -> str:
        """Return the next line that is not empty. A line without its end is never returned."""
        while True:
            if self._keeping and self._inbox is not None:
                self._inbox.add(self._last_line)
            self._last_line = b""
            while not (match := LINE.match(self._unread)):
                self.receive()
            if self._sends_line_feeds and self._unread.find(b"\r") == len(self._unread) - 1:
                self._await_line_feed()
                match = LINE.match(self._unread) or match
            self._sends_line_feeds = b"\n" in self.received
            self._last_line, self._unread = match[0], self._unread[match.end() :]
            if text := content(match[0]):
                return text.decode(encoding, "replace")

    def unasked(self, encoding: str = "latin-1") -> tuple[str, bytes] | None:
        """Return the next whole line that came by itself, as text and as bytes.

        Return None if none comes within a moment. Half a line is kept for the next call.
        The first call begins to listen, and discards what was there.
        """
        inbox = self._begin_listening()
        while not inbox.peek():
            if inbox.in_vain > MAX_REPLY:
                raw, self._inbox = inbox.data, None
                raise InstrumentError(_FLOOD, raw[:MAX_REPLY])
            if time.monotonic() >= self._moment_ends:
                return None
            inbox.add(data := self._read())
            if data or time.monotonic() - inbox.last_heard < self._silence:
                continue
            rest = inbox.give_up()  # or it would spoil the next line
            if len(content(rest)) > 2:  # a prompt or a stray byte is no fault
                raise InstrumentError(
                    Message(
                        "a line broke off after {received}. Check the cable, and send again.",
                        received=repr(rest[-60:]),
                    ),
                    rest,
                )
        if inbox.data.find(b"\r") == len(inbox.data) - 1:
            with suppress(InstrumentError):  # the line is complete even if the port fails now
                inbox.add(self._read())
        self._last_unasked = raw = inbox.pop() or b""
        return content(raw).decode(encoding, "replace"), raw

    @contextmanager
    def keeping_unasked(self) -> Iterator[None]:
        """Allow one request while listening. All lines but the last one read stay for `unasked`."""
        inbox = self._begin_listening()
        self._keeping = True
        try:
            yield
        except InstrumentError as error:
            # Nobody can say which instrument these lines are from.
            error.raw = self._last_unasked + inbox.data + (error.raw or self._unread)
            self._inbox = None
            raise
        else:
            inbox.add(self._unread)
            self._asked = False
        finally:
            self._keeping, self._unread = False, b""

    def settling(self) -> bool:
        """Return whether a late reply may still come. If so, wait a moment of that time."""
        if (left := self._settle_until - time.monotonic()) <= 0:
            return False
        self._inbox = None
        self._sleep(min(left, MOMENT))
        return left > MOMENT

    def rest(self) -> None:
        """Wait out the moment, so that a caller's loop spaces its polls."""
        self._sleep(max(0, self._moment_ends - time.monotonic()))

    def pause(self, seconds: float) -> bool:
        """Wait between two polls. Return False if the timeout leaves no room for another."""
        if time.monotonic() + 2 * seconds >= self._deadline:
            return False
        self._sleep(seconds)
        self.check_wanted()  # only between polls: a result that is on its way must be kept
        return True

    def check_wanted(self) -> None:
        if not self.wanted():
            raise NoNewResult(Message("the reading was given up."))

    def settle(self) -> None:
        """Discard input until the line has been silent for the timeout, and start that anew."""
        silence = self._silence
        began = heard = time.monotonic()
        while time.monotonic() - heard < silence:
            if self.listen():
                heard = time.monotonic()
            if heard - began > 3 * silence:
                raise InstrumentError(
                    Message("the line does not fall silent. Is something else using it?")
                )
        self.overdue = False
        self._started = time.monotonic()
        self._deadline = self._started + self._settings.timeout

    def take_over(self, other: Self) -> None:
        """Become the user of another link's port, and wary of the replies that it still awaits."""
        other.close()
        self.overdue, self._settle_until = other.overdue, other._settle_until

    def cancel(self) -> None:
        """End the reading in progress, and refuse all later ones. Any thread may call this."""
        self._cancelled.set()

    def close(self) -> None:
        self._inbox, self.identified = None, False
        if self._transport is not None:
            self._transport.close()
            self._transport = None

    @property
    def _silence(self) -> float:
        """Seconds after which an overdue reply, or the rest of a line, is no longer expected."""
        return min(self._settings.timeout, MAX_SETTLE)

    def _recover(self, error: InstrumentError) -> None:
        self.identified = False
        if _is_seven_bit_text(error.raw) and not isinstance(error, _SevenBitReply):
            error.args = (join(" ", [error, _SEVEN_BITS]),)
        if isinstance(error, NoReply):
            self.overdue = True
            self._settle_until = time.monotonic() + self._silence
            self.close()  # a TCP peer that lost power never says so
        elif self._asked:
            self._settle_until = time.monotonic() + AFTER_FAULT
            self._inbox = None
        elif self._inbox is not None and self._last_unasked:
            with suppress(InstrumentError):
                self._skip_repeats(self._inbox)

    def _skip_repeats(self, inbox: Inbox) -> None:
        """Discard repeats of a refused line: they are one fault, and must not hold up the next."""
        end = time.monotonic() + MAX_DRAIN
        while time.monotonic() < end and inbox.in_vain <= MAX_REPLY:
            if line := inbox.peek():
                if content(line) != content(self._last_unasked):
                    return
                inbox.pop()
            elif data := self._read():
                inbox.add(data)
            else:
                return

    def _begin_listening(self) -> Inbox:
        self._sleep(0)
        if self._inbox is None:
            self._ready()
            self._inbox = Inbox()
            self._inbox.discard(self._last_stale)
        return self._inbox

    def _ready(self) -> Transport:
        """Return the open port, with nothing waiting in it."""
        if self._transport is not None:
            try:
                self._drain(self._transport)
            except PORT_ERRORS as error:
                self.close()  # dropped while idle, or unplugged and back: open it anew
                if self._keeping:  # but the lines so far are not from what answers then
                    raise self._lost(error) from None
        return self._transport or self._open()

    def _open(self) -> Transport:
        try:
            self._transport = open_transport(self._settings)
        except PORT_ERRORS as error:
            cause = why_not_open(error)
            raise InstrumentError(
                Message("cannot open {port}: {cause}", port=self._settings.port, cause=cause)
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
        inbox, self._last_stale = self._inbox, b""
        end = time.monotonic() + MAX_DRAIN
        more = transport.waiting()
        while more and (data := transport.read()):
            if self._keeping and inbox is not None:
                self._note("<", data)
                inbox.add(data)
                more = len(inbox.data) < MAX_REPLY
            else:
                self._note("~", data)
                self._last_stale = data
            more = more and time.monotonic() < end
        if inbox is not None and not self._keeping:
            inbox.discard(self._last_stale)

    def _read(self) -> bytes:
        self._sleep(0)
        if self._transport is None:
            raise InstrumentError(
                Message("lost {port}. Check the cable.", port=self._settings.port)
            )
        with self._port_errors():
            data = self._transport.read()
        self._note("<", data)
        return data

    def _note(self, mark: str, data: bytes) -> None:
        if data and self.trace is not None:
            self.trace(mark, data)

    def _await_line_feed(self) -> None:
        """Wait for the line feed after a carriage return, to keep the raw bytes whole.

        The line is complete even if the port fails now.
        """
        try:
            self.listen()
        except InstrumentError:
            self.close()

    def _sleep(self, seconds: float) -> None:
        if self._cancelled.wait(seconds):
            raise InstrumentError(
                Message("the reading was cancelled, because qcservice is stopping.")
            )

    @contextmanager
    def _port_errors(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            self.close()
            raise self._lost(error) from None

    def _lost(self, error: Exception) -> InstrumentError:
        return InstrumentError(
            Message(
                "lost {port}: {error}. Check the cable and the handshake.",
                port=self._settings.port,
                error=error,
            )
        )

    def _no_reply(self) -> NoReply:
        seconds = f"{round(self._reply_deadline - self._started, 1):g}"
        if not self.received:
            return NoReply(
                Message(
                    "no reply on {port} within {seconds} s. "
                    "Check that the instrument is on, its cable, and the baud rate.",
                    port=self._settings.port,
                    seconds=seconds,
                )
            )
        problem = Message(
            "no complete, valid reply within {seconds} s; received {received}.",
            seconds=seconds,
            received=repr(self.received[-60:]),
        )
        if _is_seven_bit_text(self.received):
            return _SevenBitReply(join(" ", [problem, _SEVEN_BITS]))
        return NoReply(join(" ", [problem, Message("Check the driver, baud rate and parity.")]))


def _is_seven_bit_text(data: bytes) -> bool:
    """Return whether the top bits are the parity bits of plain text."""
    text = all(32 <= byte & 0x7F < 127 or byte & 0x7F in b"\r\n" for byte in data)
    return text and max(data, default=0) > 127 and len({byte.bit_count() % 2 for byte in data}) == 1
