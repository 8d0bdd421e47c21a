"""The search for sample results."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from qcservice.lab.runs.traceability import failed_control_after
from qcservice.messages import Message
from qcservice.store import samples
from qcservice.web.context import Viewer
from qcservice.web.fields import DaysForm, Name, UpTo, titled
from qcservice.web.forms import Input

ON_A_PAGE = 50

router = APIRouter(include_in_schema=False)


class SearchForm(DaysForm):
    """What the sample results must match. An empty field matches all."""

    q: Annotated[Name, Input(Message("Sample id, or a part of it"), "search")] = ""
    check: Annotated[
        Name, Input(Message("Check"), "select", choices={"": Message("All checks")})
    ] = ""


@router.get("/samples")
def samples_page(
    ctx: Viewer, form: Annotated[SearchForm, Query()], before: UpTo = None
) -> Response:
    checks = titled(ctx.lab, (*ctx.lab.checks, form.check))
    context = {"form": form, "checks": checks, "before": before, "found": (), "more": None}
    if not form.is_valid:
        return ctx.page("samples.html", context)
    start, end = form.days.times(ctx.lab.timezone)
    with ctx.store.read() as db:
        listed = samples.search(db, ON_A_PAGE + 1, form.q, form.check, start, end, before)
        found = [(result, failed_control_after(db, result)) for result in listed[:ON_A_PAGE]]
    more = listed[-2].id if len(listed) > ON_A_PAGE else None
    return ctx.page("samples.html", {**context, "found": found, "more": more})
