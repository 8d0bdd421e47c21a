"""A check's page with its chart, and its downloads."""

from collections.abc import Iterator
from datetime import timedelta
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from qcservice.clock import utc_now
from qcservice.lab.charting.charts import DEFAULT_POINTS
from qcservice.lab.charting.downsampling import MAX_POINTS
from qcservice.lab.charting.material_review import review
from qcservice.lab.days import Days
from qcservice.lab.review import export
from qcservice.lab.review.excursions import recent_days, record_of
from qcservice.lab.review.status import check_status, doubts
from qcservice.messages import Message
from qcservice.store import history, lots, notes, periods, results
from qcservice.web.context import Viewer
from qcservice.web.drawing import Choice, drawing
from qcservice.web.fields import DaysForm, UpTo

CHUNK = 1 << 20
SHORTCUTS = (7, 30, 365)  # days
RECORD_ROWS = 400  # of excursions, and of daily figures
MEDIA_TYPES = {  # not shown
    "png": "image/png",
    "svg": "image/svg+xml",
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

ChosenDays = Annotated[DaysForm, Query()]
Points = Annotated[int, Query(ge=1, le=MAX_POINTS)]

router = APIRouter(include_in_schema=False)


@router.get("/checks/{name}")
def check_page(
    ctx: Viewer,
    name: str,
    form: ChosenDays,
    until: UpTo = None,
    points: Points = DEFAULT_POINTS,
) -> Response:
    check, zone, now = ctx.check(name), ctx.lab.timezone, utc_now()
    days, today = form.days, now.astimezone(zone).date()
    with ctx.store.read() as db:
        status = check_status(db, ctx.lab, check, now)
        warnings = doubts(db, status.limits) if status.limits else []
        versions = [(p, periods.limits_of(db, p)) for p in periods.of_check(db, name)]
        listed = results.recent_between(db, name, points + 1, until, *days.times(zone))
        written = notes.of_results(db, [result.id for result in listed])
        flags = lots.flags(db, [result.run_id for result in listed if result.run_id])
        against_certificate = review(db, ctx.lab, check)
        begun = history.first_time(db, name)
        recent = recent_days(db, ctx.lab, check, today)
        recorded = days or Days(today - timedelta(days=recent - 1), None)
        record = record_of(db, ctx.lab, check, *recorded.times(zone))
    context = {
        "status": status,
        "doubts": warnings,
        "history": versions[::-1],
        "results": listed[-points:][::-1],
        "notes": written,
        "flags": flags,
        "review": against_certificate,
        "record": record,
        "record_days": recent,
        "most_rows": RECORD_ROWS,
        "today": today,
        "earlier": listed[0].id if len(listed) > points else None,
        "until": until,
        "points": points,
        "days": days,
        "form": form,
        "shortcuts": {count: today - timedelta(days=count - 1) for count in SHORTCUTS},
        "begun": begun and begun.astimezone(zone).date(),
        "chart": form.is_valid and drawing(ctx, Choice(name, days, points, until), "svg"),
    }
    return ctx.page("check.html", context)


@router.get("/checks/{name}/chart.{format}")
def chart_file(
    ctx: Viewer,
    name: str,
    format: Literal["png", "svg"],
    form: ChosenDays,
    until: UpTo = None,
    points: Points = DEFAULT_POINTS,
) -> Response:
    days = _days(form)
    if found := drawing(ctx, Choice(ctx.check(name).name, days, points, until), format):
        headers = _named("inline", name, days, format)
        return Response(found.picture, headers=headers, media_type=MEDIA_TYPES[format])
    if days:
        raise HTTPException(404, Message("There are no control results in these days."))
    raise HTTPException(404, Message("This check has no control results yet."))


@router.get("/checks/{name}/results.{format}")
def results_file(ctx: Viewer, name: str, format: export.Format, form: ChosenDays) -> Response:
    check, days = ctx.check(name), _days(form)
    # Written to its end first: a download that fails half way would look complete.
    out = SpooledTemporaryFile(8 * CHUNK)  # noqa: SIM115
    try:
        with ctx.store.read() as db:
            found = results.every_between(db, check.name, *days.times(ctx.lab.timezone))
            export.write(ctx.lab, found, format, out)
    except BaseException:
        out.close()
        raise
    headers = _named("attachment", name, days, format) | {"Content-Length": str(out.tell())}
    return StreamingResponse(_chunks(out), headers=headers, media_type=MEDIA_TYPES[format])


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(CHUNK):
            yield chunk


def _days(form: DaysForm) -> Days:
    """Return the days of a download. It has no page to show the form on, so a mistake is a 400."""
    if not form.is_valid:
        raise HTTPException(400, form.take_other_errors()[0])
    return form.days


def _named(how: str, check: str, days: Days, format: str) -> dict[str, str]:
    ends = {"from": days.first, "to": days.last}
    name = quote(check) + "".join(f"_{word}_{day}" for word, day in ends.items() if day)
    return {"Content-Disposition": f"{how}; filename*=UTF-8''{name}.{format}"}  # not shown
