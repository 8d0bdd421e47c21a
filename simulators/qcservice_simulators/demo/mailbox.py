"""A mail server on loopback that keeps what it gets, and a page to read it on."""

import asyncio
import base64
import email.policy
import logging
import re
import socket
import threading
from collections import deque
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from aiosmtpd.smtp import SMTP, Envelope, Session
from fastapi import FastAPI, Response

from qcservice.web.context import Viewer

from .words import worded

log = logging.getLogger(__name__)

KEPT = 20


@dataclass(frozen=True)
class Letter:
    """A mail that has arrived, taken apart for the page."""

    subject: str
    sender: str
    recipients: str
    date: str
    paragraphs: list[str]
    link: str
    picture: str  # PNG, in base 64


class Mailbox:
    """A mail server that runs in a thread until it is closed, and keeps the latest letters."""

    def __init__(self) -> None:
        self.letters: deque[Letter] = deque(maxlen=KEPT)
        listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = listener.getsockname()[1]
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(
            self._loop.create_server(
                lambda: SMTP(self, hostname="localhost", loop=self._loop), sock=listener
            )
        )
        self._thread = threading.Thread(target=self._loop.run_forever, name="mailbox", daemon=True)
        self._thread.start()

    async def handle_DATA(self, server: SMTP, session: Session, envelope: Envelope) -> str:
        message = email.message_from_bytes(
            envelope.original_content or b"", policy=email.policy.default
        )
        parts = {part.get_content_type(): part for part in message.walk()}
        *paragraphs, last = parts["text/plain"].get_content().replace("\r", "").split("\n\n")
        picture = parts["image/png"].get_content() if "image/png" in parts else b""
        letter = Letter(
            subject=message["Subject"],
            sender=message["From"],
            recipients=message["To"],
            date=message["Date"],
            paragraphs=paragraphs,
            link=re.findall(r"https?://\S+", last)[-1],
            picture=base64.b64encode(picture).decode(),
        )
        self.letters.appendleft(letter)
        log.info("the mailbox has new mail: %s", message["Subject"])
        return "250 OK"

    def add_page(self, app: FastAPI) -> None:
        """Add the page /mailbox to the daemon's pages and to their menu."""
        site = app.state.site
        site.menu[worded("Mailbox", site.lab.language)] = "/mailbox"
        site.loader.searchpath.append(str(Path(__file__).parent))

        @app.get("/mailbox")
        def page(visit: Viewer) -> Response:
            words = partial(worded, language=visit.language)
            return visit.page("mailbox.html", {"letters": list(self.letters), "worded": words})

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._server.close()
        self._loop.close()
