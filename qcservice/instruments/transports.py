"""Bytes in and out of a serial port or a TCP connection. Every fault is one of PORT_ERRORS."""

import contextlib
import errno
import select
import socket
import sys

import serial

from qcservice.messages import Message, term

from .settings import Settings, address

POLL = 0.05  # seconds: the longest that `read` blocks
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}  # noticed within 25 s
# Shown through `term`. The system's other errors are shown as they come.
_NETWORK_ERRORS = (
    "Connection refused",
    "timed out",
    "Name or service not known",
    "Temporary failure in name resolution",
)

# pyserial raises ValueError for a setting that the port refuses, and lets termios.error through.
PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
if sys.platform != "win32":
    import termios

    PORT_ERRORS += (termios.error,)


class SerialTransport:
    def __init__(self, settings: Settings) -> None:
        # The timeouts are set once: changing one reconfigures the port, which can fail.
        self._port = serial.Serial(
            settings.port,
            baudrate=settings.baudrate,
            bytesize=settings.bytesize,
            parity=settings.parity[0].upper(),
            stopbits=settings.stopbits,
            xonxoff=settings.handshake == "xonxoff",
            rtscts=settings.handshake == "rtscts",
            timeout=POLL,
            write_timeout=min(settings.timeout, 2),
            exclusive=True,
        )

    def waiting(self) -> bool:
        return self._port.in_waiting > 0

    def read(self) -> bytes:
        return self._port.read(max(1, self._port.in_waiting))

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        # Output that the handshake holds back would make close() wait for it.
        with contextlib.suppress(*PORT_ERRORS):
            self._port.reset_output_buffer()
        with contextlib.suppress(*PORT_ERRORS):
            self._port.close()


class TcpTransport:
    """A TCP connection. pyserial's socket:// cannot limit the time to connect."""

    def __init__(self, settings: Settings) -> None:
        self._socket = socket.create_connection(address(settings.port), min(settings.timeout, 3))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # While we only listen, nothing else would show that a serial server has lost power.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            with contextlib.suppress(AttributeError, OSError):  # not every system has each
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def waiting(self, seconds: float = 0) -> bool:
        return bool(select.select([self._socket], [], [], seconds)[0])

    def read(self) -> bytes:
        if not self.waiting(POLL):
            return b""
        if not (data := self._socket.recv(4096)):
            raise ConnectionError(Message("the other end closed the connection"))
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


Transport = SerialTransport | TcpTransport


def open_transport(settings: Settings) -> Transport:
    return TcpTransport(settings) if "://" in settings.port else SerialTransport(settings)


def why_not_open(error: Exception) -> str:
    """Return the cause of an error in opening a port, with what to do about it."""
    if isinstance(error, ConnectionRefusedError | TimeoutError | socket.gaierror):
        cause = error.strerror or str(error)
        cause = term(cause) if cause in _NETWORK_ERRORS else cause
        return Message(
            "{cause}. Check the address, and that the device is switched on.", cause=cause
        )
    causes: dict[object, str] = {
        errno.ENOENT: Message("there is no such port. Check the cable and the name of the port."),
        errno.EACCES: Message("permission denied. On Linux, add the user to the group dialout."),
        errno.EBUSY: Message("another program is using it."),
        errno.EAGAIN: Message("another program is using it."),
        errno.EINVAL: Message(
            "it refuses these settings. A pseudo-terminal needs 8 bits and no parity."
        ),
    }
    number = error.args[0] if error.args else None  # termios.error has no errno
    return causes.get(number, Message("{error}.", error=error))
