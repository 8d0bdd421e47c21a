"""The whole service: the daemon, with its pages served from a thread."""

import os
import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from qcservice.files import FileError
from qcservice.lab.bench.bench import Bench
from qcservice.lab.config.config import split_listen
from qcservice.lab.daemon import daemon
from qcservice.lab.daemon_lock import claim
from qcservice.lab.mail import smtp
from qcservice.lab.model import Lab, LabError
from qcservice.store.store import Store

from .app import create_app


@contextmanager
def serve(
    lab: Lab, extend: Callable[[FastAPI], None] | None = None
) -> Iterator[tuple[str, Store, Bench]]:
    """Run the daemon and its pages, and yield their address, the store and the bench."""
    if lab.email:
        smtp.check_setup(lab, lab.email)
    tls = _certificate(lab)
    store = Store(lab.database, lazily=True, backups=lab.backup_folder)
    with claim(lab), _listen(lab) as listener, store:
        address = lab.web.address(listener.getsockname()[1])
        with daemon.running(lab, store, address) as bench:
            app = create_app(lab, store, bench)
            if extend:
                extend(app)
            with answering(app, listener, *tls):
                try:
                    yield address, store, bench
                finally:
                    bench.cancel()  # or a page that waits for a reading would hold up the stop


@contextmanager
def answering(
    app: FastAPI, listener: socket.socket, certificate: Path | None = None, key: Path | None = None
) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        log_config=None,
        log_level="warning",
        lifespan="off",
        timeout_graceful_shutdown=2,
        proxy_headers=False,  # any client could name another address, and so escape the throttle
        ssl_certfile=certificate,
        ssl_keyfile=key,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(10)


def _certificate(lab: Lab) -> tuple[Path | None, Path | None]:
    """Return the paths of the TLS certificate and its key, after trying them.

    The server would fail on them in its own thread, where nobody sees it.
    """
    certificate, key = (
        lab.file.parent / n if n else None for n in (lab.web.certificate, lab.web.key)
    )
    try:
        if certificate:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except OSError as error:
        problem = (
            f"cannot be used ({error}). Name a PEM certificate, and its key without a password."
        )
        raise FileError(lab.file, problem, "web.certificate") from None
    return certificate, key


def _listen(lab: Lab) -> socket.socket:
    host, port = split_listen(lab.web.listen)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise LabError(
            f"{lab.file}: web.listen: cannot listen on {lab.web.listen} ({cause}). "
            "Choose another port or address."
        ) from None
