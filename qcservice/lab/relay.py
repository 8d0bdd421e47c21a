"""Lets a command read an instrument whose port the daemon holds.

The daemon listens on loopback, and writes its port, a token and a digest of each check to a file
beside lab.toml. A request is one line of JSON. The answer names the readings, which the daemon has
stored.
"""

import contextlib
import hashlib
import hmac
import json
import os
import secrets
import select
import socket
import socketserver
import threading
import time
from collections.abc import Sequence
from typing import Any

from qcservice.instruments import InstrumentError
from qcservice.store import readings
from qcservice.store.database import Store, StoreError
from qcservice.store.readings import StoredReading

from .bench import Bench
from .claim import address_file, daemon_is_running
from .lab import Check, Lab, LabError

MAX_LINE = 65_536
GREETING_SECONDS = 10


class RelayServer:
    def __init__(self, lab: Lab, bench: Bench) -> None:
        self._lab = lab
        self._bench = bench
        self._token = secrets.token_urlsafe()
        answer = self._answer

        class Handler(socketserver.StreamRequestHandler):
            timeout = GREETING_SECONDS

            def handle(self) -> None:
                # Anything may connect to a port; only a well-formed request gets an answer.
                with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
                    reply = answer(json.loads(self.rfile.readline(MAX_LINE)), self.connection)
                    self.wfile.write(json.dumps(reply).encode() + b"\n")

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()
        address = {
            "port": self._server.server_address[1],
            "token": self._token,
            "checks": {name: _digest(lab, check) for name, check in lab.checks.items()},
        }
        draft = address_file(lab).with_suffix(".new")
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o640), "w") as file:
            json.dump(address, file)
        draft.replace(address_file(lab))

    def close(self) -> None:
        address_file(self._lab).unlink(missing_ok=True)
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request: dict[str, Any], caller: socket.socket) -> dict[str, Any]:
        if not hmac.compare_digest(request["token"], self._token):
            raise ValueError("wrong token")
        name = request["instrument"]
        if name not in self._lab.instruments or request["setup"] != _setup(self._lab, name):
            return {"error": f"{name}: lab.toml has changed. Restart the daemon, to use it."}

        def wanted() -> bool:
            # The caller sends nothing after its request, so anything to read is its hanging up.
            return not select.select([caller], [], [], 0)[0]

        try:
            taken = self._bench.read(name, request["channels"], request["start"], wanted)
        except (InstrumentError, StoreError) as error:
            return {"error": str(error)}
        return {"readings": [reading.id for reading in taken]}


class RelayReader:
    """Reads through the daemon while one runs, and otherwise opens the port for a moment."""

    def __init__(self, lab: Lab, store: Store) -> None:
        self._lab = lab
        self._store = store
        self._bench = Bench(lab, store)

    def read(
        self, instrument: str, channels: Sequence[str] = (), start: bool = False
    ) -> list[StoredReading]:
        daemon = _connect(self._lab)
        if daemon is None:
            try:
                return self._bench.read(instrument, channels, start)
            finally:
                self._bench.release()
        connection, address = daemon
        request = {
            "token": address["token"],
            "instrument": instrument,
            "setup": _setup(self._lab, instrument),
            "channels": list(channels),
            "start": start,
        }
        try:
            with connection, connection.makefile("rb") as replies:
                connection.sendall(json.dumps(request).encode() + b"\n")
                connection.settimeout(None)  # the daemon bounds the reading
                reply = json.loads(replies.readline(MAX_LINE))
        except (OSError, ValueError):
            raise InstrumentError(f"{instrument}: the daemon stopped before it answered.") from None
        if "error" in reply:
            raise InstrumentError(reply["error"])
        with self._store.read() as db:
            return readings.get(db, reply["readings"])


def agree_with_daemon(lab: Lab, check: Check) -> None:
    """With two versions of a check, each result would start a new period and a new alert."""
    if daemon := _connect(lab):
        connection, address = daemon
        connection.close()
        if address["checks"].get(check.name) != _digest(lab, check):
            raise LabError(
                f"{lab.file.name} has changed since the daemon started. Restart the daemon, "
                f"and then measure {check.name}."
            )


def _connect(lab: Lab) -> tuple[socket.socket, dict[str, Any]] | None:
    """A connection to the daemon and what it says of itself, or None if there is no daemon."""
    deadline = time.monotonic() + GREETING_SECONDS
    while daemon_is_running(lab):
        try:
            address = json.loads(address_file(lab).read_text())
            place = "127.0.0.1", address["port"]
            return socket.create_connection(place, GREETING_SECONDS), address
        except (FileNotFoundError, ConnectionError, TimeoutError):  # it is starting or stopping
            if time.monotonic() > deadline:
                raise LabError("the daemon is running, but does not answer. Restart it.") from None
            time.sleep(0.1)
    return None


def _setup(lab: Lab, name: str) -> str:
    """Both sides must mean the same instrument, and the same database."""
    instrument = lab.instruments[name]
    return f"{lab.database_id} {instrument.driver_name} {instrument.settings.model_dump_json()}"


def _digest(lab: Lab, check: Check) -> str:
    """Of what decides where a result is charted, and who hears of it."""
    return hashlib.sha256(repr((lab.database_id, check.setting, lab.email)).encode()).hexdigest()
