"""Excluding a control result, and including it again."""

from fastapi import APIRouter, HTTPException, Response

from qcservice.lab.charting import monitor
from qcservice.lab.model import LabError
from qcservice.store import results
from qcservice.web.context import Supervisor, see
from qcservice.web.fields import Id, Words

router = APIRouter(include_in_schema=False)


@router.post("/results/{result_id}/exclude")
def exclude(ctx: Supervisor, result_id: Id, reason: Words = "", undo: Words = "") -> Response:
    try:
        with ctx.store.write() as db:
            if (result := results.get(db, result_id)) is None:
                raise HTTPException(404, f"There is no result {result_id}.")
            if not reason:
                raise LabError("give the reason.")
            last, is_done = (
                result.verdict.change,
                (result.verdict.state == "excluded") != bool(undo),
            )
            if not (is_done and last and (last.person, last.reason) == (ctx.person, reason)):
                monitor.exclude(db, ctx.lab, result, ctx.change(reason), bool(undo))
    except LabError as error:
        context = {"result": result, "error": str(error)}
        return ctx.page("exclude.html", context, 409)
    return see(f"/results/{result_id}")
