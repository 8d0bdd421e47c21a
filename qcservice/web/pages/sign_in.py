"""Signing in and out, and the choice of language."""

import math
import threading
import time
from typing import Annotated

from fastapi import APIRouter, Form, Query, Response
from pydantic import Field

from qcservice.clock import utc_now
from qcservice.lab import accounts
from qcservice.language import Language
from qcservice.messages import Message
from qcservice.store import accounts as stored
from qcservice.store import audit
from qcservice.store.audit import Change
from qcservice.web.context import LANGUAGE_COOKIE, Anyone, own_path, see
from qcservice.web.fields import Words
from qcservice.web.forms import BaseForm, Input

FREE_ATTEMPTS = {"name": 5, "address": 20}
LONGEST_WAIT = 900  # seconds; also how long a wrong attempt is remembered
MAX_REMEMBERED = 10_000

router = APIRouter(include_in_schema=False)
Next = Annotated[str, Query(alias="next", max_length=2000)]


class Throttle:
    """Slows guessing: after some wrong attempts for a name or an address, each wait doubles."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # one attempt at a time, which also bounds the hashes' memory
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}

    def wait(self, *keys: tuple[str, str]) -> int:
        """Return the seconds until the next attempt is taken."""
        now, waits = time.monotonic(), [0.0]
        self._failures = {k: v for k, v in self._failures.items() if now - v[1] < 2 * LONGEST_WAIT}
        for key in keys:
            count, last = self._failures.get(key, (0, now))
            if (beyond := count - FREE_ATTEMPTS[key[0]]) >= 0:
                waits.append(last + min(15 * 2 ** min(beyond, 10), LONGEST_WAIT) - now)
        return math.ceil(max(waits))

    def fail(self, *keys: tuple[str, str]) -> None:
        """Count a wrong attempt."""
        for key in keys:
            if key in self._failures or len(self._failures) < MAX_REMEMBERED:
                self._failures[key] = self._failures.get(key, (0, 0))[0] + 1, time.monotonic()

    def forgive(self, key: tuple[str, str]) -> None:
        """Forget the wrong attempts of a name that has signed in."""
        self._failures.pop(key, None)


class SignInForm(BaseForm):
    """A person's name and password."""

    name: Annotated[Words, Input(Message("Name"))] = ""
    password: Annotated[str, Field(max_length=2000), Input(Message("Password"), "password")] = ""


@router.get("/sign-in")
def sign_in_page(ctx: Anyone, back: Next = "/") -> Response:
    return _page(ctx, back, SignInForm.blank())


@router.post("/sign-in")
def sign_in(ctx: Anyone, form: Annotated[SignInForm, Form()], back: Next = "/") -> Response:
    if not form.is_valid:
        return _page(ctx, back, form)
    throttle: Throttle = ctx.request.app.state.throttle
    client = ctx.request.client
    keys = ("name", form.name.casefold()[:64]), ("address", client.host if client else "")
    with throttle.lock:
        if seconds := throttle.wait(*keys):
            why = Message("Too many attempts. Try again in {seconds} seconds.", seconds=seconds)
            form.refuse(why, status=429)
            response = _page(ctx, back, form)
            response.headers["Retry-After"] = str(seconds)
            return response
        with ctx.store.read() as db:
            account = stored.named(db, form.name)
        if not accounts.matches(account, form.password) or account is None:
            throttle.fail(*keys)
            form.refuse(Message("The name or the password is wrong."), status=401)
            return _page(ctx, back, form)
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


def _page(ctx: Anyone, back: str, form: SignInForm) -> Response:
    with ctx.store.read() as db:
        is_new = not stored.every(db)
    context = {"back": back, "form": form, "new": is_new}
    context["unsent"] = "unsent" in ctx.request.query_params
    return ctx.set_cookie(ctx.page("sign_in.html", context), ctx.secret)
