"""The first page, and the instruments."""

from fastapi import APIRouter, Response

from qcservice.clock import utc_now
from qcservice.lab.review.today import every_instrument, today
from qcservice.lab.triggers.triggered import awaited
from qcservice.store import benches, readings
from qcservice.web.context import Viewer

from .alerts import ALERTS_ON_A_PAGE

UNCLAIMED_ON_A_PAGE = 100

router = APIRouter(include_in_schema=False)


@router.get("/")
def today_page(ctx: Viewer) -> Response:
    now = utc_now()
    with ctx.store.read() as db:
        found = today(db, ctx.lab, now)
    listed = found.alerts[:ALERTS_ON_A_PAGE]
    return ctx.page("today.html", {"today": found, "alerts": listed, "now": now})


@router.get("/instruments")
def instruments_page(ctx: Viewer) -> Response:
    with ctx.store.read() as db:
        instruments = every_instrument(db, ctx.lab)
        unclaimed = readings.unclaimed(db, UNCLAIMED_ON_A_PAGE)
        waiting = awaited(db, ctx.lab)
        known = {bench.name: bench for bench in benches.every(db)}
        running = [bench.name for bench in benches.running(db)]
    day = utc_now().astimezone(ctx.lab.timezone).date()
    context = {"instruments": instruments, "unclaimed": unclaimed, "awaited": waiting, "day": day}
    return ctx.page("instruments.html", {**context, "benches": known, "running": running})
