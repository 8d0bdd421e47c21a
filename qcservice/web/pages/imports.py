"""Importing a file in the browser: choose it, look at the dry run, and confirm."""

import hashlib
import secrets
import threading
import time
from pathlib import PureWindowsPath
from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Form, Response, UploadFile
from pydantic import BaseModel

from qcservice.files import FileError
from qcservice.files.tables.options import DateOrder, TableOptions
from qcservice.files.text import Upload
from qcservice.lab.model import Check, LabError
from qcservice.web.context import RequestContext, Supervisor
from qcservice.web.fields import Words
from qcservice.web.middleware import MAX_UPLOAD

router = APIRouter(include_in_schema=False)

KEPT_FILES, KEPT_SECONDS = 8, 3600
SHOWN = 5  # rows at each end


class Fields(BaseModel):
    """The options of `qcservice import`. An empty one is not given."""

    value: list[Words] = []
    time: list[Words] = []
    unit: Words = ""
    timezone: Words = ""
    repeated_hour: Literal["", "first", "second"] = ""
    dates: Literal[""] | DateOrder = ""
    decimal: Literal["", "point", "comma"] = ""
    hidden: Literal["", "use", "skip"] = ""
    sheet: Words = ""
    encoding: Words = ""
    rows: Words = ""
    where: Words = ""
    skip_non_numbers: bool = False


class Sent(Fields):
    file: UploadFile | None = None
    key: Words = ""  # of the file that was sent before
    confirm: Words = ""  # the mark of the preview that was seen
    reason: Words = ""


class _Held(NamedTuple):
    owner: tuple[str, str]  # the browser's session, and the check
    file: Upload
    since: float


class Uploads:
    """Files between their preview and their import. They are only in memory."""

    def __init__(self) -> None:
        self._held: dict[str, _Held] = {}
        self._lock = threading.Lock()

    def keep(self, owner: tuple[str, str], file: Upload) -> str:
        key = secrets.token_urlsafe(16)
        with self._lock:
            self._held[key] = _Held(owner, file, time.monotonic())
            self._held = dict(list(self._held.items())[-KEPT_FILES:])
        return key

    def get(self, owner: tuple[str, str], key: str) -> Upload | None:
        with self._lock:
            oldest = time.monotonic() - KEPT_SECONDS
            self._held = {key: held for key, held in self._held.items() if held.since > oldest}
            held = self._held.get(key)
        return held.file if held and held.owner == owner else None


@router.get("/checks/{name}/import")
def import_page(ctx: Supervisor, name: str) -> Response:
    return _page(ctx, ctx.check(name), {})


@router.post("/checks/{name}/import")
def import_file(ctx: Supervisor, name: str, sent: Annotated[Sent, Form()]) -> Response:
    check, key, owner = ctx.check(name), sent.key, (ctx.secret, name)
    uploads: Uploads = ctx.request.app.state.uploads
    if sent.file and sent.file.filename:
        if len(data := sent.file.file.read(MAX_UPLOAD + 1)) > MAX_UPLOAD:
            error = f"The file is larger than the limit of {MAX_UPLOAD / 1e6:g} MB."
            return _page(ctx, check, {"error": error}, 413)
        shown = "".join(filter(str.isprintable, PureWindowsPath(sent.file.filename).name))
        key = uploads.keep(owner, Upload(shown[-200:], data))
    if (file := uploads.get(owner, key)) is None:
        error = "the file is no longer held. Choose it again." if key else "choose a file first."
        return _page(ctx, check, {"error": error}, 400)
    return _try(ctx, check, file, key, sent)


def _try(ctx: RequestContext, check: Check, file: Upload, key: str, sent: Sent) -> Response:
    from qcservice.files.tables.history import Choices, column_names  # pandas is slow to load
    from qcservice.lab.charting import import_plan, importing

    options = _options(sent)
    values, times = ([name for name in names if name] for names in (sent.value, sent.time))
    zone = sent.timezone or None, sent.repeated_hour or None
    choices = Choices(values, times, sent.unit or None, *zone, options)
    # What is stored is what was seen: other choices bring another preview.
    mark = hashlib.sha256(repr((key, choices)).encode()).hexdigest()
    context: dict[str, object] = {"file": file.name, "key": key, "sent": sent, "mark": mark}
    context["is_changed"] = sent.confirm not in ("", mark)
    try:
        history = importing.read(ctx.lab, check, file, choices)
        with ctx.store.write() if sent.confirm == mark else ctx.store.read() as db:
            plan = import_plan.plan(db, ctx.lab, check, history)
            if sent.confirm == mark:
                change = ctx.change(sent.reason or "earlier results")
                context["signals"] = importing.carry_out(db, ctx.lab, check, plan, change)
        context |= {"plan": plan, "shown": SHOWN, "is_done": sent.confirm == mark}
    except (FileError, LabError) as error:
        context["error"] = str(error)
    if not context.get("is_done"):
        names = dict.fromkeys([*column_names(file, options), *values, *times])
        context["columns"] = [(name, name) for name in names]
    return _page(ctx, check, context, 400 if "error" in context else 200)


def _options(sent: Fields) -> TableOptions:
    return TableOptions(
        decimal=sent.decimal or None,
        sheet=sent.sheet or None,
        encoding=sent.encoding or None,
        rows=sent.rows or None,
        where=(sent.where,) if sent.where else (),
        hidden=sent.hidden or None,
        skip_non_numbers=sent.skip_non_numbers,
        dates=sent.dates or None,
    )


def _page(
    ctx: RequestContext, check: Check, context: dict[str, object], status: int = 200
) -> Response:
    empty = dict.fromkeys(("error", "file", "plan", "is_done"))
    whole = {"check": check, "limit": f"{MAX_UPLOAD / 1e6:g}", **empty, **context}
    return ctx.page("import.html", whole, status)
