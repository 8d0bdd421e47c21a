"""A result's page, and the notes on it."""

from fastapi import APIRouter, HTTPException, Response

from qcservice.lab.review.notes import write_note
from qcservice.lab.runs.traceability import failed_control_after, origins
from qcservice.store import imports, notes, results, runs, verdicts
from qcservice.store.database import Connection
from qcservice.store.imported import Imported
from qcservice.store.results import Result
from qcservice.web.context import RequestContext, Technician, Viewer, see
from qcservice.web.fields import Id, Words

router = APIRouter(include_in_schema=False)


@router.get("/results/{result_id}")
def result_page(ctx: Viewer, result_id: Id) -> Response:
    return _page(ctx, result_id)


@router.post("/results/{result_id}/notes")
def add_note(ctx: Technician, result_id: Id, text: Words = "") -> Response:
    if not text:
        return _page(ctx, result_id, is_note_empty=True)
    with ctx.store.write() as db:
        write_note(db, _result(db, result_id), text, ctx.change(""))
    return see(f"/results/{result_id}#notes")


def _page(ctx: RequestContext, result_id: int, is_note_empty: bool = False) -> Response:
    with ctx.store.read() as db:
        result = _result(db, result_id)
        context = {
            "result": result,
            **_source(db, result),
            "origins": origins(db, result),
            "failed_after": failed_control_after(db, result),
            "history": verdicts.history(db, result_id),
            "notes": notes.of_result(db, result_id),
            "is_note_empty": is_note_empty,
        }
    return ctx.page("result.html", context, 400 if is_note_empty else 200)


def _source(db: Connection, result: Result) -> dict[str, object]:
    """The file or the run that it came from."""
    if isinstance(result.budget, Imported):
        return {"source": imports.get(db, result.budget.import_id)}
    assert result.run_id is not None, "it was measured"
    run = runs.get(db, result.run_id)
    return {
        "run": run,
        "method": runs.method(db, run.method_id),
        "inputs": runs.inputs(db, run.id),
        "repeats": runs.repeats(db, run.id),
    }


def _result(db: Connection, result_id: int) -> Result:
    if (result := results.get(db, result_id)) is None:
        raise HTTPException(404, f"There is no result {result_id}.")
    return result
