"""A check's limits: their history, their review, a preview of new ones, and a new lot."""

from datetime import timedelta
from typing import Annotated
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Form, Query, Response
from markupsafe import Markup

from qcservice.clock import utc_now
from qcservice.control.wording import fixed
from qcservice.lab.charting import limits, proposed_limits, timeline
from qcservice.lab.charting.draft_chart import draft_chart
from qcservice.lab.model import Check
from qcservice.lab.review import sign_offs
from qcservice.lab.review.status import check_status, doubts
from qcservice.language import speaking
from qcservice.reports.document import inline
from qcservice.store import periods, results
from qcservice.store import sign_offs as stored
from qcservice.web.context import RequestContext, Supervisor, Viewer, see
from qcservice.web.fields import UpTo, WholeDaysForm
from qcservice.web.forms import BaseForm

from .limits_forms import AdoptionForm, ChoiceForm, LotForm, ReviewForm

SIGN_OFFS_ON_A_PAGE = 12
BESIDE_GIVEN = 30  # the results that given limits are tried on

router = APIRouter(include_in_schema=False)
Chosen = Annotated[ChoiceForm, Query()]


def path(check: Check) -> str:
    """Return the address of a check's limits page."""
    return f"/checks/{quote(check.name, safe='')}/limits"


@router.get("/checks/{name}/limits")
def limits_page(ctx: Viewer, name: str, choice: Chosen, before: UpTo = None) -> Response:
    # The way back from a preview brings its choice along.
    kept = ChoiceForm.blank().prefill(dict(choice.filled()))
    return overview(ctx, ctx.check(name), kept, before)


@router.get("/checks/{name}/limits/preview")
def preview_page(ctx: Viewer, name: str, choice: Chosen) -> Response:
    return _preview(ctx, ctx.check(name), choice, AdoptionForm.blank())


@router.post("/checks/{name}/limits")
def set_limits(
    ctx: Supervisor, name: str, choice: Chosen, form: Annotated[AdoptionForm, Form()]
) -> Response:
    check = ctx.check(name)
    if choice.is_valid and form.is_valid:
        with form.refusing(), ctx.store.write() as db:
            chosen, change = choice.choice(ctx.lab, check), ctx.change(form.reason)
            proposed_limits.adopt(db, check, chosen, change, form.seen, bool(form.keep))
            return see(path(check))
    return _preview(ctx, check, choice, form)


@router.get("/checks/{name}/limits/review")
def review_page(ctx: Viewer, name: str, form: Annotated[ReviewForm, Query()]) -> Response:
    check = ctx.check(name)
    if form.is_valid:
        with form.refusing(), ctx.store.read() as db:
            review, proposal = limits.review_latest(db, check, form.latest)
            in_force = check_status(db, ctx.lab, check, utc_now()).limits
    if not form.is_valid:
        return overview(ctx, check, form)
    context = {"review": review, "proposal": proposal, "in_force": in_force}
    return ctx.page("limits_review.html", {"check": check, "base": path(check), **context})


@router.post("/checks/{name}/lot")
def new_lot(ctx: Supervisor, name: str, form: Annotated[LotForm, Form()]) -> Response:
    check, change = ctx.check(name), ctx.change(form.reason)
    if form.is_valid:
        with form.refusing(), ctx.store.write() as db:
            limits.begin_lot_once(db, check, form.lot, change, form.lot_center, form.lot_sigma)
            return see(path(check))
    return overview(ctx, check, form)


def overview(
    ctx: RequestContext, check: Check, sent: BaseForm, before: int | None = None
) -> Response:
    """Return the limits page, with one of its forms as it was sent."""
    now = utc_now()
    with ctx.store.read() as db:
        status = check_status(db, ctx.lab, check, now)
        warnings = doubts(db, status.limits) if status.limits else []
        history = [(p, periods.limits_of(db, p)) for p in periods.of_check(db, check.name)]
        found = stored.recent(db, check.name, SIGN_OFFS_ON_A_PAGE + 1, before)
        signed = [sign_offs.with_changes(db, one) for one in found[:SIGN_OFFS_ON_A_PAGE]]
    today = now.astimezone(ctx.lab.timezone).date()
    first = max(one.last_day for one in found) + timedelta(1) if found else today.replace(day=1)
    by, chart = "same" if status.limits and status.limits.baseline else "last", check.config.chart
    usual = {"by": by, "count": chart.baseline, "to": today, "scatter": chart.scatter}
    context = {
        "check": check,
        "base": path(check),
        "status": status,
        "doubts": warnings,
        "history": history[::-1],
        "signed": signed,
        "more": found[-2].id if len(found) > SIGN_OFFS_ON_A_PAGE else None,
        "today": today,
        "choice": ChoiceForm.sent_or_blank(sent).prefill(usual),
        "review": ReviewForm.sent_or_blank(sent),
        "lot": LotForm.sent_or_blank(sent),
        "days": WholeDaysForm.sent_or_blank(sent).prefill({"from": min(first, today), "to": today}),
    }
    return ctx.page("limits.html", context)


def _preview(ctx: RequestContext, check: Check, choice: ChoiceForm, form: AdoptionForm) -> Response:
    if choice.is_valid:
        with choice.refusing(), ctx.store.read() as db:
            draft = proposed_limits.draft(db, check, choice.choice(ctx.lab, check))
            proposal, period = draft.proposal, timeline.current_period(db, check)
            ends = proposed_limits.ends_of(db, proposal) if proposal else None
            latest = results.in_period(db, period, BESIDE_GIVEN) if period else []
    if not choice.is_valid:
        return overview(ctx, check, choice)
    query, chart = dict(choice.filled()), Markup()
    if proposal and ends:  # so that a result that comes meanwhile does not move the baseline
        query = {"by": "results", "results": f"{ends[0]}-{ends[1]}", "scatter": proposal.scatter}
    if shown := proposal.results if proposal else latest:
        with speaking(ctx.language):
            svg = draft_chart(ctx.lab, draft, shown).render("svg")
        chart = inline(svg.replace(b' target="_blank">', b">"))
    context = {"check": check, "base": path(check), "draft": draft, "chart": chart, "fixed": fixed}
    context |= {"query": urlencode(query), "asked": urlencode(choice.filled()), "form": form}
    return ctx.page("limits_preview.html", context)
