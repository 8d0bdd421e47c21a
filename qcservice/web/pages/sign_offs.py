"""Signing off some days of a check: first what they hold, then the signature."""

from fastapi import APIRouter, Response

from qcservice.lab.model import Check, LabError
from qcservice.lab.review import sign_offs
from qcservice.store import summaries
from qcservice.web.context import RequestContext, Supervisor, Viewer, see
from qcservice.web.fields import FirstDay, LastDay, Words

from .limits import overview, path

router = APIRouter(include_in_schema=False)


@router.get("/checks/{name}/sign-off")
def sign_off_page(ctx: Viewer, name: str, first: FirstDay = "", last: LastDay = "") -> Response:
    return _page(ctx, ctx.check(name), first, last)


@router.post("/checks/{name}/sign-off")
def sign_off(
    ctx: Supervisor,
    name: str,
    first: FirstDay = "",
    last: LastDay = "",
    seen: Words = "",
    comment: Words = "",
) -> Response:
    check = ctx.check(name)
    try:
        days = sign_offs.read_day(first), sign_offs.read_day(last)
        with ctx.store.write() as db:
            sign_offs.sign_off(db, ctx.lab, check, *days, ctx.change(comment), seen)
    except LabError as error:
        return _page(ctx, check, first, last, comment, str(error))
    return see(f"{path(check)}#sign-offs")


def _page(
    ctx: RequestContext, check: Check, first: str, last: str, comment: str = "", error: str = ""
) -> Response:
    try:
        stretch = sign_offs.days(ctx.lab, check, *map(sign_offs.read_day, (first, last)))
    except LabError as problem:
        return overview(ctx, check, {"from": first, "to": last}, {"sign-off": str(problem)})
    with ctx.store.read() as db:
        held = sign_offs.covered(db, check, stretch)
        signals = summaries.count(db, stretch, "with signals")
    context = {"check": check, "base": path(check), "held": held, "signals": signals}
    context |= {"first": first, "last": last}
    context |= {"seen": sign_offs.mark(held), "comment": comment, "error": error}
    return ctx.page("sign_off.html", context, 409 if error else 200)
