"""Real ports for simulated devices: loopback TCP anywhere, and pseudo-terminals on POSIX."""

import contextlib
import os
import select
import socket
import sys
import threading
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Self

from .device import Device

STUCK = 2.0  # seconds until a client that takes nothing is dropped


class Port(ABC):
    """Serves its device from a thread, until it is closed. `address` is what a driver opens."""

    address: str

    def __init__(self, device: Device) -> None:
        self.device = device
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=self.address, daemon=True)
        self._thread.start()

    @abstractmethod
    def _serve(self) -> None: ...

    def _serving(self) -> bool:
        return not self._closed.is_set() and self.device.plugged_in()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class TcpPort(Port):
    """Serves a device on loopback TCP, by default on any free port.

    Like a serial server, it takes one connection at a time and turns others away.
    """

    def __init__(self, device: Device, number: int = 0) -> None:
        self._server = socket.create_server(("127.0.0.1", number))
        self.number: int = self._server.getsockname()[1]
        self.address = f"{device.scheme}://127.0.0.1:{self.number}"
        super().__init__(device)

    def _serve(self) -> None:
        with self._server:
            while not self._closed.is_set():
                if select.select([self._server], [], [], self.device.poll)[0]:
                    with contextlib.suppress(OSError), self._server.accept()[0] as client:
                        self._talk(client)
                else:
                    self.device.unasked()  # to nobody

    def _talk(self, client: socket.socket) -> None:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(STUCK)
        received = bytearray()
        while self._serving():
            ready = select.select([client, self._server], [], [], self.device.poll)[0]
            if client in ready:
                if not (data := client.recv(4096)):
                    return
                received += data
                client.sendall(self.device.respond(received))
            elif ready:
                self._server.accept()[0].close()
            if data := self.device.unasked():
                client.sendall(data)


class PtyPort(Port):
    """Serves a device on a pseudo-terminal, which Windows does not have.

    After a disconnection the terminal has another name. `link` is a symlink that follows it.
    """

    def __init__(self, device: Device, link: Path | None = None) -> None:
        self._link = link
        name = self._plug_in()
        self.address = str(link or name)
        super().__init__(device)

    def _plug_in(self) -> str:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals; use TCP")
        import tty

        # Our copy of the driver's end stays open, so the port outlives each driver.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        name = os.ttyname(self._far)
        if self._link:
            self._link.symlink_to(name)
        return name

    def _serve(self) -> None:
        while True:
            try:
                self._talk()
            finally:
                if self._link:
                    self._link.unlink(missing_ok=True)
                os.close(self._near)
                os.close(self._far)
            while not self._serving():
                if self._closed.wait(self.device.poll):
                    return
            self._plug_in()

    def _talk(self) -> None:
        received = bytearray()
        while self._serving():
            # Like a wire, it drops what nobody takes.
            with contextlib.suppress(BlockingIOError):
                if select.select([self._near], [], [], self.device.poll)[0]:
                    received += os.read(self._near, 4096)
                    os.write(self._near, self.device.respond(received))
                if data := self.device.unasked():
                    os.write(self._near, data)
