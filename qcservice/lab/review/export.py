"""A check's results as JSON, CSV or a workbook."""

import codecs
import csv
import json
import re
from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from typing import IO, Any, Literal

from qcservice.lab.model import Lab, LabError
from qcservice.messages import Message
from qcservice.store import alerts
from qcservice.store.alerts import Alert
from qcservice.store.database import Connection
from qcservice.store.results import Result

from .sample_reviews import affected

Format = Literal["csv", "xlsx", "json"]

MAX_XLSX_ROWS = 1_048_576  # the format's own limit
# Where the list separator is a semicolon, Excel begins a cell after each one.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
COLUMNS = (
    *("id", "time", "kind", "sample", "value", "u", "dof", "k", "U", "unit", "text"),
    *("review", "notes"),  # beside the statement, where nobody overlooks them
    *("state", "signals", "center", "lower", "upper", "simulated", "lot", "excluded"),
    *("imported", "replicates"),
)


def document(lab: Lab, result: Result) -> dict[str, Any]:
    """Return the result as plain data, unrounded."""
    verdict = result.verdict
    lower, center, upper = verdict.limits.location if verdict.limits else (None, None, None)
    return {
        "id": result.id,
        "check": result.check_name,
        "time": result.time.astimezone(lab.timezone).isoformat(),
        "kind": result.kind,
        "sample": result.sample,
        **result.budget.to_dict(),
        "review": result.decision,
        "state": verdict.state,
        "signals": [signal.rule for signal in verdict.signals],
        "center": center,
        "lower": lower,
        "upper": upper,
        "chi_square": verdict.precision and asdict(verdict.precision),
        "simulated": result.simulated,
        "lot": result.period.lot or None if result.period else None,
        "excluded": verdict.exclusion,
        "imported": result.imported,
    }


_OF_MAIL = "mailed_at", "mailed_result_id", "held_back", "reminded_at", "escalated", "for_digest"


def alert_document(db: Connection, lab: Lab, alert: Alert) -> dict[str, Any]:
    def plain(record: Any, *hidden: str) -> dict[str, Any]:
        return {
            key: value.astimezone(lab.timezone).isoformat()
            if isinstance(value, datetime)
            else value
            for key, value in asdict(record).items()
            if key not in hidden
        }

    return {
        **plain(alert, "occasion", "quiet_points", *_OF_MAIL),
        "rules": alerts.gathered(db, alert).rules if alert.kind == "chart" else [],
        "samples": [
            {
                **{"id": one.result.id, "sample": one.result.sample},
                "text": one.result.budget.text,
                "review": one.result.decision,
                "reviews": [plain(review, "alert_id", "result_id") for review in one.reviews],
            }
            for one in affected(db, alert)
        ],
        "responses": [plain(response) for response in alerts.responses(db, alert)],
    }


def write(lab: Lab, results: Iterable[Result], format: Format, out: IO[bytes]) -> None:
    if format == "json":
        _write_json(lab, results, out)
    elif format == "csv":
        _write_csv(lab, results, out)
    else:
        _write_xlsx(lab, results, out)


def _write_json(lab: Lab, results: Iterable[Result], out: IO[bytes]) -> None:
    out.write(b"[")
    for place, result in enumerate(results):
        out.write((b",\n" if place else b"\n") + json.dumps(document(lab, result)).encode())
    out.write(b"\n]\n")


def _row(lab: Lab, result: Result) -> dict[str, Any]:
    data = document(lab, result)
    data["signals"] = " ".join(data["signals"])
    data["notes"] = " ".join(data["notes"])
    # In brackets, so that a spreadsheet leaves them alone.
    data["replicates"] = json.dumps(data["replicates"]) if len(data["replicates"]) > 1 else None
    return {column: data[column] for column in COLUMNS}


def _write_csv(lab: Lab, results: Iterable[Result], out: IO[bytes]) -> None:
    # Excel takes CSV for UTF-8 only after a byte-order mark.
    writer = csv.writer(codecs.getwriter("utf-8-sig")(out))
    writer.writerow(COLUMNS)
    for result in results:
        writer.writerow(map(_never_a_formula, _row(lab, result).values()))


def _never_a_formula(cell: object) -> object:
    risky = isinstance(cell, str) and _FORMULA.search(cell)
    return _FORMULA.sub(r"\1'", str(cell)) if risky else cell


def _write_xlsx(lab: Lab, results: Iterable[Result], out: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Results")
    sheet.freeze_panes = "A2"
    for letter, width in {"B": 30, "D": 18, "K": 36, "L": 12, "M": 40, "N": 14}.items():
        sheet.column_dimensions[letter].width = width
    sheet.append([f"time ({lab.timezone})" if name == "time" else name for name in COLUMNS])
    for number, result in enumerate(results, 2):
        if number > MAX_XLSX_ROWS:
            raise LabError(
                Message("there are more results than a worksheet has rows. Export them as CSV.")
            )
        # A workbook's times have no zone; the heading names it.
        local = result.time.astimezone(lab.timezone).replace(tzinfo=None, microsecond=0)
        cells = [
            WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", v) if isinstance(v, str) else v)
            for v in (_row(lab, result) | {"time": local}).values()
        ]
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # text, even if it begins with =
        sheet.append(cells)
    book.save(out)
