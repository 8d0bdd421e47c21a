from pathlib import Path
from typing import Annotated

import typer

from .common import Json, UsageError, print_json, print_table


def budget(
    file: Annotated[Path, typer.Argument(metavar="METHOD", help="A method file.")],
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="An input's value, in its own unit."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Work out the uncertainty budget of a method."""
    from qcservice.files import FileError, load_method
    from qcservice.uncertainty import MethodError, evaluate
    from qcservice.uncertainty.wording import budget_rows, summary

    method = load_method(file)
    try:
        result = evaluate(method, _parse_values(values or []))
    except MethodError as error:
        raise FileError(file, error.problem, error.key or "--set") from None
    if as_json:
        print_json(result.to_dict())
        return
    print(f"{method.name}\n{result.text}\n")
    print_table(
        ("Input", "Source", "u", "dof", "Sensitivity", "Contribution", "Share"),
        [
            (row.input, row.source, row.u, row.dof, row.sensitivity, row.contribution, row.share)
            for row in budget_rows(result)
        ],
        numbers_from=2,
    )
    print()
    for name, text in summary(result).items():
        print(f"{name}: {text}")
    for note in result.notes:
        print(f"Note: {note}")


def _parse_values(assignments: list[str]) -> dict[str, float]:
    from qcservice.files.numbers import parse_number

    values = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if not text or name in values:
            raise UsageError(f"--set {assignment}: write NAME=VALUE, and each name once.")
        try:
            values[name] = float(parse_number(text))
        except ValueError as error:
            raise UsageError(f"--set {name}: {error} Write it like 18.64.") from None
    return values
