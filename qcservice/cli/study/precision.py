"""The command `study precision`."""

from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from qcservice.messages import Message

from ..common import LAB_FILE, Config, Json, UsageError
from ..table_options import table_options
from . import options as shared
from .data import blaming
from .grouped import NColumn, SColumn, load_grouped
from .output import Output
from .values import Stored

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions
    from qcservice.studies import Flag


@table_options
def precision(
    file: shared.File = None,
    value: shared.Value = None,
    group: shared.Group = None,
    conditions: Annotated[
        Literal["repeatability", "intermediate", "reproducibility"] | None,
        typer.Option(
            help="Between the groups, or else the values. Default: intermediate; "
            "for one series from a file, repeatability."
        ),
    ] = None,
    sigma0: Annotated[
        float | None,
        typer.Option(metavar="S", help="Add the χ² check of s (within groups) against this σ₀."),
    ] = None,
    r: Annotated[
        float | None, typer.Option("--r", metavar="R", help="Or against this repeatability limit.")
    ] = None,
    alpha: Annotated[
        float | None, typer.Option(help="The χ² check's risk of a false alarm (0.05).")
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
    """Repeatability, intermediate precision or reproducibility, and the χ² check."""
    from qcservice.reports.studies.precision import present_precision
    from qcservice.studies import StudyError, study_outliers, study_precision

    output = Output(plot, report, language, as_json)
    sigma0, alpha = _requirement(sigma0, r, alpha)
    stored = Stored(check, config, start, end, last, mix_lots)
    found = load_grouped(file, stored, value, group, s, n, unit, options)
    data = found.data
    if data.group and conditions == "repeatability":
        raise UsageError(
            "repeatability is what lies within the groups. With --conditions, say what lies "
            "between them: intermediate or reproducibility."
        )
    conditions = conditions or ("intermediate" if data.group or check else "repeatability")
    with blaming(file):
        study = study_precision(*found.groups, sigma0=sigma0, alpha=alpha)
    flags: tuple[Flag, ...] = ()
    with suppress(StudyError):  # too few to test
        flags = study_outliers(*found.groups).flags
    notes = list(data.notes)
    if check and group == "month":
        notes.append(
            Message("The scatter within a month is more than repeatability: it spans many days.")
        )
    document = asdict(study)
    document["conditions"] = conditions
    for entry, label in zip(document["groups"], data.labels if data.group else [""], strict=True):
        entry["label"] = label
    output.give(
        present_precision(study, found.subject, conditions, flags), document, data.facts, notes
    )


def _requirement(
    sigma0: float | None, r: float | None, alpha: float | None
) -> tuple[float | None, float]:
    """Return the σ₀ of the χ² check, or None if there is no check, and its risk."""
    from qcservice.control import ChartError
    from qcservice.control.limits import check_sigma
    from qcservice.control.precision import check_risk, sigma_from_limit

    if sigma0 is not None and r is not None:
        raise UsageError("give --sigma0 or --r, not both.")
    if alpha is not None and sigma0 is None and r is None:
        raise UsageError("--alpha needs --sigma0 or --r.")
    try:
        for option, size in (("--sigma0", sigma0), ("--r", r)):
            check_sigma(option, 1 if size is None else size)
        check_risk("--alpha", risk := 0.05 if alpha is None else alpha)
    except ChartError as error:
        raise UsageError(str(error)) from None
    return sigma0 if r is None else sigma_from_limit(r), risk
