"""The command `budget`."""

import hashlib
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from qcservice.language import speaking
from qcservice.messages import Message

from .common import Json, Spoken, UsageError, finite

if TYPE_CHECKING:
    from qcservice.uncertainty import Method

Form = Literal["expanded", "standard", "relative", "relative-standard"]


def budget(
    file: Annotated[Path, typer.Argument(metavar="METHOD", help="A method file.")],
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="An input's value, in its own unit."),
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(min=1, max=100, metavar="N", help="Plan for a mean of N replicates."),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option("--monte-carlo", metavar="TRIALS", help="Check by Monte Carlo; try 1000000."),
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="For Monte Carlo.")] = None,
    cross_check: Annotated[bool, typer.Option("--kragten", help="Add Kragten's table.")] = False,
    form: Annotated[Form | None, typer.Option(help="The form of the statement.")] = None,
    lower: Annotated[
        float | None, typer.Option(callback=finite, help="A lower specification limit.")
    ] = None,
    upper: Annotated[
        float | None, typer.Option(callback=finite, help="An upper specification limit.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report, ready to print.")
    ] = None,
    language: Spoken = "en",
    as_json: Json = False,
) -> None:
    """Work out the uncertainty budget of a method."""
    from qcservice.files import FileError
    from qcservice.files.methods import read_method
    from qcservice.uncertainty import MethodError, evaluate, kragten, monte_carlo

    from .budget_output import Outcome

    if seed is not None and trials is None:
        raise UsageError("--seed goes only with --monte-carlo.")
    if report is not None:
        _check_report(report, file)
    method, text = read_method(file)
    method = _adjusted(method, form, lower, upper)
    replicates = replicates or method.replicates
    points = [_parse_values(values or [])] * replicates
    option, sampled = "--set", None
    try:
        result = evaluate(method, *points)
        table = kragten(method, *points) if cross_check else None
        if trials is not None:
            option = "--monte-carlo"
            sampled = monte_carlo(method, *points, trials=trials, seed=seed or 0)
    except MethodError as error:
        raise FileError(file, error.problem, error.key or option) from None
    outcome = Outcome(method, result, sampled, table)
    if report is not None:
        with speaking(language):
            outcome.write_report(report, _facts(file, text, points[0], replicates))
    if as_json:
        outcome.print_json()
    else:
        outcome.print_text()


def _adjusted(
    method: "Method", form: Form | None, lower: float | None, upper: float | None
) -> "Method":
    """Return the method with the form and the specification limits that the options give."""
    from qcservice.uncertainty.quantity import Bounds

    changes: dict[str, object] = {}
    if form:
        changes["report"] = method.report.model_copy(update={"form": form})
    if lower is not None or upper is not None:
        if own := method.specification:
            lower = own.lower if lower is None else lower
            upper = own.upper if upper is None else upper
        if lower is not None and upper is not None and lower >= upper:
            raise UsageError(
                f"--lower must be less than --upper, and they are {lower:.12g} and {upper:.12g}. "
                "A limit that is not given is the method's."
            )
        changes["specification"] = Bounds(lower=lower, upper=upper)
    return method.model_copy(update=changes)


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


def _check_report(report: Path, method: Path) -> None:
    if report.suffix.lower() != ".html":
        raise UsageError(
            f"--report {report}: the name must end in .html. For a PDF, open that file in a "
            "browser, choose Print, and save it as PDF."
        )
    if not report.parent.is_dir():
        raise UsageError(f"--report {report}: there is no folder {report.parent}.")
    if report.exists() and method.exists() and report.samefile(method):
        raise UsageError(f"--report {report}: that is the method file. Choose another name.")


def _facts(file: Path, text: str, values: dict[str, float], replicates: int) -> dict[str, str]:
    """Return what the head of the report says about where the budget came from."""
    version = hashlib.sha256(text.encode()).hexdigest()[:12]  # as in a lab's store
    facts: dict[str, str] = {
        Message("Method file"): file.name,
        Message("Method version"): version,
        Message("Evaluated"): f"{datetime.now().astimezone():%Y-%m-%d %H:%M %z}",
    }
    if values:
        facts[Message("In place of the method's values")] = "; ".join(
            f"{name} = {value:.12g}" for name, value in values.items()
        )
    if replicates > 1:
        facts[Message("Planned for")] = Message("a mean of {count} replicates", count=replicates)
    return facts
