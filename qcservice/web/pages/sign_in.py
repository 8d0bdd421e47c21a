"""Signing in and out, and the choice of language."""

import math
import threading
import time
from typing import Annotated

from fastapi import APIRouter, Form, Query, Response

from qcservice.clock import utc_now
from qcservice.lab import accounts
from qcservice.language import Language
from qcservice.store import accounts as stored
from qcservice.store import audit
from qcservice.store.audit import Change
from qcservice.web.context import LANGUAGE_COOKIE, Anyone, own_path, see
from qcservice.web.fields import Words

FREE_ATTEMPTS = {"name": 5, "address": 20}
LONGEST_WAIT = 900  # seconds; also how long a wrong attempt is remembered
MAX_REMEMBERED = 10_000

router = APIRouter(include_in_schema=False)
Next = Annotated[str, Query(alias="next", max_length=2000)]


class Throttle:
    """After some wrong attempts for a name or from an address, each must wait twice as long."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # one attempt at a time, which also bounds the hashes' memory
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}

    def wait(self, *keys: tuple[str, str]) -> int:
        """Seconds until the next attempt is taken."""
        now, waits = time.monotonic(), [0.0]
        self._failures = {k: v for k, v in self._failures.items() if now - v[1] < 2 * LONGEST_WAIT}
        for key in keys:
            count, last = self._failures.get(key, (0, now))
            if (beyond := count - FREE_ATTEMPTS[key[0]]) >= 0:
                waits.append(last + min(15 * 2 ** min(beyond, 10), LONGEST_WAIT) - now)
        return math.ceil(max(waits))

    def fail(self, *keys: tuple[str, str]) -> None:
        for key in keys:
            if key in self._failures or len(self._failures) < MAX_REMEMBERED:
                self._failures[key] = self._failures.get(key, (0, 0))[0] + 1, time.monotonic()

    def forgive(self, key: tuple[str, str]) -> None:
        self._failures.pop(key, None)


@router.get("/sign-in")
def sign_in_page(ctx: Anyone, back: Next = "/") -> Response:
    return _form(ctx, back, "", 200)


@router.post("/sign-in")
def sign_in(
    ctx: Anyone,
    back: Next = "/",
    name: Words = "",
    password: Annotated[str, Form(max_length=2000)] = "",
) -> Response:
    throttle: Throttle = ctx.request.app.state.throttle
    client = ctx.request.client
    keys = ("name", name.casefold()[:64]), ("address", client.host if client else "")
    with throttle.lock:
        if seconds := throttle.wait(*keys):
            response = _form(ctx, back, name, 429, wait=seconds)
            response.headers["Retry-After"] = str(seconds)
            return response
        with ctx.store.read() as db:
            account = stored.named(db, name)
        if not accounts.matches(account, password) or account is None:
            throttle.fail(*keys)
            return _form(ctx, back, name, 401)
        throttle.forgive(keys[0])
    with ctx.store.write() as db:
        now = utc_now()
        if ctx.key:  # the next person at a shared computer
            stored.end_key(db, ctx.key, now)
        secret = accounts.sign_in(db, account, now, ctx.lab.web.sign_in_lasts)
        audit.add(db, Change(now, account.name, ""), "signed in", account.name)
    return ctx.set_cookie(see(own_path(back)), secret)


@router.post("/sign-out")
def sign_out(ctx: Anyone) -> Response:
    if ctx.key:
        with ctx.store.write() as db:
            stored.end_key(db, ctx.key, utc_now())
    response = see("/")
    response.delete_cookie(ctx.cookie)
    return response


@router.get("/language/{language}")
def choose_language(ctx: Anyone, language: Language, back: Next = "/") -> Response:
    response = see(own_path(back))
    response.set_cookie(LANGUAGE_COOKIE, language, max_age=10 * 365 * 86_400, samesite="lax")
    return response


def _form(ctx: Anyone, back: str, name: str, status: int, wait: int = 0) -> Response:
    with ctx.store.read() as db:
        is_new = not stored.every(db)
    context = {"back": back, "name": name, "wait": wait, "refused": status == 401, "new": is_new}
    context["unsent"] = "unsent" in ctx.request.query_params
    return ctx.set_cookie(ctx.page("sign_in.html", context, status), ctx.secret)
