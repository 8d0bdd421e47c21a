"""The daemon's end of the relay, through which commands use its instruments."""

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
from typing import Any

from qcservice.instruments import InstrumentError
from qcservice.lab.daemon_lock import address_file
from qcservice.lab.model import Check, Lab, LabError
from qcservice.messages import Message, to_source
from qcservice.store.database import StoreError

from .bench import Bench, BenchReader

MAX_LINE = 65_536
GREETING_SECONDS = 10


class RelayServer:
    """Answers the requests of commands, on a loopback port."""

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
                    answer(json.loads(self.rfile.readline(MAX_LINE)), self.connection)

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()
        address = {
            "port": self._server.server_address[1],
            "token": self._token,
            "checks": {name: digest_of(lab, check) for name, check in lab.checks.items()},
        }
        draft = address_file(lab).with_suffix(".new")
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o640), "w") as file:
            json.dump(address, file)
        draft.replace(address_file(lab))

    def close(self) -> None:
        address_file(self._lab).unlink(missing_ok=True)
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request: dict[str, Any], caller: socket.socket) -> None:
        if not hmac.compare_digest(request["token"], self._token):
            raise ValueError("wrong token")  # not shown
        lab, bench, name = self._lab, self._bench, request["instrument"]

        def reply(**answer: object) -> None:
            caller.sendall(json.dumps(answer).encode() + b"\n")

        def trace(mark: str, data: bytes) -> None:
            with contextlib.suppress(OSError):  # a result that is on its way must be kept
                reply(trace=[mark, data.hex()])

        def wanted() -> bool:
            # The caller sends nothing after its request, so anything to read is its hanging up.
            return not select.select([caller], [], [], 0)[0]

        try:
            if name not in lab.instruments or request["setup"] != setup_of(lab, name):
                raise LabError(
                    Message(
                        "{instrument}: lab.toml has changed. Restart the daemon, to use it.",
                        instrument=name,
                    )
                )
            match request["do"]:
                case "read":
                    how = request["channels"], request["start"], wanted
                    taken = BenchReader(bench).read(name, *how, trace if request["trace"] else None)
                    reply(readings=[reading.id for reading in taken])
                case "listen":
                    heard = BenchReader(bench).listen(name, request["channels"])
                    reply(readings=[reading.id for reading in heard])
                case "probe":
                    reply(found=bench.probe(name))
        except (InstrumentError, LabError, StoreError) as error:
            reply(error=to_source(str(error)))


def setup_of(lab: Lab, name: str) -> str:
    """Return a text by which a command and the daemon agree on an instrument and the database."""
    instrument = lab.instruments[name]
    return f"{lab.database_id} {instrument.driver_name} {instrument.settings.model_dump_json()}"


def digest_of(lab: Lab, check: Check) -> str:
    """Return a digest of where a check's result is charted, how it is judged, and who is told."""
    config = check.config
    judged = config.chart, config.precision, config.specification, config.trueness, check.lots
    what = repr((lab.database_id, check.setting, judged, lab.email))
    return hashlib.sha256(what.encode()).hexdigest()
