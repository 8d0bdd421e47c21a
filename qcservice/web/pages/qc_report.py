"""The QC report of a check, and the choice of what it covers."""

from datetime import timedelta

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import HTMLResponse

from qcservice.clock import utc_now
from qcservice.lab.model import Check, LabError
from qcservice.lab.review import qc_report, sign_offs
from qcservice.language import speaking
from qcservice.store import periods
from qcservice.web.context import RequestContext, Viewer
from qcservice.web.fields import FirstDay, LastDay, UpTo

from .limits import path

router = APIRouter(include_in_schema=False)


@router.get("/checks/{name}/report")
def report(
    ctx: Viewer, name: str, first: FirstDay = "", last: LastDay = "", period: UpTo = None
) -> Response:
    check, now = ctx.check(name), utc_now()
    if not (period or first or last):
        return _choice(ctx, check, first, last)
    try:
        with ctx.store.read() as db, speaking(ctx.language):
            if period is None:
                stretch = sign_offs.days(ctx.lab, check, *map(sign_offs.read_day, (first, last)))
            elif found := [p for p in periods.of_check(db, name) if p.id == period]:
                stretch = qc_report.of_period(db, check, found[0], now)
            else:
                raise HTTPException(404, f"This check has no period {period}.")
            person = ctx.account.name if ctx.account else ""
            return HTMLResponse(qc_report.write(db, ctx.lab, check, stretch, now, person))
    except LabError as error:
        return _choice(ctx, check, first, last, str(error))


def _choice(ctx: RequestContext, check: Check, first: str, last: str, error: str = "") -> Response:
    with ctx.store.read() as db:
        known = periods.of_check(db, check.name)
    today = utc_now().astimezone(ctx.lab.timezone).date()
    end_of_last = today.replace(day=1) - timedelta(1)
    context = {
        "check": check,
        "base": path(check),
        "periods": known[::-1],
        "first": first or today.replace(day=1),
        "last": last or today,
        "last_month": {"from": end_of_last.replace(day=1), "to": end_of_last},
        "error": error,
    }
    return ctx.page("report_choice.html", context, 409 if error else 200)
