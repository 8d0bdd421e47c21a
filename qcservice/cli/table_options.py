"""The options of every command that reads a table.

@table_options                 # or @dated_table_options, which adds --dates
def command(file: Path, *, options: "TableOptions") -> None:
    column = read_column(file, value, group, options)
    tell_notes(file, column.notes)  # a Table has notes too, once its numbers are read
"""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from .common import tell

Command = Callable[..., None]


def _option(name: str, type: Any, help: str, metavar: str | None = None) -> inspect.Parameter:
    option = typer.Option("--" + name.replace("_", "-"), metavar=metavar, help=help)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if type is bool else None,
        annotation=Annotated[type, option],
    )


_OPTIONS = [
    _option("decimal", Literal["point", "comma"] | None, "The decimal mark, if in doubt."),
    _option("sheet", str | None, "The sheet of a workbook, if there are several.", "NAME"),
    _option("encoding", str | None, "The code page, such as cp1251, if names look wrong.", "NAME"),
    _option("rows", str | None, "Use only these rows, as in 3-40 or 3-9,11-.", "A-B"),
    _option("where", list[str] | None, "Use only the rows with this entry.", "COL=TEXT"),
    _option("hidden", Literal["use", "skip"] | None, "What to do with a workbook's hidden rows."),
    _option("skip_non_numbers", bool, "Leave out, and list, the rows that are not numbers."),
]
_DATES = _option(
    "dates",
    Literal["dmy", "mdy", "ymd", "excel"] | None,
    "The order of day, month and year, if in doubt; or Excel's serial numbers.",
)


def table_options(command: Command) -> Command:
    """Return the command with the options of tables in place of its parameter `options`."""
    return _with(command, _OPTIONS)


def dated_table_options(command: Command) -> Command:
    """Return the command with the options of tables, and --dates, in place of `options`."""
    return _with(command, [*_OPTIONS, _DATES])


def tell_notes(file: Path | str, notes: Iterable[str]) -> None:
    """Print the reader's notes on a file to standard error."""
    for note in notes:
        tell(f"{file}: {note}")


def _with(command: Command, added: list[inspect.Parameter]) -> Command:
    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        from qcservice.files.tables.options import TableOptions

        given = {option.name: arguments.pop(option.name) for option in added}
        given["where"] = tuple(given["where"] or ())
        command(**arguments, options=TableOptions(**given))

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    wrapper.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in [*own, *added]}
    return wrapper
