"""Signing off some days of a check: first what they hold, then the signature."""

from typing import Annotated

from fastapi import APIRouter, Form, Query, Response

from qcservice.lab.model import Check
from qcservice.lab.review import sign_offs
from qcservice.messages import Message
from qcservice.store import summaries
from qcservice.web.context import RequestContext, Supervisor, Viewer, see
from qcservice.web.fields import WholeDaysForm, Words
from qcservice.web.forms import BaseForm, Input

from .limits import overview, path

router = APIRouter(include_in_schema=False)
ChosenDays = Annotated[WholeDaysForm, Query()]


class SignOffForm(BaseForm):
    """A supervisor's comment on the days, and the mark of what the page showed of them."""

    status_if_refused = 409

    seen: Words = ""
    comment: Annotated[Words, Input(Message("Comment"), "textarea", required=True)] = ""


@router.get("/checks/{name}/sign-off")
def sign_off_page(ctx: Viewer, name: str, days: ChosenDays) -> Response:
    return _page(ctx, ctx.check(name), days, SignOffForm.blank())


@router.post("/checks/{name}/sign-off")
def sign_off(
    ctx: Supervisor, name: str, days: ChosenDays, form: Annotated[SignOffForm, Form()]
) -> Response:
    check = ctx.check(name)
    if days.is_valid and form.is_valid:
        with form.refusing(), ctx.store.write() as db:
            sign_offs.sign_off(db, ctx.lab, check, *days.ends, ctx.change(form.comment), form.seen)
            return see(f"{path(check)}#sign-offs")
    return _page(ctx, check, days, form)


def _page(ctx: RequestContext, check: Check, days: WholeDaysForm, form: SignOffForm) -> Response:
    if not days.is_valid:
        return overview(ctx, check, days)
    stretch = sign_offs.days(ctx.lab, check, *days.ends)
    with ctx.store.read() as db:
        held = sign_offs.covered(db, check, stretch)
        signals = summaries.count(db, stretch, "with signals")  # not shown
    context = {"check": check, "base": path(check), "held": held, "signals": signals}
    context |= {"first": days.first, "last": days.last, "seen": sign_offs.mark(held), "form": form}
    return ctx.page("sign_off.html", context)
