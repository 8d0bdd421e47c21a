"""`study comparison`: laboratories against a reference value, and a gas against its certificate."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from qcservice.messages import Message

from ..common import Json, UsageError
from ..table_options import table_options
from . import options as shared
from .cases import Cases, Expanded, K, certified_u, read_number, read_size, standard_of, stated_u
from .data import blaming, file_facts, file_notes
from .output import Output

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions

app = typer.Typer(
    cls=Cases,
    help="Eₙ, ζ, z and degrees of equivalence. Without a COMMAND: labs.",
    no_args_is_help=True,
)


@app.command()
@table_options
def labs(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Columns lab and value; and u, or else U and k, if they are known."
        ),
    ],
    reference: Annotated[
        str,
        typer.Option(metavar="X|robust|weighted", help="The reference value, or which mean it is."),
    ],
    standard: Annotated[str | None, standard_of("a given reference value")] = None,
    expanded: Expanded = None,
    k: K = None,
    sigma: Annotated[
        str | None,
        typer.Option(metavar="S|robust", help="The σ for z, or n% of the reference value."),
    ] = None,
    member: Annotated[
        list[str] | None,
        typer.Option(metavar="LAB", help="Give it for each lab in the weighted mean, if not all."),
    ] = None,
    value: Annotated[str, typer.Option(metavar="COL", help="The column of values.")] = "value",
    lab: Annotated[str, typer.Option(metavar="COL", help="The column of names.")] = "lab",
    unit: shared.Unit = None,
    plot: shared.Plot = None,
    report: shared.Report = None,
    language: shared.Language = "en",
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """Each laboratory's result against a reference value."""
    from qcservice.reports.studies.comparison import present_comparison
    from qcservice.studies import compare

    from .tables import read_labs

    output = Output(plot, report, language, as_json)
    table = read_labs(file, value, lab, options)
    caption = unit or table.heading  # which tells whether the values are in %
    centre, u = _reference(reference, standard, expanded, k, caption)
    if member and centre != "weighted":
        raise UsageError("--member goes with --reference weighted.")
    if sigma is None and u is None and isinstance(centre, float):
        raise UsageError(
            "for Eₙ give the reference value's uncertainty (--expanded with --k, or --standard), "
            "and for z give --sigma."
        )
    everyone, members = table.participants, member or ()
    with blaming(file):
        spread: float | Literal["robust"] | None = "robust" if sigma == "robust" else None
        if sigma not in (None, "robust"):
            # A σ in % needs the reference value, which does not depend on σ.
            level = compare(everyone, centre, u, sigma=1, members=members).reference
            spread = read_size("--sigma", str(sigma), caption).of(level)
        study = compare(everyone, centre, u, sigma=spread, members=members)
    shown = present_comparison(study, unit or "")
    output.give(shown, asdict(study), file_facts(file), file_notes(table.notes))


def _reference(
    text: str, standard: str | None, expanded: str | None, k: float | None, unit: str | None
) -> tuple[float | Literal["robust", "weighted"], float | None]:
    """Return the reference value or the name of its mean, and its stated u."""
    if text not in ("robust", "weighted"):
        try:
            value = read_number("--reference", text)
        except UsageError:
            raise UsageError(f"--reference {text}: give a number, robust or weighted.") from None
        return value, stated_u(value, standard, expanded, k, unit)
    if (standard, expanded, k) != (None, None, None):
        raise UsageError(f"a {text} mean has its own uncertainty. Leave out the one given.")
    return "robust" if text == "robust" else "weighted", None


@app.command()
@table_options
def gas(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="The lead lab's results: the day, then its results."),
    ],
    certified: Annotated[float, typer.Option(metavar="X", help="The value that the gas claims.")],
    model_standard: Annotated[
        str,
        typer.Option(
            metavar="SIZE",
            help="The standard uncertainty of one result by its budget, or n% of it.",
        ),
    ],
    standard: Annotated[str | None, standard_of("the certified value")] = None,
    expanded: Expanded = None,
    k: K = None,
    later: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A later table, for the stability verdict.")
    ] = None,
    value: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="Give it for each column of results.")
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="COL", help="The column of days, if it is not the first.")
    ] = None,
    unit: shared.Unit = None,
    plot: shared.Plot = None,
    report: shared.Report = None,
    language: shared.Language = "en",
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """A gas's certified value against the lead laboratory's results of several days."""
    from qcservice.reports.studies.gas import present_gas
    from qcservice.studies import gas_comparison

    from .tables import read_days

    output = Output(plot, report, language, as_json)
    first = read_days(file, value or [], group, options)
    u = certified_u(certified, standard, expanded, k, unit or first.name)
    model = read_size("--model-standard", model_standard, unit or first.name)
    facts, notes = file_facts(file, first.name), first.notes
    with blaming(file):
        study = gas_comparison(first.points, certified, u, model.number, relative=model.relative)
    if later is not None:
        second = read_days(later, value or [], group, options)
        facts[Message("Later measurement")] = ", ".join(file_facts(later).values())
        notes = notes + [Message("later measurement: {note}", note=note) for note in second.notes]
        with blaming(later):
            study = gas_comparison(
                first.points,
                certified,
                u,
                model.number,
                relative=model.relative,
                later=second.points,
            )
    output.give(present_gas(study, unit or ""), asdict(study), facts, file_notes(notes))
