"""The QC report of a check, and the choice of what it covers."""

from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import HTMLResponse

from qcservice.clock import utc_now
from qcservice.lab.model import Check
from qcservice.lab.review import qc_report, sign_offs
from qcservice.language import speaking
from qcservice.messages import Message
from qcservice.store import periods
from qcservice.web.context import RequestContext, Viewer
from qcservice.web.fields import UpTo, WholeDaysForm
from qcservice.web.forms import BaseForm, Input

from .limits import path

router = APIRouter(include_in_schema=False)


class PeriodForm(BaseForm):
    """The period that a report covers, in place of a range of days."""

    period: Annotated[UpTo, Input(Message("Period"), "select")] = None


@router.get("/checks/{name}/report")
def report(
    ctx: Viewer,
    name: str,
    days: Annotated[WholeDaysForm, Query()],
    chosen: Annotated[PeriodForm, Query()],
) -> Response:
    check, now = ctx.check(name), utc_now()
    sent = chosen if chosen.filled() else days
    if not sent.filled():
        return _choice(ctx, check, None)
    if sent.is_valid:
        with sent.refusing(), ctx.store.read() as db, speaking(ctx.language):
            if sent is days:
                stretch = sign_offs.days(ctx.lab, check, *days.ends)
            elif found := [p for p in periods.of_check(db, name) if p.id == chosen.period]:
                stretch = qc_report.of_period(db, check, found[0], now)
            else:
                raise HTTPException(
                    404, Message("This check has no period {id}.", id=chosen.period)
                )
            person = ctx.account.name if ctx.account else ""
            return HTMLResponse(qc_report.write(db, ctx.lab, check, stretch, now, person))
    return _choice(ctx, check, sent)


def _choice(ctx: RequestContext, check: Check, sent: BaseForm | None) -> Response:
    with ctx.store.read() as db:
        known = periods.of_check(db, check.name)
    today = utc_now().astimezone(ctx.lab.timezone).date()
    end_of_last = today.replace(day=1) - timedelta(1)
    context = {
        "check": check,
        "base": path(check),
        "periods": known[::-1],
        "days": WholeDaysForm.sent_or_blank(sent).prefill(
            {"from": today.replace(day=1), "to": today}
        ),
        "chosen": PeriodForm.sent_or_blank(sent),
        "last_month": {"from": end_of_last.replace(day=1), "to": end_of_last},
    }
    return ctx.page("report_choice.html", context)
