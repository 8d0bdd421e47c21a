"""What every request must pass before a route sees it, and the headers of every answer."""

import re
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from qcservice.lab.config.config import WebTable, split_listen

MAX_BODY = 1_000_000
MAX_UPLOAD = 10_000_000  # of a file to import, which comes on top of that
HEADERS = {
    # Matplotlib's SVG has inline styles. Nothing is loaded from elsewhere.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; form-action 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def _limit(scope: Scope) -> tuple[int, str]:
    """The most bytes, and what is said beyond them."""
    if re.fullmatch("/checks/[^/]+/import", scope["path"]):
        why = f"The file is larger than the limit of {MAX_UPLOAD / 1e6:g} MB."
        return MAX_BODY + MAX_UPLOAD, why
    return MAX_BODY, f"The request is larger than the limit of {MAX_BODY} bytes."


class Guard:
    def __init__(self, app: ASGIApp, web: WebTable) -> None:
        self._app, self._url = app, web.url
        own = split_listen(web.listen)[0], socket.gethostname(), urlsplit(web.url or "").hostname
        self._hosts = {name.lower() for name in ("localhost", *own, *web.hosts) if name}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        size, (most, too_large) = 0, _limit(scope)

        async def bounded() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > most:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                # After a sign-out, the Back button must not show what only that person may see.
                is_static = scope["path"].startswith("/static/")
                headers["Cache-Control"] = "no-cache" if is_static else "no-store"
            await send(message)

        refusal = self._refusal(scope)
        app = PlainTextResponse(refusal[1], refusal[0]) if refusal else self._app
        if refusal and scope["path"].startswith("/api/"):
            app = JSONResponse({"detail": refusal[1]}, refusal[0])
        await app(scope, bounded, with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        # Another site's name that resolves to this computer would let its scripts read the pages.
        if name not in self._hosts and name != (scope.get("server") or [None])[0]:
            return 400, "This host name is not known. Add it to hosts under [web] in the lab file."
        length = headers.get("content-length", "0")
        most, too_large = _limit(scope)
        if not length.isdecimal() or len(length) > 18 or int(length) > most:
            return 413, too_large
        origin = headers.get("origin", "").lower()
        is_own = origin in ("", f"http://{host}", f"https://{host}", (self._url or "").lower())
        if scope["method"] not in ("GET", "HEAD") and not is_own:
            return 403, "The request comes from another site."
        return None
