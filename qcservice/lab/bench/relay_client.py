"""Lets a command use an instrument whose port the daemon holds.

The daemon listens on loopback, and writes its port, a token and a digest of each check to a file
beside lab.toml. A request is one line of JSON. The answer names the readings, which the daemon has
stored.
"""

import contextlib
import json
import socket
import time
from collections.abc import Iterator, Sequence
from typing import Any

from qcservice.instruments import InstrumentError
from qcservice.lab.daemon_lock import address_file, daemon_is_running
from qcservice.lab.model import Check, Lab, LabError
from qcservice.messages import Message, from_source
from qcservice.store import readings
from qcservice.store.readings import StoredReading
from qcservice.store.store import Store

from . import reservations
from .bench import Bench, BenchReader, Trace
from .relay_server import GREETING_SECONDS, MAX_LINE, digest_of, setup_of


class RelayReader:
    """Reads through the daemon while one runs, and otherwise opens the port for a moment."""

    def __init__(self, lab: Lab, store: Store) -> None:
        self._lab = lab
        self._store = store
        self._bench = Bench(lab, store)
        self._local = BenchReader(self._bench)

    def read(
        self,
        instrument: str,
        channels: Sequence[str] = (),
        start: bool = False,
        trace: Trace | None = None,
    ) -> list[StoredReading]:
        reply = self._ask("read", instrument, trace, channels=list(channels), start=start)
        if reply is not None:
            return self._readings(reply)
        with self._locally():
            return self._local.read(instrument, channels, start, trace=trace)

    def listen(self, instrument: str, channels: Sequence[str] = ()) -> list[StoredReading]:
        """Return what the instrument gives by itself. The port stays open: use `reserved`."""
        reply = self._ask("listen", instrument, channels=list(channels))
        return self._local.listen(instrument, channels) if reply is None else self._readings(reply)

    def probe(self, instrument: str) -> str:
        if (reply := self._ask("probe", instrument)) is not None:
            return str(reply["found"])
        with self._locally():
            return self._bench.probe(instrument)

    @contextlib.contextmanager
    def reserved(self, instruments: Sequence[str], by: str) -> Iterator[None]:
        with reservations.reserve(self._lab, instruments, by), self._locally():
            yield

    @contextlib.contextmanager
    def _locally(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._bench.release()

    def _readings(self, reply: dict[str, Any]) -> list[StoredReading]:
        if not reply["readings"]:
            return []
        with self._store.read() as db:
            return readings.get(db, reply["readings"])

    def _ask(
        self, do: str, instrument: str, trace: Trace | None = None, **more: object
    ) -> dict[str, Any] | None:
        """Send a request to the daemon, and return its reply, or None if there is no daemon."""
        if (daemon := _connect(self._lab)) is None:
            return None
        self._bench.release()  # a daemon that has just started needs the port
        connection, address = daemon
        request = {"token": address["token"], "do": do, "trace": bool(trace), **more}
        request |= {"instrument": instrument, "setup": setup_of(self._lab, instrument)}
        try:
            with connection, connection.makefile("rb") as replies:
                connection.sendall(json.dumps(request).encode() + b"\n")
                connection.settimeout(None)  # the daemon bounds the reading
                while "trace" in (reply := json.loads(replies.readline(MAX_LINE))) and trace:
                    trace(reply["trace"][0], bytes.fromhex(reply["trace"][1]))
        except (OSError, ValueError):
            raise InstrumentError(
                Message(
                    "{instrument}: the daemon stopped before it answered.", instrument=instrument
                )
            ) from None
        if "error" in reply:
            raise InstrumentError(from_source(reply["error"]))
        return dict(reply)


def agree_with_daemon(lab: Lab, check: Check) -> None:
    """Refuse to measure if the daemon runs another version of the check.

    With two versions, each result would start a new period and a new alert.
    """
    if daemon := _connect(lab):
        connection, address = daemon
        connection.close()
        if address["checks"].get(check.name) != digest_of(lab, check):
            raise LabError(
                Message(
                    "{file} has changed since the daemon started. Restart the daemon, "
                    "and then measure {check}.",
                    file=lab.file.name,
                    check=check.name,
                )
            )


def _connect(lab: Lab) -> tuple[socket.socket, dict[str, Any]] | None:
    """Return a connection to the daemon and what it says of itself, or None without a daemon."""
    deadline = time.monotonic() + GREETING_SECONDS
    while daemon_is_running(lab):
        try:
            address = json.loads(address_file(lab).read_text())
            place = "127.0.0.1", address["port"]
            return socket.create_connection(place, GREETING_SECONDS), address
        except (FileNotFoundError, ConnectionError, TimeoutError):  # it is starting or stopping
            if time.monotonic() > deadline:
                raise LabError(
                    Message("the daemon is running, but does not answer. Restart it.")
                ) from None
            time.sleep(0.1)
    return None
