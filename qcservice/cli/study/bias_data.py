"""The results of a study of bias, which may be known only by their mean, s and n."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qcservice.messages import Message

from ..common import UsageError
from .cases import read_size
from .data import load
from .values import Data, Stored

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions
    from qcservice.reports.studies.bias_component import Addition
    from qcservice.studies import Group

Figures = tuple[float, float, int]
Summary = Annotated[
    Figures | None, typer.Option(metavar="MEAN S N", help="In place of FILE: the mean, s and n.")
]
Precision = Annotated[
    str | None,
    typer.Option(
        metavar="S", help="Add the top-down uncertainty, with this long-term s of one result."
    ),
]


@dataclass(frozen=True)
class Series:
    results: "list[float] | Group"
    data: Data  # without values, for a summary


def load_series(
    summary: Figures | None,
    file: Path | None,
    stored: Stored,
    value: list[str] | None,
    group: str | None,
    options: "TableOptions",
    unit: str | None,
) -> Series:
    """Return the results from --summary, a file or a check."""
    from qcservice.files.tables.options import TableOptions
    from qcservice.studies import Group

    if summary is None:
        if file is None and stored.check is None:
            raise UsageError("give the results: a FILE, or --summary with their mean, s and n.")
        data = load(file, stored, value, group, options, unit)
        return Series(data.values, data)
    if file or value or group or options != TableOptions() or stored != Stored(None, stored.config):
        raise UsageError("--summary takes the place of a FILE or --check, and of their options.")
    mean, s, n = summary
    facts: dict[str, str] = {Message("Data"): Message("Mean, s and n, as typed")}
    return Series(Group(n, mean, s), Data("", unit or "", [], [], None, facts))


def stated_precision(text: str | None, mean: float, unit: str) -> float | None:
    return None if text is None else read_size("--precision", text, unit).of(mean)


def one_column(value: list[str] | None) -> None:
    if len(value or []) > 1:
        raise UsageError("this study takes one --value: a column of independent results.")


def cautions(*series: list[float]) -> list[str]:
    """Return warnings if the outlier tests flag a value of any series.

    A wild value widens s by more than it moves the mean, and so makes any bias pass.
    """
    from qcservice.reports.studies.precision import outlier_note
    from qcservice.studies import study_outliers

    flags = [flag for each in series if len(each) > 2 for flag in study_outliers(each).flags]
    if not flags:
        return []
    return [outlier_note(flags), Message("A wild value widens s, and can hide a bias.")]


def additions(addition: "Addition") -> dict[str, object]:
    """Return the keys of the JSON that say what the bias adds to a budget."""
    return {"budget": asdict(addition.budget), "sources": addition.sources}
