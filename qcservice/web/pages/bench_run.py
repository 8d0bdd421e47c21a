"""A run on the bench page: its steps, and then its result."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Query, Response

from qcservice.clock import utc_now
from qcservice.lab.operator.actions import RunActions, StaleForm
from qcservice.lab.operator.progress import Progress, is_heard, progress_of, typing_units
from qcservice.lab.review.status import check_status
from qcservice.lab.wording import ADVICE
from qcservice.store import bench_runs, results, runs
from qcservice.store.bench_runs import BenchRun
from qcservice.store.database import Connection
from qcservice.web.context import RequestContext, Technician, Viewer, see
from qcservice.web.fields import Id, Words

from .bench_start import new_key

GETTING_READY = 2.0  # seconds that a page waits until the print key is listened to

router = APIRouter(prefix="/bench/runs/{run_id}", include_in_schema=False)
Number = Annotated[int, Form()]
Version = Annotated[int, Form(alias="turn")]
Texts = Annotated[list[Words], Form(default_factory=list, max_length=100)]


@router.get("")
def run_page(ctx: Viewer, run_id: Id, late: bool = False) -> Response:
    return _page(ctx, run_id, late=late)


@router.get("/status")
def status_part(
    ctx: Viewer, run_id: Id, version: Annotated[int, Query(alias="turn")] = 0
) -> Response:
    """Answers at once. 205 says that the page is out of date."""
    with ctx.store.read() as db:
        state = _state(ctx, db, run_id)
        if not state.is_open or state.version != version:
            return Response(status_code=205)
        progress = progress_of(db, ctx.check(state.run.check_name), state)
    return ctx.bare_page("bench_status.html", _status(ctx, progress, 0), 200)


@router.post("/read")
def read(
    ctx: Technician, run_id: Id, version: Version = 0, start: Annotated[bool, Form()] = False
) -> Response:
    return _own(ctx, run_id, lambda actions: actions.ask(version, start))


@router.post("/cancel")
def cancel(ctx: Technician, run_id: Id, version: Version = 0) -> Response:
    return _own(ctx, run_id, lambda actions: actions.stop_asking(version))


@router.post("/type")
def enter(ctx: Technician, run_id: Id, value: Texts, unit: Texts, version: Version = 0) -> Response:
    try:
        return _own(
            ctx, run_id, lambda actions: actions.enter(version, value, unit, ctx.change(""))
        )
    except ValueError as error:
        return _page(ctx, run_id, str(error), (version, value))


@router.post("/confirm")
def confirm(ctx: Technician, run_id: Id, version: Version = 0) -> Response:
    return _own(ctx, run_id, lambda actions: actions.confirm(version, ctx.change("")))


@router.post("/repeat")
def repeat(
    ctx: Technician, run_id: Id, version: Version = 0, step: Number = 0, reason: Words = ""
) -> Response:
    try:
        return _own(ctx, run_id, lambda actions: actions.repeat(version, step, ctx.change(reason)))
    except ValueError as error:
        return _page(ctx, run_id, str(error))


@router.post("/finish")
def finish(ctx: Technician, run_id: Id, version: Version = 0) -> Response:
    return _own(ctx, run_id, lambda actions: actions.finish(version))


@router.post("/give-up")
def give_up(ctx: Technician, run_id: Id, version: Version = 0, reason: Words = "") -> Response:
    """The one thing that a colleague may do too."""
    with ctx.store.read() as db:
        _state(ctx, db, run_id)
    try:
        ctx.site.sessions.give_up(run_id, version, ctx.change(reason))
    except StaleForm:
        return see(f"/bench/runs/{run_id}?late=1")
    except ValueError as error:
        return _page(ctx, run_id, str(error))
    return see(f"/bench/runs/{run_id}")


def _own(ctx: RequestContext, run_id: int, act: Callable[[RunActions], None]) -> Response:
    with ctx.store.read() as db:
        operator = _state(ctx, db, run_id).run.operator
    if operator != ctx.person:
        raise HTTPException(403, f"Only {operator} can go on with this run.")
    try:
        worker = ctx.site.sessions.worker(run_id)
        act(worker.actions)
    except StaleForm:
        return see(f"/bench/runs/{run_id}?late=1")
    worker.wake()
    return see(f"/bench/runs/{run_id}")


def _state(ctx: RequestContext, db: Connection, run_id: int) -> BenchRun:
    if (state := bench_runs.get(db, run_id)) is None:
        raise HTTPException(404, f"There is no run {run_id} on the bench.")
    if state.is_open and not ctx.site.sessions.is_here(state):
        raise HTTPException(409, f"Run {run_id} is going on at the bench {state.bench}.")
    return state


def _page(
    ctx: RequestContext,
    run_id: int,
    mistake: str | None = None,
    typed: tuple[int, list[str]] = (0, []),
    late: bool = False,
) -> Response:
    with ctx.store.read() as db:
        state = _state(ctx, db, run_id)
        check = ctx.lab.checks.get(state.run.check_name)
        result_id = bench_runs.result_id(db, run_id)
        context: dict[str, object] = {
            "state": state,
            "check": check,
            "status": check and check_status(db, ctx.lab, check, utc_now()),
            "inputs": runs.inputs(db, run_id),
            "repeats": runs.repeats(db, run_id),
        }
        if not (check and state.is_open):
            context |= {"result": result_id and results.get(db, result_id), "key": new_key()}
            progress = None
        elif place := (progress := progress_of(db, check, state)).current:
            context["units"] = typing_units(db, ctx.lab, check, place.step)
    if progress is None:
        return ctx.page("bench_end.html", context | {"advice": ADVICE})
    context |= _status(ctx, progress, GETTING_READY) | {"mistake": mistake, "late": late}
    context["typed"] = typed[1] if typed[0] == state.version else []
    return ctx.page("bench_run.html", context, 400 if mistake else 200)


def _status(ctx: RequestContext, progress: Progress, patience: float) -> dict[str, object]:
    state, place = progress.state, progress.current
    is_mine = ctx.may("technician") and ctx.person == state.run.operator
    heard = place and not state.is_busy and is_heard(ctx.lab, progress.check, place.step)
    listening, trouble = False, None
    if is_mine and heard:
        worker = ctx.site.sessions.worker(state.run.id)
        listening, trouble = worker.show(state.version, patience), worker.trouble(state.version)
    minutes, seconds = divmod(max(0, int((utc_now() - state.touched_at).total_seconds())), 60)
    return {
        "progress": progress,
        "mine": is_mine,
        "heard": is_mine and heard,
        "listening": listening,
        "trouble": trouble,
        "waited": f"{minutes}:{seconds:02}",
    }
