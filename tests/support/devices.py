import socket
import sys
from contextlib import ExitStack

import pytest

from qcservice.instruments import find_driver
from qcservice_simulators import Device, PtyPort, TcpPort

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
PORTS = [pytest.param(TcpPort, id="tcp"), pytest.param(PtyPort, id="pty", marks=needs_posix)]

PROBE = {"address": 2, "type": "float32", "order": "CDAB", "unit": "°C"}


class Transcript(Device):
    """Expects exactly these requests in turn, and gives the reply that stands beside each."""

    def __init__(self, *exchanges, scheme="socket"):
        self.left = list(exchanges)
        self.unexpected = b""
        self.scheme = scheme

    def respond(self, received):
        if self.left and received.startswith(self.left[0][0]):
            request, reply = self.left.pop(0)
            del received[: len(request)]
            self.unexpected = bytes(received)
            return reply() if callable(reply) else reply
        self.unexpected = bytes(received)
        return b""

    def assert_played(self):
        assert (self.left, self.unexpected) == ([], b"")


class Silent(Device):
    def __init__(self):
        self.asked = False

    def respond(self, received):
        self.asked = True
        return b""


def make_driver(name, port, **settings):
    driver = find_driver(name)
    return driver(driver.settings_type(port=port, **settings))


reserved_ports = ExitStack()  # closed after each test


def free_port():
    """A port that refuses connections until the test listens on it.

    Linux gives a bound port to no other test, yet lets a server with SO_REUSEADDR ask for it.
    """
    holder = reserved_ports.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    number = holder.getsockname()[1]
    if sys.platform != "linux":
        holder.close()
    return number
