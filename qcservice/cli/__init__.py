"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import io
import os
import sys
from typing import Annotated

import typer

from . import (
    accounts,
    alerts,
    backups,
    budget,
    calibrate,
    chart,
    doctor,
    export,
    imports,
    init,
    limits,
    materials,
    measure,
    methods,
    read,
    run,
    simulate,
    study,
    verify,
)

__all__: list[str] = []

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    run.demo,
    init.init,
    doctor.doctor,
    run.run,
    measure.measure,
    limits.lot,
    materials.materials,
    limits.exclude,
    export.export,
    verify.verify,
    backups.backup,
    backups.restore,
    backups.move,
    read.read,
    simulate.simulate,
    methods.methods,
    budget.budget,
    calibrate.calibrate,
    chart.chart,
):
    app.command()(command)
app.command("import")(imports.import_results)
app.command("test-mail")(alerts.send_test_mail)
app.add_typer(study.app, name="study")
app.add_typer(limits.app, name="limits")
app.add_typer(alerts.app, name="alerts")
app.add_typer(accounts.app, name="account")
app.add_typer(accounts.tokens, name="token")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"qcservice {version('qcservice')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Laboratory quality control: from instrument to uncertainty budget, chart and email."""


def main() -> None:
    """Run the command line, and turn an error into one line and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page may lack σ
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        app(prog_name="qcservice")
    except Exception as error:
        status, message = _explain(error)
        print(f"qcservice: {message}", file=sys.stderr)
        sys.exit(status)


def _explain(error: Exception) -> tuple[int, str]:
    """Return an error's exit status and its message.

    The status is 2 if the call or a file is wrong, and 1 if the job could not be done.
    """
    from qcservice.files import FileError
    from qcservice.instruments import InstrumentError

    from .common import UsageError

    if isinstance(error, FileError | UsageError):
        return 2, str(error)
    if isinstance(error, InstrumentError):
        return 1, str(error)
    if isinstance(error, OSError):
        return 1, ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)

    from qcservice.lab.model import LabError
    from qcservice.store.database import StoreError
    from qcservice.studies import StudyError

    if isinstance(error, StudyError):
        return 2, str(error)
    if isinstance(error, LabError | StoreError):
        return 1, str(error)
    if os.environ.get("QCSERVICE_DEBUG"):
        raise error
    return 1, f"a fault in qcservice itself: {error!r}. Set QCSERVICE_DEBUG=1 to see where."
