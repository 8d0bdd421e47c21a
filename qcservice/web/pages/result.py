"""A result's page, and the notes on it."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from qcservice.lab.review.notes import write_note
from qcservice.lab.runs.traceability import failed_control_after, origins
from qcservice.messages import Message
from qcservice.store import imports, notes, runs, verdicts
from qcservice.store.database import Connection
from qcservice.store.imported import Imported
from qcservice.store.results import Result
from qcservice.web.context import RequestContext, Technician, Viewer, find_result, see
from qcservice.web.fields import Id, Words
from qcservice.web.forms import BaseForm, Input

from .exclusions import ExclusionForm

router = APIRouter(include_in_schema=False)


class NoteForm(BaseForm):
    """A new note on a result."""

    text: Annotated[
        Words, Input(Message("New note"), required=True, if_empty=Message("Write the note first."))
    ] = ""


@router.get("/results/{result_id}")
def result_page(ctx: Viewer, result_id: Id) -> Response:
    return _page(ctx, result_id, NoteForm.blank())


@router.post("/results/{result_id}/notes")
def add_note(ctx: Technician, result_id: Id, form: Annotated[NoteForm, Form()]) -> Response:
    if not form.is_valid:
        return _page(ctx, result_id, form)
    with ctx.store.write() as db:
        write_note(db, find_result(db, result_id), form.text, ctx.change(""))
    return see(f"/results/{result_id}#notes")


def _page(ctx: RequestContext, result_id: int, form: NoteForm) -> Response:
    with ctx.store.read() as db:
        result = find_result(db, result_id)
        context = {
            "result": result,
            **_source(db, result),
            "origins": origins(db, result),
            "failed_after": failed_control_after(db, result),
            "history": verdicts.history(db, result_id),
            "notes": notes.of_result(db, result_id),
            "new_note": form,
            "exclusion": ExclusionForm.blank(),
        }
    return ctx.page("result.html", context)


def _source(db: Connection, result: Result) -> dict[str, object]:
    """Return the file or the run that a result came from, for the template."""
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
