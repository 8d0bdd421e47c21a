"""Importing a file in the browser: choose it, look at the dry run, and confirm."""

import hashlib
import secrets
import threading
import time
from pathlib import PureWindowsPath
from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Form, Response, UploadFile
from pydantic import Field

from qcservice.files import FileError
from qcservice.files.tables.options import DateOrder, TableOptions, name_fields, options_named
from qcservice.files.text import Upload
from qcservice.lab.model import Check, LabError
from qcservice.messages import Message
from qcservice.web.context import RequestContext, Supervisor
from qcservice.web.fields import Words
from qcservice.web.forms import WHOLE_FORM, BaseForm, Input
from qcservice.web.middleware import FILE_TOO_LARGE, MAX_UPLOAD

router = APIRouter(include_in_schema=False)

KEPT_FILES, KEPT_SECONDS = 8, 3600
SHOWN = 5  # rows at each end


def _select(label: str, **choices: str) -> Input:
    return Input(label, "select", choices={"": Message("Automatic"), **choices})


_DATES = _select(
    Message("Dates"), dmy="31/12/2025", mdy="12/31/2025", ymd="25/12/31", excel="46022 (Excel)"
)  # not shown
_HOURS = _select(
    Message("Repeated hour"),
    first=Message("Before the clocks went back"),
    second=Message("After the clocks went back"),
)
_HIDDEN = _select(Message("Hidden rows"), use=Message("Use them"), skip=Message("Leave them out"))


class ImportForm(BaseForm):
    """A file, and the options of `qcservice import` by their own names. Empty means not given."""

    file: Annotated[UploadFile | None, Input(Message("File"), "file")] = None
    key: Words = ""  # of the file that was sent before
    confirm: Words = ""  # the mark of the preview that was seen
    reason: Annotated[Words, Input(Message("Why"))] = ""

    value: Annotated[list[Words], _select(Message("Column of results"))] = Field([])
    time: Annotated[list[Words], _select(Message("Column of dates"))] = Field([])
    unit: Annotated[Words, Input(Message("Unit in the file"))] = ""
    timezone: Annotated[Words, Input(Message("Time zone"))] = ""
    repeated_hour: Annotated[Literal["", "first", "second"], _HOURS] = ""
    dates: Annotated[Literal[""] | DateOrder, _DATES] = ""
    decimal: Annotated[
        Literal["", "point", "comma"], _select(Message("Decimal mark"), point="1.5", comma="1,5")
    ] = ""
    hidden: Annotated[Literal["", "use", "skip"], _HIDDEN] = ""
    sheet: Annotated[Words, Input(Message("Sheet"))] = ""
    encoding: Annotated[Words, Input(Message("Code page"))] = ""
    rows: Annotated[Words, Input(Message("Only these rows"))] = ""
    where: Annotated[Words, Input(Message("Only rows with"))] = ""
    skip_non_numbers: Annotated[
        bool, Input(Message("Leave out, and list, the rows that are not numbers"), "checkbox")
    ] = False


_FIELD_OF_FLAG = {"--" + name.replace("_", "-"): name for name in ImportForm.labels()}


class _Held(NamedTuple):
    owner: tuple[str, str]  # the browser's session, and the check
    file: Upload
    since: float


class Uploads:
    """Holds files in memory between their preview and their import."""

    def __init__(self) -> None:
        self._held: dict[str, _Held] = {}
        self._lock = threading.Lock()

    def keep(self, owner: tuple[str, str], file: Upload) -> str:
        """Hold a file, and return the key to get it by."""
        key = secrets.token_urlsafe(16)
        with self._lock:
            self._held[key] = _Held(owner, file, time.monotonic())
            self._held = dict(list(self._held.items())[-KEPT_FILES:])
        return key

    def get(self, owner: tuple[str, str], key: str) -> Upload | None:
        """Return the file, or None if it is no longer held or is someone else's."""
        with self._lock:
            oldest = time.monotonic() - KEPT_SECONDS
            self._held = {key: held for key, held in self._held.items() if held.since > oldest}
            held = self._held.get(key)
        return held.file if held and held.owner == owner else None


@router.get("/checks/{name}/import")
def import_page(ctx: Supervisor, name: str) -> Response:
    return _page(ctx, ctx.check(name), ImportForm.blank(), {})


@router.post("/checks/{name}/import")
def import_file(ctx: Supervisor, name: str, sent: Annotated[ImportForm, Form()]) -> Response:
    check, key, owner = ctx.check(name), sent.key, (ctx.secret, name)
    uploads: Uploads = ctx.request.app.state.uploads
    if sent.file and sent.file.filename:
        if len(data := sent.file.file.read(MAX_UPLOAD + 1)) > MAX_UPLOAD:
            sent.refuse(FILE_TOO_LARGE, "file", status=413)
            return _page(ctx, check, sent, {})
        shown = "".join(filter(str.isprintable, PureWindowsPath(sent.file.filename).name))
        key = uploads.keep(owner, Upload(shown[-200:], data))
    if (file := uploads.get(owner, key)) is None:
        gone = Message("the file is no longer held. Choose it again.")
        sent.refuse(gone if key else Message("choose a file first."), "file")
        return _page(ctx, check, sent, {})
    return _try(ctx, check, file, key, sent)


def _try(ctx: RequestContext, check: Check, file: Upload, key: str, sent: ImportForm) -> Response:
    from qcservice.files.tables.history import Choices, column_names  # pandas is slow to load
    from qcservice.lab.charting import import_plan, importing

    options = _options(sent)
    values, times = ([name for name in names if name] for names in (sent.value, sent.time))
    zone = sent.timezone or None, sent.repeated_hour or None
    choices = Choices(values, times, sent.unit or None, *zone, options)
    # What is stored is what was seen: other choices bring another preview.
    mark = hashlib.sha256(repr((key, choices)).encode()).hexdigest()
    context: dict[str, object] = {"file": file.name, "key": key, "mark": mark}
    context["is_changed"] = sent.confirm not in ("", mark)
    try:
        if sent.is_valid:
            history = importing.read(ctx.lab, check, file, choices)
            with ctx.store.write() if sent.confirm == mark else ctx.store.read() as db:
                plan = import_plan.plan(db, ctx.lab, check, history)
                if sent.confirm == mark:
                    change = ctx.change(sent.reason or Message("earlier results"))
                    context["signals"] = importing.carry_out(db, ctx.lab, check, plan, change)
            context |= {"plan": plan, "shown": SHOWN, "is_done": sent.confirm == mark}
            context["notes"] = [_with_labels(note) for note in plan.notes]
    except (FileError, LabError) as error:
        fields = [_FIELD_OF_FLAG.get(flag) for flag in options_named(str(error))]
        sent.refuse(_with_labels(str(error)), next(filter(None, fields), WHOLE_FORM))
    if not context.get("is_done"):
        names = dict.fromkeys([*column_names(file, options), *values, *times])
        context["columns"] = [(name, name) for name in names]
    return _page(ctx, check, sent, context)


def _with_labels(text: str) -> str:
    """Return a message of the table reader with this form's labels in place of its flags."""
    labels = ImportForm.labels()
    return name_fields(text, {flag: labels[name] for flag, name in _FIELD_OF_FLAG.items()})


def _options(sent: ImportForm) -> TableOptions:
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
    ctx: RequestContext, check: Check, form: ImportForm, context: dict[str, object]
) -> Response:
    empty = dict.fromkeys(("file", "plan", "is_done"))
    whole = {"check": check, "form": form, "limit": f"{MAX_UPLOAD / 1e6:g}", **empty, **context}
    return ctx.page("import.html", whole)
