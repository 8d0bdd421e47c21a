"""The bench's first page: choose a check, and begin a run."""

import secrets
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Response

from qcservice.clock import utc_now
from qcservice.lab.model import LabError
from qcservice.lab.review.status import check_status
from qcservice.store import bench_runs
from qcservice.web.context import RequestContext, Technician, Viewer, see
from qcservice.web.fields import Search, Words

RECENT = 8
LONGEST_ID = 200

router = APIRouter(include_in_schema=False)


@router.get("/bench")
def bench_page(ctx: Viewer, check: Search = "") -> Response:
    return _form(ctx, check and ctx.check(check).name)


@router.post("/bench")
def begin(
    ctx: Technician,
    check: Words = "",
    sample: Words = "",
    key: Words = "",
    kind: Annotated[Literal["sample", "control"], Form()] = "sample",
) -> Response:
    # A sample must never be charted as a control, so neither is guessed from the other.
    if not check:
        return _form(ctx, check, sample, "Choose a check.", 400)
    chosen, mistake = ctx.check(check), None
    if kind == "sample" and not sample:
        mistake = "Scan or type the sample's id, or run the control."
    elif kind == "control" and sample:
        mistake = "A control has no sample id. Empty that field, or measure the sample."
    elif len(sample) > LONGEST_ID or not sample.isprintable():
        mistake = "A sample id has up to 200 visible characters."
    if mistake:
        return _form(ctx, check, sample, mistake, 400)
    try:
        run_id = ctx.site.sessions.begin(
            chosen, sample or None, key or new_key(), ctx.change(reason="")
        )
    except LabError as error:
        return _form(ctx, check, sample, str(error), 409)
    return see(f"/bench/runs/{run_id}")


def new_key() -> str:
    return secrets.token_urlsafe(16)


def _form(
    ctx: RequestContext,
    chosen: str,
    sample: str = "",
    mistake: str | None = None,
    status: int = 200,
) -> Response:
    lab = ctx.lab
    # A check whose values are all typed can be run at any bench.
    elsewhere = lab.instruments.keys() - lab.own_instruments.keys()
    here = (check for check in lab.checks.values() if elsewhere.isdisjoint(check.instruments))
    checks = sorted(here, key=lambda check: check.config.trigger is not None)
    with ctx.store.read() as db:
        context = {
            "statuses": [check_status(db, lab, check, utc_now()) for check in checks],
            "open_runs": list(filter(ctx.site.sessions.is_here, bench_runs.still_open(db))),
            "ended_runs": [state for state in bench_runs.recent(db, RECENT) if not state.is_open],
            "chosen": checks[0].name if len(checks) == 1 else chosen,
            "sample": sample,
            "mistake": mistake,
            "key": new_key(),
        }
    return ctx.page("bench.html", context, status)
