"""The command `export`."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO, Literal

import typer

from .common import LAB_FILE, Config, Json, UsageError, tell

if TYPE_CHECKING:
    from qcservice.lab.model import Lab

Format = Literal["csv", "xlsx", "json"]

_SUFFIXES: dict[str, Format] = {".csv": "csv", ".xlsx": "xlsx", ".json": "json"}


def export(
    check: Annotated[str, typer.Argument(metavar="CHECK", help="Its name in the lab file.")],
    config: Config = LAB_FILE,
    format: Annotated[
        Format | None, typer.Option(help="Default: by the name of --output, or else csv.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: standard output.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write out all results of a check, the oldest first. The daemon may be running."""
    from qcservice.lab.review.export import write
    from qcservice.lab.setup.loading import load_lab
    from qcservice.store import results
    from qcservice.store.store import Store

    if as_json and format not in (None, "json"):
        raise UsageError(f"give --json or --format {format}, not both.")
    format = format or ("json" if as_json else _format_of(output))
    if format == "xlsx" and output is None and sys.stdout.isatty():
        raise UsageError("a workbook cannot be shown in the terminal. Add --output FILE.")
    lab = load_lab(config)
    if output is not None:
        _check_output(output, lab)
    with ExitStack() as stack:
        found: Iterable[results.Result] = []
        if isinstance(lab.database, Path) and not lab.database.exists():
            lab.check(check)
            tell(f"There are no results: the database {lab.database} does not exist.")
        else:
            db = stack.enter_context(stack.enter_context(Store(lab.database)).read())
            if not results.recent(db, check, 1):
                lab.check(check)  # results outlive their check's place in the lab file
            found = results.every(db, check)
        write(lab, found, format, stack.enter_context(_opened(output)))
    if output is not None:
        tell(f"Wrote {output}.")


def _format_of(output: Path | None) -> Format:
    suffix = output.suffix.lower() if output else ".csv"
    if suffix not in _SUFFIXES:
        raise UsageError(f"--output {output}: end it in .csv, .xlsx or .json, or give --format.")
    return _SUFFIXES[suffix]


def _check_output(output: Path, lab: "Lab") -> None:
    if not output.parent.is_dir() or (output.exists() and not output.is_file()):
        raise UsageError(f"--output {output}: name a file in a folder that exists.")
    own = [lab.file, *(lab.file.parent / check.config.method for check in lab.checks.values())]
    own += [Path(f"{lab.database}{end}") for end in ("", "-wal", "-shm")]
    if output.suffix.lower() == ".toml" or output.resolve() in [path.resolve() for path in own]:
        raise UsageError(f"--output {output} could be one of the lab's own files. Name another.")


@contextmanager
def _opened(output: Path | None) -> Iterator[BinaryIO]:
    """Yield standard output, or a file that takes the place of `output` once it is complete."""
    if output is None:
        yield sys.stdout.buffer
        return
    # An export that fails must not destroy the one before it.
    draft = output.with_name(f"{output.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(output)
    finally:
        draft.unlink(missing_ok=True)
