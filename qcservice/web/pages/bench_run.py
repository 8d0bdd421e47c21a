"""A run on the bench page: its steps, and then its result."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Query, Response

from qcservice.clock import utc_now
from qcservice.lab.operator.actions import Stale, Turns
from qcservice.lab.operator.progress import Progress, is_heard, progress_of, typing_units
from qcservice.lab.review.status import check_status
from qcservice.lab.wording import ADVICE
from qcservice.store import bench_runs, results, runs
from qcservice.store.bench_runs import BenchRun
from qcservice.store.database import Connection
from qcservice.web.context import Technician, Viewer, Visit, see
from qcservice.web.fields import Id, Words

from .bench_start import new_key

GETTING_READY = 2.0  # seconds that a page waits until the print key is listened to

router = APIRouter(prefix="/bench/runs/{run_id}", include_in_schema=False)
Number = Annotated[int, Form()]
Texts = Annotated[list[Words], Form(default_factory=list, max_length=100)]


@router.get("")
def run_page(visit: Viewer, run_id: Id, late: bool = False) -> Response:
    return _page(visit, run_id, late=late)


@router.get("/status")
def status_part(visit: Viewer, run_id: Id, turn: Annotated[int, Query()] = 0) -> Response:
    """Answers at once. 205 says that the page is out of date."""
    with visit.store.read() as db:
        state = _state(visit, db, run_id)
        if not state.is_open or state.turn != turn:
            return Response(status_code=205)
        progress = progress_of(db, visit.check(state.run.check_name), state)
    return visit.bare_page("bench_status.html", _status(visit, progress, 0), 200)


@router.post("/read")
def read(
    visit: Technician, run_id: Id, turn: Number = 0, start: Annotated[bool, Form()] = False
) -> Response:
    return _own(visit, run_id, lambda turns: turns.ask(turn, start))


@router.post("/cancel")
def cancel(visit: Technician, run_id: Id, turn: Number = 0) -> Response:
    return _own(visit, run_id, lambda turns: turns.stop_asking(turn))


@router.post("/type")
def enter(visit: Technician, run_id: Id, value: Texts, unit: Texts, turn: Number = 0) -> Response:
    try:
        return _own(visit, run_id, lambda turns: turns.enter(turn, value, unit, visit.change("")))
    except ValueError as error:
        return _page(visit, run_id, str(error), (turn, value))


@router.post("/confirm")
def confirm(visit: Technician, run_id: Id, turn: Number = 0) -> Response:
    return _own(visit, run_id, lambda turns: turns.confirm(turn, visit.change("")))


@router.post("/repeat")
def repeat(
    visit: Technician, run_id: Id, turn: Number = 0, step: Number = 0, reason: Words = ""
) -> Response:
    try:
        return _own(visit, run_id, lambda turns: turns.repeat(turn, step, visit.change(reason)))
    except ValueError as error:
        return _page(visit, run_id, str(error))


@router.post("/finish")
def finish(visit: Technician, run_id: Id, turn: Number = 0) -> Response:
    return _own(visit, run_id, lambda turns: turns.finish(turn))


@router.post("/give-up")
def give_up(visit: Technician, run_id: Id, turn: Number = 0, reason: Words = "") -> Response:
    """The one thing that a colleague may do too."""
    with visit.store.read() as db:
        _state(visit, db, run_id)
    try:
        visit.site.desk.give_up(run_id, turn, visit.change(reason))
    except Stale:
        return see(f"/bench/runs/{run_id}?late=1")
    except ValueError as error:
        return _page(visit, run_id, str(error))
    return see(f"/bench/runs/{run_id}")


def _own(visit: Visit, run_id: int, act: Callable[[Turns], None]) -> Response:
    with visit.store.read() as db:
        operator = _state(visit, db, run_id).run.operator
    if operator != visit.person:
        raise HTTPException(403, f"Only {operator} can go on with this run.")
    try:
        attendant = visit.site.desk.attendant(run_id)
        act(attendant.turns)
    except Stale:
        return see(f"/bench/runs/{run_id}?late=1")
    attendant.wake()
    return see(f"/bench/runs/{run_id}")


def _state(visit: Visit, db: Connection, run_id: int) -> BenchRun:
    if (state := bench_runs.get(db, run_id)) is None:
        raise HTTPException(404, f"There is no run {run_id} on the bench.")
    if state.is_open and not visit.site.desk.is_here(state):
        raise HTTPException(409, f"Run {run_id} is going on at the bench {state.bench}.")
    return state


def _page(
    visit: Visit,
    run_id: int,
    mistake: str | None = None,
    typed: tuple[int, list[str]] = (0, []),
    late: bool = False,
) -> Response:
    with visit.store.read() as db:
        state = _state(visit, db, run_id)
        check = visit.lab.checks.get(state.run.check_name)
        result_id = bench_runs.result_id(db, run_id)
        context: dict[str, object] = {
            "state": state,
            "check": check,
            "status": check and check_status(db, visit.lab, check, utc_now()),
            "inputs": runs.inputs(db, run_id),
            "repeats": runs.repeats(db, run_id),
        }
        if not (check and state.is_open):
            context |= {"result": result_id and results.get(db, result_id), "key": new_key()}
            progress = None
        elif place := (progress := progress_of(db, check, state)).current:
            context["units"] = typing_units(db, visit.lab, check, place.step)
    if progress is None:
        return visit.page("bench_end.html", context | {"advice": ADVICE})
    context |= _status(visit, progress, GETTING_READY) | {"mistake": mistake, "late": late}
    context["typed"] = typed[1] if typed[0] == state.turn else []
    return visit.page("bench_run.html", context, 400 if mistake else 200)


def _status(visit: Visit, progress: Progress, patience: float) -> dict[str, object]:
    state, place = progress.state, progress.current
    is_mine = visit.may("technician") and visit.person == state.run.operator
    heard = place and not state.is_busy and is_heard(visit.lab, progress.check, place.step)
    listening, trouble = False, None
    if is_mine and heard:
        attendant = visit.site.desk.attendant(state.run.id)
        listening, trouble = attendant.show(state.turn, patience), attendant.trouble(state.turn)
    minutes, seconds = divmod(max(0, int((utc_now() - state.touched_at).total_seconds())), 60)
    return {
        "progress": progress,
        "mine": is_mine,
        "heard": is_mine and heard,
        "listening": listening,
        "trouble": trouble,
        "waited": f"{minutes}:{seconds:02}",
    }
