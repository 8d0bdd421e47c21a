"""A check's limits: their history, their review, a preview of new ones, and a new lot."""

import re
from collections.abc import Mapping
from datetime import timedelta
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Response
from markupsafe import Markup

from qcservice.clock import utc_now
from qcservice.control import ChartError
from qcservice.control.limits import Scatter
from qcservice.control.wording import fixed
from qcservice.files.numbers import parse_number
from qcservice.lab.charting import limits, proposed_limits, timeline
from qcservice.lab.charting.draft_chart import draft_chart
from qcservice.lab.model import Check, LabError
from qcservice.lab.review import sign_offs
from qcservice.lab.review.status import check_status, doubts
from qcservice.language import speaking
from qcservice.reports.document import inline
from qcservice.store import periods, results
from qcservice.store import sign_offs as stored
from qcservice.web.context import RequestContext, Supervisor, Viewer, see
from qcservice.web.fields import UpTo, Words

SIGN_OFFS_ON_A_PAGE = 12
BESIDE_GIVEN = 30  # the results that given limits are tried on
SCATTERS: dict[str, Scatter] = {"results": "results", "annex-f": "annex-f"}

router = APIRouter(include_in_schema=False)
Typed = Mapping[str, str]


def path(check: Check) -> str:
    return f"/checks/{quote(check.name, safe='')}/limits"


@router.get("/checks/{name}/limits")
def limits_page(ctx: Viewer, name: str, before: UpTo = None) -> Response:
    return overview(ctx, ctx.check(name), ctx.request.query_params, before=before)


@router.get("/checks/{name}/limits/preview")
def preview_page(ctx: Viewer, name: str) -> Response:
    return _preview(ctx, ctx.check(name))


@router.post("/checks/{name}/limits")
def set_limits(
    ctx: Supervisor, name: str, seen: Words = "", reason: Words = "", keep: Words = ""
) -> Response:
    check = ctx.check(name)
    try:
        with ctx.store.write() as db:
            proposed_limits.adopt(
                db, check, _choice(ctx, check), ctx.change(reason), seen, bool(keep)
            )
    except (LabError, ChartError) as error:
        return _preview(ctx, check, reason, str(error))
    return see(path(check))


@router.get("/checks/{name}/limits/review")
def review_page(ctx: Viewer, name: str) -> Response:
    check, typed = ctx.check(name), ctx.request.query_params
    try:
        count = _count(typed["latest"]) if typed.get("latest", "").strip() else None
        with ctx.store.read() as db:
            review, proposal = limits.review_latest(db, check, count)
            in_force = check_status(db, ctx.lab, check, utc_now()).limits
    except (LabError, ChartError) as error:
        return overview(ctx, check, typed, {"review": str(error)})
    context = {"review": review, "proposal": proposal, "in_force": in_force}
    return ctx.page("limits_review.html", {"check": check, "base": path(check), **context})


@router.post("/checks/{name}/lot")
def new_lot(
    ctx: Supervisor,
    name: str,
    lot: Words = "",
    lot_center: Words = "",
    lot_sigma: Words = "",
    reason: Words = "",
) -> Response:
    check = ctx.check(name)
    try:
        if not lot or not reason:
            raise LabError("give the number of the lot, and a reason.")
        center, sigma = (_number(text) if text else None for text in (lot_center, lot_sigma))
        with ctx.store.write() as db:
            limits.begin_lot_once(db, check, lot, ctx.change(reason), center, sigma)
    except (LabError, ChartError) as error:
        typed = {"lot": lot, "lot_center": lot_center, "lot_sigma": lot_sigma, "reason": reason}
        return overview(ctx, check, typed, {"lot": str(error)})
    return see(path(check))


def overview(
    ctx: RequestContext,
    check: Check,
    typed: Typed,
    errors: Typed | None = None,
    before: int | None = None,
) -> Response:
    """`errors` names the form that each belongs to."""
    now = utc_now()
    with ctx.store.read() as db:
        status = check_status(db, ctx.lab, check, now)
        warnings = doubts(db, status.limits) if status.limits else []
        history = [(p, periods.limits_of(db, p)) for p in periods.of_check(db, check.name)]
        found = stored.recent(db, check.name, SIGN_OFFS_ON_A_PAGE + 1, before)
        signed = [sign_offs.with_changes(db, one) for one in found[:SIGN_OFFS_ON_A_PAGE]]
    today = now.astimezone(ctx.lab.timezone).date()
    first = max(one.last_day for one in found) + timedelta(1) if found else today.replace(day=1)
    context = {
        "check": check,
        "base": path(check),
        "status": status,
        "doubts": warnings,
        "history": history[::-1],
        "signed": signed,
        "more": found[-2].id if len(found) > SIGN_OFFS_ON_A_PAGE else None,
        "today": today,
        "unsigned": min(first, today),
        "typed": typed,
        "errors": errors or {},
    }
    return ctx.page("limits.html", context, 409 if errors else 200)


def _preview(ctx: RequestContext, check: Check, reason: str = "", error: str = "") -> Response:
    typed = ctx.request.query_params
    try:
        with ctx.store.read() as db:
            draft = proposed_limits.draft(db, check, _choice(ctx, check))
            proposal, period = draft.proposal, timeline.current_period(db, check)
            ends = proposed_limits.ends_of(db, proposal) if proposal else None
            latest = results.in_period(db, period, BESIDE_GIVEN) if period else []
    except (LabError, ChartError) as problem:
        return overview(ctx, check, typed, {"set": str(problem)})
    query, chart = dict(typed), Markup()
    if proposal and ends:  # so that a result that comes meanwhile does not move the baseline
        query = {"by": "results", "results": f"{ends[0]}-{ends[1]}", "scatter": proposal.scatter}
    if shown := proposal.results if proposal else latest:
        with speaking(ctx.language):
            svg = draft_chart(ctx.lab, draft, shown).render("svg")
        chart = inline(svg.replace(b' target="_blank">', b">"))
    context = {"check": check, "base": path(check), "draft": draft, "chart": chart, "fixed": fixed}
    context |= {"query": urlencode(query), "asked": urlencode(dict(typed)), "reason": reason}
    return ctx.page("limits_preview.html", {**context, "error": error}, 409 if error else 200)


def _choice(ctx: RequestContext, check: Check) -> proposed_limits.Choice:
    typed = ctx.request.query_params
    scatter = SCATTERS.get(typed.get("scatter", ""))
    match typed.get("by", "same"):
        case "same":
            return proposed_limits.Choice(scatter=scatter)
        case "last":
            return proposed_limits.Choice(last=_count(typed.get("count", "")), scatter=scatter)
        case "days":
            first, last = (sign_offs.read_day(typed.get(key, "")) for key in ("from", "to"))
            days = sign_offs.days(ctx.lab, check, first, last)
            return proposed_limits.Choice(start=days.start, end=days.end, scatter=scatter)
        case "results":
            return proposed_limits.Choice(
                ends=proposed_limits.read_ends(check, typed.get("results", "")), scatter=scatter
            )
        case "given":
            center, sigma = (_number(typed.get(key, "")) for key in ("center", "sigma"))
            return proposed_limits.Choice(given=(center, sigma))
    raise LabError("choose where the limits are to come from.")


def _count(text: str) -> int:
    if not (re.fullmatch(r"\s*\d{1,4}\s*", text) and 2 <= int(text) <= limits.MAX_BASELINE):
        raise LabError(f"the number of results must be from 2 to {limits.MAX_BASELINE}.")
    return int(text)


def _number(text: str) -> float:
    if not text.strip():
        raise LabError("give both the centre and σ.")
    try:
        return float(parse_number(text))
    except ValueError as error:
        raise LabError(str(error)) from None
