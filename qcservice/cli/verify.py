"""The command `verify`."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .common import LAB_FILE, Config, Json, UsageError, print_json

if TYPE_CHECKING:
    from qcservice.lab.maintenance.verify_report import Label, Report, Seal

MOST_SHOWN = 10  # findings of one kind in one table


def verify(
    config: Config = LAB_FILE,
    seal: Annotated[
        list[str] | None,
        typer.Option(metavar="N:HASH", help="A seal that was noted earlier. May be repeated."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Recompute every result, and check the hash chain. The daemon may be running."""
    from qcservice.lab.maintenance import verify as verifying
    from qcservice.lab.model import LabError
    from qcservice.lab.setup.loading import load_lab
    from qcservice.store.store import Store

    noted = [_noted(text) for text in seal or ()]
    lab = load_lab(config)
    # Opening it would make an empty one, which would pass.
    if isinstance(lab.database, Path) and not lab.database.exists():
        raise LabError(f"there is nothing to verify: the database {lab.database} does not exist.")
    with Store(lab.database) as store, _bar() as progress:
        report = verifying.verify(store, noted, progress)
    if as_json:
        print_json(_document(report, lab.timezone))
    else:
        _print(report, noted, lab.timezone)
    if not report.ok:
        raise typer.Exit(1)


def _noted(text: str) -> "Seal":
    from qcservice.lab.maintenance.verify_report import Seal

    match = re.fullmatch(r"([1-9][0-9]{0,17}):([0-9a-f]{16,64})", text.strip().lower())
    if match is None:
        raise UsageError(
            f"--seal {text}: give its number, a colon, and 16 to 64 characters of its hash, "
            "as verify and the daily digest show it."
        )
    return Seal(int(match[1]), match[2])


def _print(report: "Report", noted: list["Seal"], zone: tzinfo) -> None:
    shown: Counter[tuple[str, str]] = Counter()
    # Results first: they are what a lab answers for.
    for finding in sorted(report.findings, key=lambda one: (one.table != "results", one.table)):
        shown[finding.table, finding.kind] += 1
        if shown[finding.table, finding.kind] <= MOST_SHOWN:
            print(finding.text(zone))
    if not report.ok:
        print()
        for (table, kind), count in sorted(report.counts.items()):
            cut = f" (the first {MOST_SHOWN} are above; --json has more)"
            print(f"Table {table}: {count} {kind}{cut if count > MOST_SHOWN else ''}.")
        print()
    print(f"Results recomputed: {report.recomputed}.")
    if report.imported:
        print(f"Imported results, which have nothing to recompute: {report.imported}.")
    print(f"Seals: {report.seals}. Rows under them: {report.rows}.")
    if report.last_seal:
        print(f"Last seal: {report.last_seal}")
    if report.ok:
        for seal in noted:
            print(f"Seal {seal.number} is the one that was noted.")
        print("Verified: nothing was found.")
    else:
        print(f"The verification FAILED. Findings: {report.counts.total()}.")


def _document(report: "Report", zone: tzinfo) -> dict[str, object]:
    def labelled(label: "Label | None") -> object:
        return label and asdict(label) | {"time": label.time and label.time.isoformat()}

    return {
        "ok": report.ok,
        "last_seal": report.last_seal and report.last_seal._asdict(),
        **{name: getattr(report, name) for name in ("seals", "rows", "recomputed", "imported")},
        "counts": [
            {"table": table, "kind": kind, "count": count}
            for (table, kind), count in sorted(report.counts.items())
        ],
        "findings": [
            {
                **{"kind": one.kind, "table": one.table, "id": one.id, "text": one.text(zone)},
                **{"result": labelled(one.result), "now": labelled(one.now)},
            }
            for one in report.findings
        ],
    }


@contextmanager
def _bar() -> Iterator[Callable[[str, int, int], None]]:
    """Show a progress bar, if there is a terminal, and yield the function that advances it."""
    from rich.console import Console
    from rich.progress import Progress

    hidden = not sys.stderr.isatty()
    with Progress(console=Console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task("Opening", total=None)

        def show(table: str, done: int, total: int) -> None:
            if not done:  # the time that is left is estimated anew
                bar.reset(task, total=total, description=f"Checking {table}")
            bar.update(task, completed=done)

        yield show
