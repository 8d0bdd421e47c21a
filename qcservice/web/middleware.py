"""What every request must pass before a route sees it, and the headers of every answer."""

import re
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.types import Message as Event

from qcservice.lab.config.config import WebTable, split_listen
from qcservice.language import speaking, translate
from qcservice.messages import Message

from .context import language_of

MAX_BODY = 1_000_000
MAX_UPLOAD = 10_000_000  # of a file to import, which comes on top of that
FILE_TOO_LARGE = Message(
    "The file is larger than the limit of {most} MB.", most=f"{MAX_UPLOAD / 1e6:g}"
)
HEADERS = {  # not shown
    # Matplotlib's SVG has inline styles. Nothing is loaded from elsewhere.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; form-action 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def _limit(scope: Scope) -> tuple[int, str]:
    """Return the most bytes that a request may have, and the message for a larger one."""
    if re.fullmatch("/checks/[^/]+/import", scope["path"]):
        return MAX_BODY + MAX_UPLOAD, FILE_TOO_LARGE
    return MAX_BODY, Message("The request is larger than the limit of {most} bytes.", most=MAX_BODY)


class Guard:
    """Middleware that refuses an unknown host name, another origin, and too large a body."""

    def __init__(self, app: ASGIApp, web: WebTable) -> None:
        self._app, self._url = app, web.url
        own = split_listen(web.listen)[0], socket.gethostname(), urlsplit(web.url or "").hostname
        self._hosts = {name.lower() for name in ("localhost", *own, *web.hosts) if name}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        size, (most, too_large) = 0, _limit(scope)

        async def bounded() -> Event:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > most:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Event) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                # After a sign-out, the Back button must not show what only that person may see.
                is_static = scope["path"].startswith("/static/")
                headers["Cache-Control"] = "no-cache" if is_static else "no-store"
            await send(message)

        app = self._app
        if refusal := self._refusal(scope):
            status, why = refusal
            if scope["path"].startswith("/api/"):
                app = JSONResponse({"detail": why}, status)
            else:
                with speaking(language_of(Request(scope))):
                    app = PlainTextResponse(translate(why), status)
        await app(scope, bounded, with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        # Another site's name that resolves to this computer would let its scripts read the pages.
        if name not in self._hosts and name != (scope.get("server") or [None])[0]:
            return 400, Message(
                "This host name is not known. Add it to hosts under [web] in the lab file."
            )
        length = headers.get("content-length", "0")
        most, too_large = _limit(scope)
        if not length.isdecimal() or len(length) > 18 or int(length) > most:
            return 413, too_large
        origin = headers.get("origin", "").lower()
        is_own = origin in ("", f"http://{host}", f"https://{host}", (self._url or "").lower())
        if scope["method"] not in ("GET", "HEAD") and not is_own:
            return 403, Message("The request comes from another site.")
        return None
