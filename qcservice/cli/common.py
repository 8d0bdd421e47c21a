"""What the commands share: options, output, and waiting to be stopped."""

import getpass
import json
import math
import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from qcservice.language import Language

LAB_FILE = Path("lab.toml")

Config = Annotated[Path, typer.Option("--config", metavar="FILE", help="The lab file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with unrounded numbers.")]
Spoken = Annotated[Language, typer.Option("--language", help="Of the report or the plot.")]


class UsageError(Exception):
    """A command was called wrongly. The exit status is 2."""


def finite(value: float | None) -> float | None:
    """Return an option's number, after refusing nan and infinity."""
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("must be a finite number.")
    return value


def check_plot(plot: Path | None) -> None:
    """Refuse a --plot that could not be written, before any work is done."""
    if plot is not None and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UsageError(f"--plot {plot}: the name must end in .png, .svg or .pdf.")
    if plot is not None and not plot.parent.is_dir():
        raise UsageError(f"--plot {plot}: there is no folder {plot.parent}.")


def account() -> str | None:
    """Return the name of the computer account that runs the command, if it has one."""
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):  # the account has no name
        return None


def quoted(path: Path) -> str:
    """Return a path, quoted for a command that the user will paste into a shell."""
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def tell(text: str, end: str = "\n") -> None:
    """Print to standard error, for the person at the terminal. Standard output is for results."""
    print(text, end=end, file=sys.stderr, flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], numbers_from: int) -> None:
    """Print a table, with the columns from `numbers_from` on set to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="right" if place >= numbers_from else "left")
    for row in rows:
        table.add_row(*row)
    # Wide enough that no digit is ever cut off, and users' text is not taken for markup.
    Console(width=1000, markup=False, emoji=False, highlight=False).print(table)


class Stop:
    """Catches Ctrl-C and SIGTERM, so that the command can finish in good order."""

    def __init__(self) -> None:
        self.asked = False
        self.cause = ""  # the name of the signal
        for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # the last is Windows' own
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), self._ask)

    def wait(self, is_over: Callable[[], bool] = lambda: False) -> None:
        """Wait for a signal to stop, or until `is_over` returns true."""
        # A flag and not an Event: a signal handler must take no lock.
        while not (self.asked or is_over()):
            time.sleep(0.1)

    def _ask(self, number: int, _: object) -> None:
        self.cause, self.asked = signal.Signals(number).name, True
