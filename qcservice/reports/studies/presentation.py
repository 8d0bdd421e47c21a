"""What a study shows, as messages. The terminal and the report both print it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from qcservice.messages import Message, capitalized

# The heading of listed values. "Values" names their number, which has another translation.
VALUES = capitalized(Message("values"))


class Plot(Protocol):
    def render(self, format: str) -> bytes: ...


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers_from: int = 1  # the columns from here on are set to the right
    names: Sequence[int] = ()  # the columns that hold the user's own text, which is not typeset
    report_only: bool = False  # such as the raw data


@dataclass(frozen=True)
class Presentation:
    """All that is shown of one study, in the order of its report."""

    title: str
    verdict: str  # one sentence
    figures: Mapping[str, str]  # the main numbers, by name
    tables: Sequence[Table]
    notes: Sequence[str]  # what to beware of in these data
    clauses: Sequence[str]  # how it was worked out, and on whose authority
    figure: Plot


def beside(value: float, scatter: float | None, digits: int = 3) -> str:
    """Return a value as text, to the place of the last digit that is shown of its s or u."""
    if not scatter or not 1e-9 < scatter < 1e9:
        return f"{value:z.12g}"
    return f"{value:z.{max(0, digits - 1 - math.floor(math.log10(scatter)))}f}"


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if unit else number
