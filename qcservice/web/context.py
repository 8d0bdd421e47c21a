"""One request: who asks, in which language, and whether their role allows it."""

import hashlib
import hmac
import secrets
from collections.abc import Callable, Mapping
from typing import Annotated
from urllib.parse import quote

from fastapi import Depends, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from qcservice.clock import utc_now
from qcservice.lab import accounts
from qcservice.lab.model import Check, Lab
from qcservice.language import LANGUAGES, Language, speaking
from qcservice.messages import Message, term
from qcservice.store import mails, results
from qcservice.store.accounts import Account, Key, Role
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.store import Store

from .forms import BaseForm
from .site import Site

API, OPENAPI = "/api/", "/openapi.json"
LANGUAGE_COOKIE = "qc_language"


class SignInNeeded(Exception):
    """The request needs an account, and has none."""


class RequestContext:
    """The lab, the person and the language of one request. Routes take it as `ctx`."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.site: Site = request.app.state.site
        self.lab: Lab = self.site.lab
        self.store: Store = self.site.store
        self.language = language_of(request)
        self.is_api = request.url.path.startswith((API, OPENAPI))
        # Browsers send a cookie to every port, and one computer may serve several labs.
        self.cookie = f"qc_session_{(request.scope.get('server') or ('', 0))[1]}"
        self.secret = request.cookies.get(self.cookie) or secrets.token_urlsafe(32)
        self.account: Account | None = None
        self.key: Key | None = None

    @property
    def csrf(self) -> str:
        """The token that each form must send back. Only a page of this browser can know it."""
        return hashlib.sha256(
            f"form {self.secret}".encode(errors="replace")
        ).hexdigest()  # not shown

    @property
    def person(self) -> str:
        """The name of whoever is signed in."""
        assert self.account is not None, "a change needs a role"
        return self.account.name

    def identify(self) -> None:
        """Look up the account of the request's cookie or token. A wrong token is refused."""
        scheme, _, token = self.request.headers.get("authorization", "").partition(" ")
        has_token = self.is_api and scheme.lower() == "bearer"
        if has_token or self.cookie in self.request.cookies:
            with self.store.read() as db:
                if has_token:
                    found = accounts.identify(db, "token", token.strip(), utc_now())
                else:
                    found = accounts.identify(db, "sign-in", self.secret, utc_now())
            self.key, self.account = found or (None, None)
        if has_token and self.account is None:
            raise SignInNeeded

    def may(self, role: Role) -> bool:
        """Return whether the person has this role, or a higher one."""
        return self.account is not None and self.account.may(role)

    def change(self, reason: str) -> Change:
        """Return a change that this person makes now, for the audit trail."""
        return Change(utc_now(), self.person, reason)

    def check(self, name: str) -> Check:
        """Return the check that an address names, or answer 404."""
        if name not in self.lab.checks:
            raise HTTPException(404, Message('The lab has no check "{name}".', name=name))
        return self.lab.checks[name]

    def page(self, template: str, context: Mapping[str, object]) -> Response:
        """Return a page. If a form in the context is refused, the page has its status."""
        stuck = []
        if self.account or not self.lab.web.needs_sign_in:
            with self.store.read() as db:
                stuck = [mail for mail in mails.unsent(db) if mail.error]
        forms = [form for form in context.values() if isinstance(form, BaseForm)]
        status = max((form.status for form in forms), default=200)
        return self.bare_page(
            template, {"stuck_mail": stuck, "all_forms": forms, **context}, status
        )

    def bare_page(self, template: str, context: Mapping[str, object], status: int) -> Response:
        """Return a page without reading the database, which may be the cause of an error."""
        with speaking(self.language):
            text = self.site.render(
                template, {"stuck_mail": [], "all_forms": [], **context, "ctx": self}
            )
        return HTMLResponse(text, status)

    def set_cookie(self, response: Response, secret: str) -> Response:
        """Return the response with the cookie that holds this browser's secret."""
        secure = self.lab.web.address().startswith("https:")
        response.set_cookie(self.cookie, secret, httponly=True, samesite="lax", secure=secure)
        return response

    @property
    def here(self) -> str:
        """The address to come back to. After a form is sent, that is the page that it stood on."""
        url = self.request.url
        if self.request.method == "GET":
            return quote(url.path) + (f"?{url.query}" if url.query else "")
        referrer = self.request.headers.get("referer", "")
        return own_path("/" + "".join(referrer.split("/", 3)[3:]))


def find_result(db: Connection, result_id: int) -> results.Result:
    """Return the result that an address names, or answer 404."""
    if (result := results.get(db, result_id)) is None:
        raise HTTPException(404, Message("There is no result {id}.", id=result_id))
    return result


def see(path: str) -> Response:
    """Return a redirection for after a form, so that a reload does not send the form again."""
    return RedirectResponse(path, 303)


def own_path(path: str) -> str:
    """Return the path if it is on this site, or else "/", so that no link leads elsewhere.

    >>> own_path("/alerts"), own_path("//example.org")
    ('/alerts', '/')
    """
    is_own = path.startswith("/") and path[1:2] not in ("/", "\\") and path.isprintable()
    return path if is_own else "/"


def language_of(request: Request) -> Language:
    """Return the language that the person chose, or else the browser's, or else the lab's."""

    def rank(entry: str) -> float:
        try:
            return -float(entry.partition("q=")[2] or 1)
        except ValueError:
            return 0

    wanted = sorted(request.headers.get("accept-language", "").lower().split(",")[:20], key=rank)
    for choice in (request.cookies.get(LANGUAGE_COOKIE, ""), *wanted):
        for language in LANGUAGES:
            if choice.strip().startswith(language):
                return language
    site: Site = request.app.state.site
    return site.lab.language


async def _form_key(request: Request) -> str:
    if request.method in ("GET", "HEAD") or request.url.path.startswith(API):
        return ""
    return request.headers.get("x-csrf-token") or str((await request.form()).get("csrf", ""))


def _needing(role: Role | None) -> Callable[[Request, str], RequestContext]:
    def admit(request: Request, form_key: Annotated[str, Depends(_form_key)]) -> RequestContext:
        request.state.ctx = ctx = RequestContext(request)
        ctx.identify()
        changes = request.method not in ("GET", "HEAD")
        is_open = role is None or (role == "viewer" and not (changes or ctx.lab.web.needs_sign_in))
        by_cookie = ctx.key is not None and ctx.key.kind == "sign-in"
        if not is_open and (ctx.account is None or (ctx.is_api and changes and by_cookie)):
            raise SignInNeeded
        if role and not is_open and not ctx.may(role):
            raise HTTPException(403, Message("This needs the role {role}.", role=term(role)))
        if (
            changes
            and not ctx.is_api
            and not hmac.compare_digest(form_key.encode(errors="replace"), ctx.csrf.encode())
        ):
            raise HTTPException(
                403, Message("This form is out of date. Go back, reload it and try again.")
            )
        return ctx

    return admit


# Every route takes one of these. A Viewer needs no account where looking needs no sign-in.
Anyone = Annotated[RequestContext, Depends(_needing(None))]
Viewer = Annotated[RequestContext, Depends(_needing("viewer"))]
Technician = Annotated[RequestContext, Depends(_needing("technician"))]
Supervisor = Annotated[RequestContext, Depends(_needing("supervisor"))]
