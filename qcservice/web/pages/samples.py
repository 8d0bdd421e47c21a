"""The search for sample results."""

from fastapi import APIRouter, Response

from qcservice.lab.days import Days
from qcservice.lab.runs.traceability import failed_control_after
from qcservice.store import samples
from qcservice.web.context import Viewer
from qcservice.web.fields import FirstDay, LastDay, Search, UpTo

ON_A_PAGE = 50

router = APIRouter(include_in_schema=False)


@router.get("/samples")
def samples_page(
    ctx: Viewer,
    q: Search = "",
    check: Search = "",
    first: FirstDay = "",
    last: LastDay = "",
    before: UpTo = None,
) -> Response:
    typed = {"q": q, "check": check, "from": first, "to": last}
    context = {"typed": typed, "before": before, "mistake": None, "found": (), "more": None}
    try:
        start, end = Days.parse(first, last).times(ctx.lab.timezone)
    except ValueError as error:
        return ctx.page("samples.html", {**context, "mistake": str(error)}, 400)
    with ctx.store.read() as db:
        listed = samples.search(db, ON_A_PAGE + 1, q, check, start, end, before)
        found = [(result, failed_control_after(db, result)) for result in listed[:ON_A_PAGE]]
    more = listed[-2].id if len(listed) > ON_A_PAGE else None
    return ctx.page("samples.html", {**context, "found": found, "more": more})
