"""The command `import`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from qcservice.messages import Message

from .common import LAB_FILE, Config, Json, print_json, quoted
from .supervision import By, CheckName, Reason, change, opened
from .table_options import dated_table_options, tell_notes

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions
    from qcservice.lab.charting.import_plan import Plan
    from qcservice.lab.model import Lab

EARLIER = Message("earlier results")


@dated_table_options
def import_results(
    check: CheckName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, or an export.")],
    value: Annotated[
        list[str] | None,
        typer.Option(metavar="COL", help="The column of results. Repeat it for replicates."),
    ] = None,
    time: Annotated[
        list[str] | None,
        typer.Option(metavar="COL", help="The column of times; twice for date and time of day."),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="Of the values. Default: the file's, or else the check's.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of times without one. Default: the lab's.")
    ] = None,
    repeated_hour: Annotated[
        Literal["first", "second"] | None,
        typer.Option(help="Which is meant, where the clocks went back."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what it would do.")] = False,
    reason: Reason = EARLIER,
    by: By = None,
    config: Config = LAB_FILE,
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """Add a check's earlier control results from a file. It adds all that are new, or none."""
    from qcservice.clock import utc_now
    from qcservice.files.tables.history import Choices
    from qcservice.lab.charting import import_plan, importing
    from qcservice.lab.review.status import check_status

    choices = Choices(value or (), time or (), unit, timezone, repeated_hour, options)
    with opened(config, check) as (lab, store), _bar() as show:
        chosen, signals = lab.check(check), None
        history = importing.read(lab, chosen, file, choices)
        with store.read() if dry_run else store.write() as db:
            plan = import_plan.plan(db, lab, chosen, history)
            if not dry_run:
                signals = importing.carry_out(
                    db,
                    lab,
                    chosen,
                    plan,
                    change(reason, by),
                    lambda count: show(count, len(plan.new)),
                )
            status = check_status(db, lab, chosen, utc_now())
    tell_notes(file, plan.notes)
    if as_json:
        outcome = {"with_signals": signals, "state": status.state, "notes": plan.notes}
        print_json({"check": check, "dry_run": dry_run, **_document(lab, plan), **outcome})
        return
    _print_plan(lab, plan, chosen.method.unit, dry_run)
    if signals:
        print(f"Results with a signal: {signals}. They raise no alert and no mail.")
    if plan.is_latest and not dry_run:
        print(f"The last is now the check's latest result. State of the check: {status.state}.")
    if plan.new and status.why_no_limits and not dry_run:
        print("The check has no limits yet. To see those that its last results would give:")
        print(f"  qcservice limits set {quoted(Path(check))} --config {quoted(config)}")


def _document(lab: "Lab", plan: "Plan") -> dict[str, Any]:
    history, new = plan.history, plan.new
    ends = [new[at].time.astimezone(lab.timezone).isoformat() if new else None for at in (0, -1)]
    return {
        "file": history.path.name,
        "sha256": history.sha256,
        "value_columns": history.values,
        "time_columns": history.times,
        "rows": len(history.rows),
        "added": len(new),
        "known": len(history.rows) - len(new),
        "first": ends[0],
        "last": ends[1],
    }


def _print_plan(lab: "Lab", plan: "Plan", unit: str, dry_run: bool) -> None:
    history, new = plan.history, plan.new
    print(f"Column of results: {', '.join(history.values)}. Of times: {', '.join(history.times)}.")
    print(
        f"Rows read: {len(history.rows)}. Already there: {len(history.rows) - len(new)}. "
        f"{'To be imported' if dry_run else 'Imported'}: {len(new)}."
    )
    if new:
        low, high = (pick(new, key=lambda row: row.value) for pick in (min, max))
        print(f"From {lab.local(new[0].time)} to {lab.local(new[-1].time)} ({lab.timezone}).")
        print(f"Lowest {low.digits}, highest {high.digits} {unit}".rstrip() + ".")
    if dry_run:
        print("This was a dry run. Nothing was stored.")


@contextmanager
def _bar() -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar, if there is a terminal, and yield the function that advances it.

    That takes the number of further rows that are stored, and the total.
    """
    from rich.console import Console
    from rich.progress import Progress

    hidden = not sys.stderr.isatty()
    with Progress(console=Console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda count, total: bar.update(
            task, description="Storing", advance=count, total=total
        )
