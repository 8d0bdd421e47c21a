"""The whole service: the daemon, with its pages served from a thread."""

import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI

from qcservice.lab import daemon, smtp
from qcservice.lab.bench import Bench
from qcservice.lab.claim import claim
from qcservice.lab.config import split_listen
from qcservice.lab.lab import Lab, LabError
from qcservice.store.database import Store

from .app import create_app


@contextmanager
def serve(
    lab: Lab, extend: Callable[[FastAPI], None] | None = None
) -> Iterator[tuple[str, Store, Bench]]:
    """Yields the address of the pages, and the daemon's store and bench."""
    if lab.email:
        smtp.check_setup(lab, lab.email)
    with claim(lab), _listen(lab) as listener, Store(lab.database) as store:
        address = lab.web.address(listener.getsockname()[1])
        app = create_app(lab, store)
        if extend:
            extend(app)
        with answering(app, listener), daemon.running(lab, store, address) as bench:
            yield address, store, bench


@contextmanager
def answering(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app, log_config=None, log_level="warning", lifespan="off", timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(10)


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
