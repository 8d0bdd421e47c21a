"""The route of a stored result's report."""

from dataclasses import asdict

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import HTMLResponse

from qcservice.files import FileError, toml
from qcservice.lab.model import Lab
from qcservice.language import speaking
from qcservice.messages import Message, join, term
from qcservice.reports.budget import budget_report
from qcservice.store import results, runs
from qcservice.uncertainty import Budget, Method
from qcservice.web.context import Viewer, find_result
from qcservice.web.fields import Id

router = APIRouter(include_in_schema=False)


@router.get("/results/{result_id}/report")
def result_report(ctx: Viewer, result_id: Id) -> Response:
    with ctx.store.read() as db:
        result = find_result(db, result_id)
        if result.run_id is None or not isinstance(result.budget, Budget):
            raise HTTPException(404, Message("An imported result has no budget, and so no report."))
        run = runs.get(db, result.run_id)
        stored, inputs = runs.method(db, run.method_id), runs.inputs(db, run.id)
    try:
        method = toml.validate(Method, toml.parse(stored.text, stored.name), stored.name)
    except FileError as error:
        why = Message("The stored method can no longer be read: {error}", error=error)
        raise HTTPException(503, why) from None
    with speaking(ctx.language):
        facts = {
            **_facts(ctx.lab, result, run),
            Message("Readings"): _readings(inputs),
            Message("Method version"): stored.sha256[:12],
        }
        given = {name: text for name, text in facts.items() if text}
        review = None
        if result.reviews:
            review = asdict(result.reviews[0]) | {"time": ctx.lab.local(result.reviews[0].time)}
        return HTMLResponse(budget_report(method, result.budget, given, review=review))


def _facts(lab: Lab, result: results.Result, run: runs.StoredRun) -> dict[str, str]:
    simulated = Message("The data are simulated, and not a measurement.")
    which = {"id": result.id, "kind": term(result.kind), "check": result.check_name}
    return {
        Message("Simulated"): simulated if result.simulated else "",
        Message("Lab"): lab.name,
        Message("Result"): Message("{id}, a {kind} result of the check {check}", **which),
        Message("Sample"): result.sample or "",
        Message("Control material"): result.period.material if result.period else "",
        Message("Measured"): f"{lab.local(result.time)} ({lab.timezone})",
        Message("Operator"): run.operator or "",
        Message("Chart at that moment"): term(result.verdict.state),
    }


def _readings(inputs: list[runs.RunInput]) -> str:
    """Return where each input came from, since a budget does not say which values were read."""
    return join("; ", dict.fromkeys(map(_origin, inputs)))


def _origin(used: runs.RunInput) -> str:
    name, instrument = used.input, used.reading.instrument
    if used.reading.typed and instrument:
        return Message("{name} typed from {instrument}", name=name, instrument=instrument)
    if used.reading.typed:
        return Message("{name} typed", name=name)
    return (
        Message("{name} from {instrument}", name=name, instrument=instrument)
        if instrument
        else name
    )
