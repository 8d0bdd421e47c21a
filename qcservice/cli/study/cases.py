"""A study with several cases, and how its options state an uncertainty."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ..common import UsageError


class Cases(TyperGroup):
    """A group of commands that runs its first one if none is named."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, "--help"):
            args = [next(iter(self.commands)), *args]
        return super().parse_args(ctx, args)


# The words of a method file. Options such as --u and --U would differ only by their case.
def standard_of(what: str) -> Any:
    return typer.Option(metavar="SIZE", help=f"The standard uncertainty of {what}, or n% of it.")


Expanded = Annotated[
    str | None, typer.Option(metavar="SIZE", help="Or its expanded uncertainty, with --k.")
]
K = Annotated[
    float | None, typer.Option("--k", metavar="K", help="The coverage factor of --expanded.")
]


@dataclass(frozen=True)
class Size:
    """A size from the command line: a number, or a percentage of some value."""

    number: float
    relative: bool  # then the number is a fraction

    def of(self, value: float) -> float:
        if self.relative and not value:
            raise UsageError("a percentage of 0 is no size. Give the size itself.")
        return self.number * abs(value) if self.relative else self.number


def read_number(option: str, text: str | float) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise UsageError(f"{option} {text}: give a number, with a decimal point.")


def read_size(option: str, text: str, unit: str | None) -> Size:
    bare = text.strip().removesuffix("%").removesuffix("％")  # noqa: RUF001
    number, relative = read_number(option, bare), bare != text.strip()
    if number < 0:
        raise UsageError(f"{option} {text}: must not be negative.")
    if relative and unit and "%" in unit:
        raise UsageError(
            f"{option} {text}: the values are in % themselves. Give the size in their unit, "
            "without the % sign."
        )
    return Size(number / 100 if relative else number, relative)


def stated_u(
    value: float, standard: str | None, expanded: str | None, k: float | None, unit: str | None
) -> float | None:
    """Return the standard uncertainty that the options state, or None. No k is ever assumed."""
    if standard is not None and expanded is not None:
        raise UsageError("give --standard or --expanded, not both.")
    if (expanded is None) != (k is None):
        raise UsageError("--expanded and --k go together. A standard uncertainty is --standard.")
    if expanded is not None and k is not None:
        if not 1 <= k <= 100:
            raise UsageError(f"--k {k:g}: a coverage factor is from 1 to 100, and is often 2.")
        return read_size("--expanded", expanded, unit).of(value) / k
    return None if standard is None else read_size("--standard", standard, unit).of(value)


def certified_u(
    value: float, standard: str | None, expanded: str | None, k: float | None, unit: str | None
) -> float:
    if (u := stated_u(read_number("--certified", value), standard, expanded, k, unit)) is None:
        raise UsageError("give the certificate's uncertainty: --expanded with --k, or --standard.")
    return u
