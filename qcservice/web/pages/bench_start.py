"""The bench's first page: choose a check, and begin a run."""

import secrets
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Response

from qcservice.clock import utc_now
from qcservice.lab.review.status import check_status
from qcservice.messages import Message
from qcservice.store import bench_runs
from qcservice.web.context import RequestContext, Technician, Viewer, see
from qcservice.web.fields import LONGEST_NAME, Name, Words
from qcservice.web.forms import BaseForm, Input

RECENT = 8

router = APIRouter(include_in_schema=False)


class StartForm(BaseForm):
    """The check to run, on a sample or on its control. `key` tells a form that is sent twice."""

    check: Annotated[
        Words, Input(Message("Check"), "radio", required=True, if_empty=Message("Choose a check."))
    ] = ""
    sample: Annotated[Words, Input(Message("Sample id"))] = ""
    key: Words = ""
    kind: Literal["sample", "control"] = "sample"

    def validate_together(self) -> None:
        # A sample must never be charted as a control, so neither is guessed from the other.
        if self.kind == "sample" and not self.sample:
            why = Message("Scan or type the sample's id, or run the control.")
        elif self.kind == "control" and self.sample:
            why = Message("A control has no sample id. Empty that field, or measure the sample.")
        elif len(self.sample) > LONGEST_NAME or not self.sample.isprintable():
            why = Message("A sample id has up to {most} visible characters.", most=LONGEST_NAME)
        else:
            return
        self.refuse(why, "sample")


@router.get("/bench")
def bench_page(ctx: Viewer, check: Annotated[Name, Query()] = "") -> Response:
    return _page(ctx, StartForm.blank().prefill({"check": ctx.check(check).name} if check else {}))


@router.post("/bench")
def begin(ctx: Technician, form: Annotated[StartForm, Form()]) -> Response:
    if form.is_valid:
        check, key = ctx.check(form.check), form.key or new_key()
        with form.refusing():
            run_id = ctx.site.sessions.begin(check, form.sample or None, key, ctx.change(reason=""))
            return see(f"/bench/runs/{run_id}")
    return _page(ctx, form)


def new_key() -> str:
    """Return a random key for one showing of the form that begins a run."""
    return secrets.token_urlsafe(16)


def _page(ctx: RequestContext, form: StartForm) -> Response:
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
            "form": form.prefill({"check": checks[0].name} if len(checks) == 1 else {}),
            "key": new_key(),
        }
    return ctx.page("bench.html", context)
