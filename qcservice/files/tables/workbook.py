"""From an xlsx file to the cells of one of its sheets."""

import io
import warnings
import zipfile
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from qcservice.files.text import FileError
from qcservice.messages import Message
from qcservice.uncertainty.errors import suggest

from .grid import MAX_BYTES, TOP, Grid
from .heading import has_names
from .names import name_key
from .options import option
from .sheet import SheetReader


def read_workbook(path: Path, data: bytes, wanted: Sequence[str], sheet: str | None) -> Grid:
    """Return the cells of the named sheet, or else of the only one that suits `wanted`."""
    notes: list[str] = []
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        notes.append(Message("is a workbook, whatever its name says. It is read as one."))
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(_unpacked(path, data), read_only=True, keep_links=False)
            chosen = _choose(path, book.worksheets, wanted, sheet, notes)
            return SheetReader(path, chosen).grid(notes)
    except FileError:
        raise
    except Exception:  # openpyxl lets through whatever a damaged part causes
        raise FileError(
            path, Message("is a damaged workbook. Open it in Excel, and save it as xlsx or CSV.")
        ) from None


def _unpacked(path: Path, data: bytes) -> io.BytesIO:
    """Return the workbook's XML parts, unpacked.

    None is read beyond the size that it claims, since a small file can unpack to gigabytes.
    """
    unpacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(unpacked, "w") as plain:
        parts = [part for part in packed.infolist() if part.filename.endswith((".xml", ".rels"))]
        if "xl/workbook.xml" not in packed.namelist() or any(
            part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts
        ):
            raise FileError(
                path,
                Message(
                    "is an archive or another kind of workbook. Save the table as xlsx or CSV."
                ),
            )
        if sum(part.file_size for part in parts) > MAX_BYTES:
            raise FileError(
                path,
                Message(
                    "unpacks to more than the limit of {size} MB. Save the sheet as CSV.",
                    size=f"{MAX_BYTES / 1e6:g}",
                ),
            )
        for part in parts:
            with packed.open(part) as content:
                plain.writestr(part.filename, content.read(part.file_size))
    return unpacked


def _choose(
    path: Path, sheets: list[Any], wanted: Sequence[str], name: str | None, notes: list[str]
) -> Any:
    if name is not None:
        for sheet in sheets:
            if name_key(sheet.title) == name_key(name):
                return sheet
        raise FileError(
            path,
            Message(
                'has no sheet "{name}". {mend}',
                name=name,
                mend=suggest(name, (s.title for s in sheets)),
            ),
        )
    if len(sheets) == 1:
        return sheets[0]
    tops = {sheet: list(islice(SheetReader(path, sheet).rows(), TOP)) for sheet in sheets}
    filled = [sheet for sheet in sheets if tops[sheet]]
    if not filled:
        raise FileError(path, Message("is empty."))
    shown = [sheet for sheet in filled if sheet.sheet_state == "visible"]
    fitting = [sheet for sheet in shown if any(has_names(row, wanted) for _, row in tops[sheet])]
    chosen = fitting or shown
    if len(chosen) != 1:
        titles = ", ".join(sheet.title for sheet in filled)
        raise FileError(
            path,
            Message(
                "has several sheets. Name one with {option}: {titles}.",
                option=option("--sheet"),
                titles=titles,
            ),
        )
    if others := [sheet.title for sheet in filled if sheet is not chosen[0]]:
        notes.append(
            Message(
                'the sheet "{sheet}" is read, and not: {names}.',
                sheet=chosen[0].title,
                names=", ".join(others),
            )
        )
    return chosen[0]
