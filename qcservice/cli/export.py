import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from .common import LAB_FILE, Config, Json, UsageError, say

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
    from qcservice.lab.export import write
    from qcservice.lab.loading import load_lab
    from qcservice.store import results
    from qcservice.store.database import Store

    if as_json and format not in (None, "json"):
        raise UsageError(f"give --json or --format {format}, not both.")
    format = format or (
        "json" if as_json else _SUFFIXES.get(output.suffix if output else "", "csv")
    )
    if format == "xlsx" and output is None and sys.stdout.isatty():
        raise UsageError("a workbook cannot be shown in the terminal. Add --output FILE.")
    lab = load_lab(config)
    if output is not None:
        _check_output(output, [lab.file, Path(lab.database)])
    with Store(lab.database) as store, store.read() as db:
        if not results.recent(db, check, 1):
            lab.check(check)  # results outlive their check's place in the lab file
        if output is None:
            write(lab, results.every(db, check), format, sys.stdout.buffer)
            return
        # An export that fails must not destroy the one before it.
        draft = output.with_name(f"{output.name}.part")
        try:
            with draft.open("wb") as file:
                write(lab, results.every(db, check), format, file)
            draft.replace(output)
        finally:
            draft.unlink(missing_ok=True)
    say(f"Wrote {output}.")


def _check_output(output: Path, precious: list[Path]) -> None:
    if not output.parent.is_dir() or (output.exists() and not output.is_file()):
        raise UsageError(f"--output {output}: name a file in a folder that exists.")
    if output.resolve() in [path.resolve() for path in precious]:
        raise UsageError(f"--output {output} is one of the lab's own files. Name another.")
