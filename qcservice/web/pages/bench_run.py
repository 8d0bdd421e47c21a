"""A run on the bench page: its steps, and then its result."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Query, Response
from pydantic import Field

from qcservice.clock import utc_now
from qcservice.lab.operator.actions import RunActions, StaleForm, WrongEntry
from qcservice.lab.operator.progress import Progress, is_heard, progress_of, typing_units
from qcservice.lab.review.status import check_status
from qcservice.lab.wording import ADVICE
from qcservice.messages import Message
from qcservice.store import bench_runs, results, runs
from qcservice.store.bench_runs import BenchRun
from qcservice.store.database import Connection
from qcservice.web.context import RequestContext, Technician, Viewer, see
from qcservice.web.fields import Id, Words
from qcservice.web.forms import BaseForm, Input

from .bench_start import StartForm, new_key

GETTING_READY = 2.0  # seconds that a page waits until the print key is listened to

router = APIRouter(prefix="/bench/runs/{run_id}", include_in_schema=False)


class TurnForm(BaseForm):
    """A button of a run. It names the version of the run that its page showed."""

    version: Annotated[int, Field(alias="turn")] = 0


class ReadForm(TurnForm):
    """Asks for a reading, and whether to start the instrument first."""

    start: bool = False


class ValuesForm(TurnForm):
    """A typed value, and its usual unit, for each channel of a step."""

    value: Annotated[list[Words], Field(max_length=100), Input(Message("Value"))] = Field([])
    unit: Annotated[list[Words], Field(max_length=100)] = Field([])


class RepeatForm(TurnForm):
    """The step whose reading is taken again, and why."""

    step: int = 0
    reason: Annotated[Words, Input(Message("Why is it repeated?"))] = ""


class GiveUpForm(TurnForm):
    """Why a run ends without a result."""

    reason: Annotated[Words, Input(Message("Why is it given up? Its readings are kept."))] = ""


Turn = Annotated[TurnForm, Form()]


@router.get("")
def run_page(ctx: Viewer, run_id: Id, late: bool = False) -> Response:
    return _page(ctx, run_id, late=late)


@router.get("/status")
def status_part(
    ctx: Viewer, run_id: Id, version: Annotated[int, Query(alias="turn")] = 0
) -> Response:
    """Answer at once with what the run waits for, or with 205 if the page is out of date."""
    with ctx.store.read() as db:
        state = _state(ctx, db, run_id)
        if not state.is_open or state.version != version:
            return Response(status_code=205)
        progress = progress_of(db, ctx.check(state.run.check_name), state)
    return ctx.bare_page("bench_status.html", _status(ctx, progress, 0), 200)


@router.post("/read")
def read(ctx: Technician, run_id: Id, form: Annotated[ReadForm, Form()]) -> Response:
    return _go_on(ctx, run_id, form, lambda run: run.ask(form.version, form.start))


@router.post("/cancel")
def cancel(ctx: Technician, run_id: Id, form: Turn) -> Response:
    return _go_on(ctx, run_id, form, lambda run: run.stop_asking(form.version))


@router.post("/type")
def enter(ctx: Technician, run_id: Id, form: Annotated[ValuesForm, Form()]) -> Response:
    by = ctx.change("")
    return _go_on(ctx, run_id, form, lambda run: run.enter(form.version, form.value, form.unit, by))


@router.post("/confirm")
def confirm(ctx: Technician, run_id: Id, form: Turn) -> Response:
    return _go_on(ctx, run_id, form, lambda run: run.confirm(form.version, ctx.change("")))


@router.post("/repeat")
def repeat(ctx: Technician, run_id: Id, form: Annotated[RepeatForm, Form()]) -> Response:
    by = ctx.change(form.reason)
    return _go_on(ctx, run_id, form, lambda run: run.repeat(form.version, form.step, by))


@router.post("/finish")
def finish(ctx: Technician, run_id: Id, form: Turn) -> Response:
    return _go_on(ctx, run_id, form, lambda run: run.finish(form.version))


@router.post("/give-up")
def give_up(ctx: Technician, run_id: Id, form: Annotated[GiveUpForm, Form()]) -> Response:
    """End a run without a result. This is the one thing that a colleague may do too."""
    with ctx.store.read() as db:
        _state(ctx, db, run_id)
    by = ctx.change(form.reason)
    return _carry_out(
        ctx, run_id, form, lambda: ctx.site.sessions.give_up(run_id, form.version, by)
    )


def _go_on(
    ctx: RequestContext, run_id: int, form: TurnForm, act: Callable[[RunActions], None]
) -> Response:
    """Carry out a form that only the run's operator may send."""
    with ctx.store.read() as db:
        operator = _state(ctx, db, run_id).run.operator
    if operator != ctx.person:
        raise HTTPException(403, Message("Only {person} can go on with this run.", person=operator))

    def act_and_wake() -> None:
        worker = ctx.site.sessions.worker(run_id)
        act(worker.actions)
        worker.wake()

    return _carry_out(ctx, run_id, form, act_and_wake)


def _carry_out(
    ctx: RequestContext, run_id: int, form: TurnForm, act: Callable[[], None]
) -> Response:
    if form.is_valid:
        try:
            act()
            return see(f"/bench/runs/{run_id}")
        except StaleForm:
            return see(f"/bench/runs/{run_id}?late=1")
        except WrongEntry as error:
            form.refuse(Message("Not taken: {problem}", problem=error), error.name, error.place)
    return _page(ctx, run_id, form)


def _state(ctx: RequestContext, db: Connection, run_id: int) -> BenchRun:
    if (state := bench_runs.get(db, run_id)) is None:
        raise HTTPException(404, Message("There is no run {id} on the bench.", id=run_id))
    if state.is_open and not ctx.site.sessions.is_here(state):
        why = Message("Run {id} is going on at the bench {bench}.", id=run_id, bench=state.bench)
        raise HTTPException(409, why)
    return state


def _page(
    ctx: RequestContext, run_id: int, sent: TurnForm | None = None, late: bool = False
) -> Response:
    with ctx.store.read() as db:
        state = _state(ctx, db, run_id)
        check = ctx.lab.checks.get(state.run.check_name)
        result_id = bench_runs.result_id(db, run_id)
        context: dict[str, object] = {
            "sent": sent,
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
        return ctx.page("bench_end.html", context | {"advice": ADVICE, "form": StartForm.blank()})
    # What was typed for an earlier step must not stand in the fields of this one.
    sent = sent if sent and sent.version == state.version else None
    context |= {
        "late": late,
        "values": ValuesForm.sent_or_blank(sent),
        "repeat": RepeatForm.sent_or_blank(sent),
        "give_up": GiveUpForm.sent_or_blank(sent),
    }
    return ctx.page("bench_run.html", context | _status(ctx, progress, GETTING_READY))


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
