"""The cases of `study bias` that span a method's range."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common import Json
from ..table_options import table_options
from . import options as shared
from .data import blaming, file_facts, file_notes
from .output import Output

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions


@table_options
def levels(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Columns x (certified) and y (found), with standard uncertainties u_x and u_y.",
        ),
    ],
    plot: shared.Plot = None,
    report: shared.Report = None,
    language: shared.Language = "en",
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """Several reference materials: is there a constant or a proportional bias?"""
    from qcservice.reports.studies.levels import levels_sources, present_levels
    from qcservice.studies import bias_levels

    from .tables import read_columns

    output = Output(plot, report, language, as_json)
    columns, notes = read_columns(file, ["x", "u_x", "y", "u_y"], ["u_y"], options)
    with blaming(file):
        study = bias_levels(*columns)
    document = asdict(study) | {"sources": levels_sources(study)}
    output.give(present_levels(study), document, file_facts(file), file_notes(notes))


@table_options
def profile(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Columns x (the level) and s (its s or standard uncertainty)."
        ),
    ],
    weighted: Annotated[
        bool, typer.Option("--weighted", help="Let the low levels count as much as the high ones.")
    ] = False,
    plot: shared.Plot = None,
    report: shared.Report = None,
    language: shared.Language = "en",
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """How uncertainty grows with the level: s₀ and s₁."""
    from qcservice.reports.studies.levels import present_profile, profile_sources
    from qcservice.studies import uncertainty_profile

    from .tables import read_columns

    output = Output(plot, report, language, as_json)
    (x, s), notes = read_columns(file, ["x", "s"], ["s"], options)
    with blaming(file):
        study = uncertainty_profile(x, s, weighted=weighted)
    document = asdict(study) | {"sources": profile_sources(study)}
    output.give(present_profile(study), document, file_facts(file), file_notes(notes))
