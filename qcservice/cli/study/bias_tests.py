"""The cases of `study bias` that are t tests: recovery, and two methods."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qcservice.messages import Message

from ..common import LAB_FILE, Config, Json, UsageError
from ..table_options import table_options
from . import options as shared
from .bias_data import (
    Figures,
    Precision,
    Summary,
    additions,
    cautions,
    load_series,
    one_column,
    stated_precision,
)
from .cases import Expanded, K, standard_of, stated_u
from .data import blaming
from .output import Output
from .values import Data, Stored

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions


@table_options
def recovery(
    added: Annotated[
        float,
        typer.Option(metavar="X", help="The amount added; 100 or 1 if the values are recoveries."),
    ],
    file: shared.File = None,
    standard: Annotated[str | None, standard_of("the amount added")] = None,
    expanded: Expanded = None,
    k: K = None,
    value: shared.Value = None,
    summary: Summary = None,
    precision: Precision = None,
    check: shared.Check = None,
    config: Config = LAB_FILE,
    start: shared.Start = None,
    end: shared.End = None,
    last: shared.Last = None,
    mix_lots: shared.MixLots = False,
    unit: shared.Unit = None,
    plot: shared.Plot = None,
    report: shared.Report = None,
    language: shared.Language = "en",
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """What was found of a spike, less what the sample held before, against the amount added."""
    from qcservice import studies
    from qcservice.reports.studies.bias import present_recovery
    from qcservice.reports.studies.bias_component import Addition

    output = Output(plot, report, language, as_json)
    stored = Stored(check, config, start, end, last, mix_lots)
    one_column(value)
    series = load_series(summary, file, stored, value, None, options, unit)
    data = series.data
    u_added = stated_u(added, standard, expanded, k, data.caption) or 0
    with blaming(file):
        study = studies.recovery(series.results, added, u_added)
        s, found = stated_precision(precision, study.mean, data.caption), study.recovery
        # As fractions of what is found, since a method's relative source scales with its result.
        budget = studies.bias_budget(
            1 - 1 / found, study.u_recovery / found, study.dof, s and s / study.mean
        )
    addition = Addition(budget, relative=True)
    shown = present_recovery(study, addition, data.values, data.unit)
    notes = [*data.notes, *cautions(data.values)]
    output.give(shown, asdict(study) | additions(addition), data.facts, notes)


@table_options
def methods(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The results of both methods.")
    ] = None,
    value: shared.Value = None,
    group: Annotated[
        str | None, typer.Option(metavar="COL", help="The column that names each row's method.")
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="NAME", help="The reference method's name in that column.")
    ] = None,
    paired: Annotated[
        bool, typer.Option("--paired", help="Both methods measured these samples, in this order.")
    ] = False,
    summary: Summary = None,
    reference_summary: Annotated[
        Figures | None, typer.Option(metavar="MEAN S N", help="And those of the reference method.")
    ] = None,
    standard: Annotated[str | None, standard_of("the reference method's mean")] = None,
    expanded: Expanded = None,
    k: K = None,
    precision: Precision = None,
    unit: shared.Unit = None,
    plot: shared.Plot = None,
    report: shared.Report = None,
    language: shared.Language = "en",
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """A method against a reference method."""
    from qcservice.reports.studies.bias import present_methods
    from qcservice.reports.studies.bias_component import Addition
    from qcservice.studies import Group, bias_budget, two_methods
    from qcservice.studies.summary import summarise

    output = Output(plot, report, language, as_json)
    given = bool(summary), bool(reference_summary), bool(group), bool(reference)
    if given not in ((True, True, False, False), (False, False, True, True)):
        raise UsageError(
            "give a FILE with --group and --reference, or --summary and --reference-summary."
        )
    if paired and options.skip_non_numbers:
        raise UsageError("--skip-non-numbers could break up pairs. Use --rows, and drop both rows.")
    one_column(value)
    series = load_series(summary, file, Stored(None, LAB_FILE), value, group, options, unit)
    data = series.data
    own: list[float] | Group
    other: list[float] | Group
    if reference_summary:
        mean, s, n = reference_summary
        own, other, points = series.results, Group(n, mean, s), (list[float](), list[float]())
    else:
        own, other = points = _two(data, reference)
    with blaming(file):
        u_reference = stated_u(summarise(other).mean, standard, expanded, k, data.caption) or 0
        study = two_methods(own, other, u_reference, paired=paired)
        scatter = stated_precision(precision, study.method.mean, data.caption)
        addition = Addition(bias_budget(study.bias, study.u_bias, study.dof, scatter))
    facts = dict(data.facts)
    if reference:
        facts[Message("Reference method")] = reference
    shown = present_methods(study, addition, *points, data.unit)
    tested = [[a - b for a, b in zip(*points, strict=True)]] if paired else points
    notes = [*data.notes, *cautions(*tested)]
    output.give(shown, asdict(study) | additions(addition), facts, notes)


def _two(data: Data, reference: str | None) -> tuple[list[float], list[float]]:
    """Return the results of the method, and those of the reference method."""
    if len(data.labels) != 2 or reference not in data.labels:
        raise UsageError(
            f'column "{data.group}" must name two methods, and --reference one of them. '
            f"It has: {', '.join(data.labels[:10])}."
        )
    at = data.labels.index(reference)
    return data.groups[1 - at], data.groups[at]
