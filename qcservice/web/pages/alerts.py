"""The list of alerts, and dealing with one."""

from typing import Annotated, get_args

from fastapi import APIRouter, Form, HTTPException, Query, Response
from pydantic import Field

from qcservice.clock import utc_now
from qcservice.lab.review import responses, sample_reviews
from qcservice.messages import Message
from qcservice.store import alerts, mails, results
from qcservice.store.database import Connection
from qcservice.store.reviews import Decision
from qcservice.web.context import RequestContext, Technician, Viewer, see
from qcservice.web.fields import Id, UpTo, Words
from qcservice.web.forms import BaseForm, Input

ALERTS_ON_A_PAGE = 50
SAMPLES_ON_A_PAGE = 100
FAILURES_ON_A_PAGE = 50

router = APIRouter(include_in_schema=False)
Page = Annotated[int, Query(ge=1, le=1_000_000)]
_TO_CLOSE = Message("to close an alert, give its cause and the corrective action.")


class ResponseForm(BaseForm):
    """The cause of an alert and what was done, with the mark of the alert as the page showed it."""

    status_if_refused = 409

    seen: Words = ""
    cause: Annotated[Words, Input(Message("Cause"), "textarea", if_empty=_TO_CLOSE)] = ""
    action: Annotated[
        Words, Input(Message("Corrective action"), "textarea", if_empty=_TO_CLOSE)
    ] = ""
    unreviewed: Annotated[int, Field(ge=0), Input(Message("Not reviewed"), "checkbox")] = 0


class DecisionForm(BaseForm):
    """What becomes of the sample results that are ticked."""

    status_if_refused = 409

    result: Annotated[
        list[int] | None,
        Input(
            Message("Sample"),
            required=True,
            if_empty=Message("tick the sample results that the decision is about."),
        ),
    ] = None
    decision: Annotated[
        Decision | None,
        Input(Message("Decision"), "radio", required=True, if_empty=Message("choose a decision.")),
    ] = None
    comment: Annotated[
        Words,
        Input(
            Message("Comment"),
            required=True,
            if_empty=Message("write a comment that gives the grounds for the decision."),
        ),
    ] = ""


@router.get("/alerts")
def alerts_page(ctx: Viewer, before: UpTo = None, page: Page = 1) -> Response:
    """List the unsettled alerts by `page`, and after their last page the settled ones."""
    with ctx.store.read() as db:
        listed = [] if before else alerts.unsettled(db)[(page - 1) * ALERTS_ON_A_PAGE :]
        more = f"page={page + 1}" if len(listed) > ALERTS_ON_A_PAGE else None
        settled = [] if more else alerts.settled(db, ALERTS_ON_A_PAGE + 1, before)
        shown = listed[:ALERTS_ON_A_PAGE] + settled[:ALERTS_ON_A_PAGE]
        entries = [_entry(db, alert) for alert in shown]
    if len(settled) > ALERTS_ON_A_PAGE:
        more = f"before={settled[-2].id}"
    context = {"entries": entries, "more": more, "before": before or page > 1}
    return ctx.page("alerts.html", context)


@router.get("/alerts/{alert_id}")
def alert_page(ctx: Viewer, alert_id: Id, page: Page = 1) -> Response:
    return _page(ctx, alert_id, page, None)


@router.post("/alerts/{alert_id}/acknowledge")
def acknowledge(ctx: Technician, alert_id: Id, form: Annotated[ResponseForm, Form()]) -> Response:
    return _respond(ctx, alert_id, "acknowledged", form)


@router.post("/alerts/{alert_id}/close")
def close(ctx: Technician, alert_id: Id, form: Annotated[ResponseForm, Form()]) -> Response:
    form.require("cause", "action")
    return _respond(ctx, alert_id, "closed", form)


@router.post("/alerts/{alert_id}/samples")
def review_samples(
    ctx: Technician, alert_id: Id, form: Annotated[DecisionForm, Form()], page: Page = 1
) -> Response:
    if form.is_valid and form.result and form.decision:
        with form.refusing(), ctx.store.write() as db:
            alert, change = _find(db, alert_id), ctx.change(form.comment)
            sample_reviews.review(db, alert, form.result, form.decision, change)
            return see(f"/alerts/{alert_id}?page={page}#review")
    return _page(ctx, alert_id, page, form)


def _respond(
    ctx: RequestContext, alert_id: int, kind: alerts.ResponseKind, form: ResponseForm
) -> Response:
    if form.is_valid:
        with form.refusing(), ctx.store.write() as db:
            response = alerts.Response(kind, utc_now(), ctx.person, form.cause, form.action)
            alert = _find(db, alert_id)
            responses.respond_as_seen(db, ctx.lab, alert, response, form.seen, form.unreviewed)
            return see(f"/alerts/{alert_id}")
    return _page(ctx, alert_id, 1, form)


def _page(ctx: RequestContext, alert_id: int, page: int, sent: BaseForm | None) -> Response:
    with ctx.store.read() as db:
        alert = _find(db, alert_id)
        samples, given = sample_reviews.affected(db, alert), alerts.responses(db, alert)
        context = _entry(db, alert, samples) | {
            "seen": responses.mark(db, alert),
            "failures": results.by_id(db, alerts.failures(db, alert, FAILURES_ON_A_PAGE)),
            "failure_count": alerts.count_failures(db, alert),
        }
    pages = max(1, -(-len(samples) // SAMPLES_ON_A_PAGE))
    page = min(page, pages)
    so_far = {
        name: next((text for r in given[::-1] if (text := getattr(r, name))), "")
        for name in ("cause", "action")
    }
    context |= {
        "samples": samples[(page - 1) * SAMPLES_ON_A_PAGE : page * SAMPLES_ON_A_PAGE],
        "page": page,
        "pages": pages,
        "responses": given,
        "closed": any(response.kind == "closed" for response in given),
        "decisions": get_args(Decision),
        "respond": sent if isinstance(sent, ResponseForm) else ResponseForm.blank().prefill(so_far),
        "decide": DecisionForm.sent_or_blank(sent),
    }
    return ctx.page("alert.html", context)


def _find(db: Connection, alert_id: int) -> alerts.Alert:
    if (alert := alerts.get(db, alert_id)) is None:
        raise HTTPException(404, Message("There is no alert {id}.", id=alert_id))
    return alert


def _entry(
    db: Connection, alert: alerts.Alert, samples: list[sample_reviews.Affected] | None = None
) -> dict[str, object]:
    gathered = alerts.gathered(db, alert) if alert.kind == "chart" else None
    samples = sample_reviews.affected(db, alert) if samples is None else samples
    return {
        "alert": alert,
        "gathered": gathered,
        "cause": gathered and results.get(db, gathered.cause_id),
        "mails": mails.of_alert(db, alert.id),
        "affected": len(samples),
        "unreviewed": sum(not sample.reviews for sample in samples),
    }
