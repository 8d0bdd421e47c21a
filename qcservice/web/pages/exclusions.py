"""Excluding a control result, and including it again."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from qcservice.lab.charting import monitor
from qcservice.store.database import Connection
from qcservice.web.context import RequestContext, Supervisor, find_result, see
from qcservice.web.fields import Id, Reason, Words
from qcservice.web.forms import BaseForm

router = APIRouter(include_in_schema=False)


class ExclusionForm(BaseForm):
    """Why a result is excluded. With any text in `undo`, why it is included again."""

    status_if_refused = 409

    reason: Reason = ""
    undo: Words = ""


@router.post("/results/{result_id}/exclude")
def exclude(ctx: Supervisor, result_id: Id, form: Annotated[ExclusionForm, Form()]) -> Response:
    if form.is_valid:
        with form.refusing(), ctx.store.write() as db:
            _exclude_once(ctx, db, result_id, form)
            return see(f"/results/{result_id}")
    with ctx.store.read() as db:
        result = find_result(db, result_id)
    return ctx.page("exclude.html", {"result": result, "exclusion": form})


def _exclude_once(ctx: RequestContext, db: Connection, result_id: int, form: ExclusionForm) -> None:
    """Carry out the form, unless it was sent twice and has been carried out already."""
    result, undo = find_result(db, result_id), bool(form.undo)
    last, is_done = result.verdict.change, (result.verdict.state == "excluded") != undo
    if not (is_done and last and (last.person, last.reason) == (ctx.person, form.reason)):
        monitor.exclude(db, ctx.lab, result, ctx.change(form.reason), undo)
