"""The command `study outliers`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from ..common import LAB_FILE, Config, Json, finite
from ..table_options import table_options
from . import options as shared
from .data import blaming
from .grouped import NColumn, SColumn, load_grouped
from .output import Output
from .values import Stored

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions


@table_options
def outliers(
    file: shared.File = None,
    value: shared.Value = None,
    group: shared.Group = None,
    resolution: Annotated[
        float | None,
        typer.Option(
            min=0, metavar="STEP", callback=finite, help="Default: the values' last decimal place."
        ),
    ] = None,
    s: SColumn = None,
    n: NColumn = None,
    unit: shared.Unit = None,
    check: shared.Check = None,
    config: Config = LAB_FILE,
    start: shared.Start = None,
    end: shared.End = None,
    last: shared.Last = None,
    mix_lots: shared.MixLots = False,
    plot: shared.Plot = None,
    report: shared.Report = None,
    language: shared.Language = "en",
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """Flag stragglers and outliers, and test normality. Nothing is removed."""
    from qcservice.reports.studies.outliers import present_outliers
    from qcservice.studies import study_outliers

    output = Output(plot, report, language, as_json)
    stored = Stored(check, config, start, end, last, mix_lots)
    found = load_grouped(file, stored, value, group, s, n, unit, options)
    with blaming(file):
        study = study_outliers(*found.groups, resolution=resolution)
    document, labels = asdict(study), found.subject.labels
    for entry in (*document["tests"], *document["flags"]):
        entry["label"] = labels[entry["item"] - 1]
    for entry, label in zip(document["groups"], labels, strict=False):
        entry["label"] = label
    output.give(
        present_outliers(study, found.subject), document, found.data.facts, found.data.notes
    )
