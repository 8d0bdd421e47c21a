"""The values that a study works on, and the choice of stored results that gives them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qcservice.store.results import Result


@dataclass(frozen=True)
class Stored:
    """The options that choose a check's stored results."""

    check: str | None
    config: Path
    start: str | None = None
    end: str | None = None
    last: int | None = None
    mix_lots: bool = False


@dataclass(frozen=True)
class Data:
    """The values of a study, with their labels and their origin."""

    name: str  # of the column, or the check's title
    unit: str
    groups: list[list[float]]  # without --group, each value is a group of its own
    labels: list[str]  # of each group: its name, its number in the file, or the result's number
    group: str | None  # what the groups are
    facts: dict[str, str]  # where the values came from, for the report
    notes: tuple[str, ...] = ()
    results: tuple["Result", ...] = ()  # if they are stored ones

    @property
    def caption(self) -> str:
        """The text that tells whether the values are in %: their unit, or their column's name."""
        return self.unit or ("" if self.results else self.name)

    @property
    def values(self) -> list[float]:
        return [value for group in self.groups for value in group]
