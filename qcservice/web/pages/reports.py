"""The route of a stored result's report."""

from dataclasses import asdict

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import HTMLResponse

from qcservice.files import FileError, toml
from qcservice.lab.model import Lab
from qcservice.language import say, say_ending, say_name, speaking
from qcservice.reports.budget import budget_report
from qcservice.store import results, runs
from qcservice.uncertainty import Budget, Method
from qcservice.web.context import Viewer
from qcservice.web.fields import Id

router = APIRouter(include_in_schema=False)


@router.get("/results/{result_id}/report")
def result_report(ctx: Viewer, result_id: Id) -> Response:
    with ctx.store.read() as db:
        if (result := results.get(db, result_id)) is None:
            raise HTTPException(404, f"There is no result {result_id}.")
        if result.run_id is None or not isinstance(result.budget, Budget):
            raise HTTPException(404, "An imported result has no budget, and so no report.")
        run = runs.get(db, result.run_id)
        stored, inputs = runs.method(db, run.method_id), runs.inputs(db, run.id)
    try:
        method = toml.validate(Method, toml.parse(stored.text, stored.name), stored.name)
    except FileError as error:
        raise HTTPException(503, f"The stored method can no longer be read: {error}") from None
    with speaking(ctx.language):
        facts = {
            **_facts(ctx.lab, result, run),
            "Readings": _readings(inputs),
            "Method version": stored.sha256[:12],
        }
        given = {name: text for name, text in facts.items() if text}
        review = None
        if result.reviews:
            review = asdict(result.reviews[0]) | {"time": ctx.lab.local(result.reviews[0].time)}
        return HTMLResponse(budget_report(method, result.budget, given, review=review))


def _facts(lab: Lab, result: results.Result, run: runs.StoredRun) -> dict[str, str]:
    period, state = result.period, result.verdict.state
    simulated = say("The data are simulated, and not a measurement.")
    return {
        "Simulated": simulated if result.simulated else "",
        "Lab": lab.name,
        "Result": say(f"{result.id}, a {result.kind} result of the check {result.check_name}"),
        "Sample": result.sample or "",
        "Control material": say_ending(period.material) if period else "",
        "Measured": f"{lab.local(result.time)} ({lab.timezone})",
        "Operator": run.operator or "",
        "Chart at that moment": say(state),
    }


def _readings(inputs: list[runs.RunInput]) -> str:
    """The budget does not say which values were read, and which are the method's."""
    texts = []
    for used in inputs:
        typed, whence = used.reading.typed, used.reading.instrument
        text = f"{used.input}{' typed' if typed else ''}{f' from {whence}' if whence else ''}"
        texts.append(say_name(text))
    return "; ".join(dict.fromkeys(texts))
