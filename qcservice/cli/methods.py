"""The command `methods`."""

from pathlib import Path
from typing import Annotated

import typer

from .common import Json, UsageError, print_json, print_table


def methods(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Show these files.")
    ] = None,
    copy: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Copy the named ones, or all, to this folder."),
    ] = None,
    as_json: Json = False,
) -> None:
    """List, show or copy the methods that come with qcservice."""
    from qcservice.files.methods import library, load_method
    from qcservice.uncertainty.errors import suggest

    shipped = library()
    chosen = {}
    for name in (name.removesuffix(".toml") for name in names or shipped):
        if name not in shipped:
            raise UsageError(f'the library has no method "{name}". {suggest(name, shipped)}')
        chosen[name] = shipped[name]
    if copy is not None:
        chosen = _copy(chosen, copy)
    if as_json or not (names or copy):
        loaded = {name: load_method(path) for name, path in chosen.items()}
        rows = [(name, method.name, method.unit, method.origin) for name, method in loaded.items()]
        if as_json:
            keys = "name", "title", "unit", "origin"
            print_json([dict(zip(keys, row, strict=True)) for row in rows])
        else:
            print_table(("Name", "Method", "Unit", "From"), rows, numbers_from=4)
            print("\nTo copy one: qcservice methods NAME --copy methods")
    elif copy is not None:
        print("\n".join(f"Wrote {path}." for path in chosen.values()))
    else:
        print("\n".join(path.read_text(encoding="utf-8") for path in chosen.values()), end="")


def _copy(files: dict[str, Path], folder: Path) -> dict[str, Path]:
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file. Name a folder.")
    copies = {name: folder / path.name for name, path in files.items()}
    for name, path in copies.items():
        if path.exists() and path.read_bytes() != files[name].read_bytes():
            raise UsageError(f"{path} exists, and is left as it is. Nothing was copied.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, path in copies.items():
        path.write_bytes(files[name].read_bytes())
    return copies
