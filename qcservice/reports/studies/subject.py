"""The data of an outlier or precision study, as its reader knows them."""

from collections.abc import Sequence
from dataclasses import dataclass

from qcservice.control.precision import figures
from qcservice.messages import Message
from qcservice.studies.groups import Group

from .presentation import Table, beside

MAX_PRINTED = 30  # groups, in the terminal
MAX_LISTED = 500  # groups or values, in a report
ACROSS = 10


@dataclass(frozen=True)
class Subject:
    """The values of a study, with their name, unit and labels."""

    name: str
    unit: str
    group: str | None  # what the groups are; None for one series
    labels: Sequence[str]  # of each group, or else of each value
    values: Sequence[Sequence[float]]  # for each label; none if only means and s are known

    @property
    def series(self) -> list[float]:
        return [value for group in self.values for value in group]

    @property
    def item(self) -> str:
        """The heading of a column of labels."""
        return Message("Group") if self.group else Message("Number")


def data_tables(subject: Subject, groups: Sequence[Group]) -> list[Table]:
    """Return tables of the groups and values, so that an assessor can work the study out again."""
    labels, tables = subject.labels, []
    if subject.group and len(groups) <= MAX_LISTED:
        scatter = min((group.s for group in groups if group.s), default=None)
        rows = [
            [label, str(g.n), beside(g.mean, scatter), "–" if g.s is None else figures(g.s)]
            for label, g in zip(labels, groups, strict=True)
        ]
        is_long = len(rows) > MAX_PRINTED
        tables.append(
            Table(
                Message("By group"),
                [Message("Group"), "n", Message("Mean"), "s"],
                rows,
                1,
                (0,),
                is_long,
            )
        )
    if 0 < len(series := subject.series) <= MAX_LISTED:
        parts = list(zip(labels, subject.values, strict=True))
        if not subject.group:
            parts = [
                (f"{labels[at]} – {labels[at : at + ACROSS][-1]}", series[at : at + ACROSS])
                for at in range(0, len(series), ACROSS)
            ]
        rows = [[label, "; ".join(f"{x:z.15g}" for x in values)] for label, values in parts]
        tables.append(
            Table(
                Message("Data"), [subject.item, Message("Value")], rows, 2, (0,), report_only=True
            )
        )
    return tables
