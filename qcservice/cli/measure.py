"""The command `measure`."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from .common import LAB_FILE, Config, Json, UsageError, account
from .supervision import CheckName, moment, opened

if TYPE_CHECKING:
    from qcservice.lab.model import Check, Lab


def measure(
    check: CheckName,
    config: Config = LAB_FILE,
    sample: Annotated[
        str | None, typer.Option(metavar="ID", help="A customer's sample: it is not charted.")
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(min=1, max=1000, metavar="N", help="In place of the check's.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(help='When typed values were measured: "2026-03-02 14:30".')
    ] = None,
    as_json: Json = False,
) -> None:
    """Take a run of a check, step by step. The daemon may be running or not."""
    from qcservice.lab.runs.run import Run
    from qcservice.lab.setup.binding import require_decisions

    from .dialogue import lead_run, report, see_to_mail

    if sample is not None:
        sample = sample.strip()
        if not (0 < len(sample) <= 200 and sample.isprintable()):
            raise UsageError("--sample needs an id of 1 to 200 characters, on one line.")
    with opened(config, check) as (lab, store):
        chosen = lab.check(check)
        if replicates:
            file = config.parent / chosen.config.method
            require_decisions(check, chosen.config, replicates, chosen.method, file)
        earlier = _measured_at(lab, chosen, time) if time else None
        run = Run(
            lab,
            store,
            chosen,
            "operator",
            sample=sample,
            operator=account(),
            replicates=replicates,
            measured_at=earlier,
        )
        try:
            report(lab, store, chosen, lead_run(lab, store, run, sample), as_json)
        finally:  # neither a failed run nor a closed pipe must cost an alert
            see_to_mail(lab, store)


def _measured_at(lab: "Lab", check: "Check", text: str) -> datetime:
    from qcservice.clock import utc_now

    time = moment(lab, "--time", text)
    if any(step.typed_unit is None for step in check.steps):
        raise UsageError(f"--time: {check.name} reads an instrument, which it can only do now.")
    if time > utc_now():
        raise UsageError(f"--time: {lab.local(time)} ({lab.timezone}) is yet to come.")
    return time
