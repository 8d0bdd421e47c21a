"""The list of alerts, and dealing with one."""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Form, HTTPException, Query, Response

from qcservice.lab.model import LabError
from qcservice.lab.review import responses, sample_reviews
from qcservice.store import alerts, mails, results
from qcservice.store.database import Connection
from qcservice.store.reviews import Decision
from qcservice.web.context import RequestContext, Technician, Viewer, see
from qcservice.web.fields import Id, UpTo, Words

ALERTS_ON_A_PAGE = 50
SAMPLES_ON_A_PAGE = 100

router = APIRouter(include_in_schema=False)
Page = Annotated[int, Query(ge=1, le=1_000_000)]


@router.get("/alerts")
def alerts_page(ctx: Viewer, before: UpTo = None, page: Page = 1) -> Response:
    """`page` is of the unsettled ones. The settled ones follow the last of those."""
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
    return _page(ctx, alert_id, page, {})


@router.post("/alerts/{alert_id}/acknowledge")
def acknowledge(
    ctx: Technician, alert_id: Id, seen: Words = "", cause: Words = "", action: Words = ""
) -> Response:
    return _respond(ctx, alert_id, "acknowledged", seen, cause, action, 0)


@router.post("/alerts/{alert_id}/close")
def close(
    ctx: Technician,
    alert_id: Id,
    seen: Words = "",
    cause: Words = "",
    action: Words = "",
    unreviewed: Annotated[int, Form(ge=0)] = 0,
) -> Response:
    return _respond(ctx, alert_id, "closed", seen, cause, action, unreviewed)


@router.post("/alerts/{alert_id}/samples")
def review_samples(
    ctx: Technician,
    alert_id: Id,
    page: Page = 1,
    result: Annotated[list[int] | None, Form()] = None,
    decision: Annotated[Decision | None, Form()] = None,
    comment: Words = "",
) -> Response:
    def review(db: Connection, alert: alerts.Alert) -> None:
        if decision is None:
            raise LabError("choose a decision.")
        sample_reviews.review(db, alert, result or (), decision, ctx.change(comment))

    typed = {"form": "review", "result": result or (), "decision": decision, "comment": comment}
    return _try(ctx, alert_id, page, typed, review, f"?page={page}#review")


def _respond(
    ctx: RequestContext,
    alert_id: int,
    kind: Literal["acknowledged", "closed"],
    seen: str,
    cause: str,
    action: str,
    unreviewed: int,
) -> Response:
    def respond(db: Connection, alert: alerts.Alert) -> None:
        response = alerts.Response(kind, ctx.change("").time, ctx.person, cause, action)
        responses.respond_as_seen(db, ctx.lab, alert, response, seen, unreviewed)

    return _try(ctx, alert_id, 1, {"form": "respond", "cause": cause, "action": action}, respond)


def _try(
    ctx: RequestContext,
    alert_id: int,
    page: int,
    typed: Mapping[str, object],
    act: Callable[[Connection, alerts.Alert], None],
    place: str = "",
) -> Response:
    try:
        with ctx.store.write() as db:
            act(db, _find(db, alert_id))
    except LabError as error:
        return _page(ctx, alert_id, page, typed, str(error))
    return see(f"/alerts/{alert_id}{place}")


def _page(
    ctx: RequestContext, alert_id: int, page: int, typed: Mapping[str, object], error: str = ""
) -> Response:
    with ctx.store.read() as db:
        alert = _find(db, alert_id)
        samples, given = sample_reviews.affected(db, alert), alerts.responses(db, alert)
        context = _entry(db, alert, samples)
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
        "seen": responses.mark(alert),
        "decisions": get_args(Decision),
        "typed": {"form": "", "result": (), "decision": "", "comment": "", **so_far, **typed},
        "error": error,
    }
    return ctx.page("alert.html", context, 409 if error else 200)


def _find(db: Connection, alert_id: int) -> alerts.Alert:
    if (alert := alerts.get(db, alert_id)) is None:
        raise HTTPException(404, f"There is no alert {alert_id}.")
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
