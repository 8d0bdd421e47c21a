"""`study bias`. This file has the case of one reference material."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from qcservice.messages import Message

from ..common import LAB_FILE, Config, Json, UsageError
from ..table_options import table_options
from . import bias_levels, bias_tests
from . import options as shared
from .bias_data import (
    Precision,
    Series,
    Summary,
    additions,
    cautions,
    load_series,
    stated_precision,
)
from .cases import Cases, Expanded, K, certified_u, read_size, standard_of
from .data import blaming
from .output import Output
from .values import Stored

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions

app = typer.Typer(
    cls=Cases,
    help="Bias, and what it adds to a budget. Without a COMMAND: material.",
    no_args_is_help=True,
)


@app.command()
@table_options
def material(
    certified: Annotated[float, typer.Option(metavar="X", help="The certified value.")],
    file: shared.File = None,
    standard: Annotated[str | None, standard_of("the certified value")] = None,
    expanded: Expanded = None,
    k: K = None,
    value: shared.Value = None,
    group: shared.Group = None,
    summary: Summary = None,
    mean_standard: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="The mean's standard uncertainty, in place of s/√n."),
    ] = None,
    allowed: Annotated[
        str, typer.Option(metavar="SIZE", help="A bias that is acceptable, either way.")
    ] = "0",
    student: Annotated[
        bool, typer.Option("--student", help="Judge with Student's t for 95 %, in place of 2.")
    ] = False,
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
    """Results of one reference material against its certificate."""
    from qcservice.reports.studies.bias import present_trueness
    from qcservice.reports.studies.bias_component import Addition
    from qcservice.studies import bias_budget, trueness
    from qcservice.studies.summary import summarise

    output = Output(plot, report, language, as_json)
    stored = Stored(check, config, start, end, last, mix_lots)
    series = load_series(summary, file, stored, value, group, options, unit)
    data = series.data
    u_certified = certified_u(certified, standard, expanded, k, data.caption)
    allowance = read_size("--allowed", allowed, data.caption).of(certified)
    with blaming(file):
        mean = summarise(series.results, 1).mean
        if mean_standard is None:
            scatter = _scatter(series)
        elif data.group:
            raise UsageError("--mean-standard goes with one series: no --group, and one --value.")
        else:
            given = read_size("--mean-standard", mean_standard, data.caption).of(mean)
            if not given:
                raise UsageError("--mean-standard must be above zero.")
            scatter = _Scatter(Message("The u of the mean is as stated."), given)
        study = trueness(
            series.results,
            certified,
            u_certified,
            u_mean=scatter.u_mean,
            dof_mean=scatter.dof_mean,
            k=None if student else 2,
            allowed_below=allowance,
            allowed_above=allowance,
        )
        s, dof = scatter.s, scatter.dof
        if precision is not None:
            s, dof = stated_precision(precision, mean, data.caption), None
        addition = Addition(bias_budget(study.bias, study.u_bias, study.dof, s), dof)
    shown = present_trueness(study, addition, data.values, data.unit, scatter.origin)
    notes = [*data.notes, *cautions(data.values), *scatter.notes]
    output.give(shown, asdict(study) | additions(addition), data.facts, notes)


app.command()(bias_levels.levels)
app.command()(bias_tests.recovery)
app.command()(bias_tests.methods)
app.command()(bias_levels.profile)


@dataclass(frozen=True)
class _Scatter:
    """The u of a mean, a sentence on its origin, and the precision if the data show it."""

    origin: str
    u_mean: float | None = None  # None: s/√n
    dof_mean: float | None = None
    s: float | None = None  # of one result over the long term, if the data show it
    dof: float | None = None
    notes: tuple[str, ...] = ()


def _scatter(series: Series) -> _Scatter:
    """Return the u of the mean, from the results themselves.

    Only groups show that a scatter is more than repeatability, so only they give a precision.
    """
    from qcservice.reports.studies.precision import drift_notes
    from qcservice.studies import study_precision

    plain = Message(
        "The u of the mean is s/√n, which takes the results as independent (formula 7)."
    )
    data = series.data
    if len(data.values) < 2:
        return _Scatter(plain)
    if data.group and len(data.groups) < 2:
        raise UsageError("there is only one group. For one series of values, leave out --group.")
    if len(data.groups) == len(data.values):
        single = study_precision(data.values)
        s, dof = (single.s_within, single.dof_within) if data.group else (None, None)
        return _Scatter(plain, s=s, dof=dof, notes=tuple(drift_notes(single)))
    study = study_precision(*data.groups)
    origin = Message(
        "The u of the mean is from the analysis of variance of the groups (formula 8)."
    )
    return _Scatter(
        origin, study.u_mean_weighted, study.dof_mean, study.s_combined, study.dof_combined
    )
