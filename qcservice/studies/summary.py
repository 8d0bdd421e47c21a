"""Results known by their mean, s and n, and the checks of what the user states."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from qcservice.messages import Message
from qcservice.uncertainty.coverage import effective_dof

from .errors import StudyError
from .groups import Group, sums
from .sample import LARGEST


@dataclass(frozen=True)
class Summary:
    mean: float
    s: float  # of a single value; 0 if n is 1
    n: int

    def __post_init__(self) -> None:
        check_number(Message("the mean"), self.mean)
        check_size("s", self.s)
        if not 1 <= self.n < 1e9 or self.n != int(self.n):
            raise StudyError(Message("n must be a whole number of at least 1."))

    @property
    def u_mean(self) -> float:
        return self.s / math.sqrt(self.n)  # JJF 1507 (7)


Values = Iterable[float] | Group | Summary


def summarise(values: Values, least: int = 2) -> Summary:
    """Return the mean, s and n of the values, which must number at least `least`."""
    if not isinstance(values, Summary):
        series = sums(values).rounded()
        values = Summary(series.mean, series.s or 0.0, series.n)
    if values.n < least:
        raise StudyError(
            Message("a standard deviation needs at least {least} values.", least=least)
        )
    return values


def combine(*parts: tuple[float, float | None]) -> tuple[float, float | None]:
    """Return the combined u and dof of independent (u, dof) pairs. A dof of None is infinite."""
    u = math.hypot(*(size for size, _ in parts))
    if not u:
        raise StudyError(
            Message("the uncertainty is zero, so no difference can be judged. State one.")
        )
    return u, effective_dof([(None, dof, (size / u) ** 2) for size, dof in parts])


def slack(*numbers: float) -> float:
    """Return the error that binary rounding may add to a difference of these numbers.

    Limits are widened by it, so that a difference which is on its limit in decimal counts as on it.
    """
    return 4 * math.ulp(max(map(abs, numbers)))


def check_number(name: str, value: float) -> None:
    """Refuse a value that is too large or too small to calculate with."""
    if not (value == 0 or 1 / LARGEST < abs(value) < LARGEST):
        raise StudyError(
            Message(
                "{name} must be 0, or between {least} and {most} in size.",
                name=name,
                least=f"{1 / LARGEST:g}",
                most=f"{LARGEST:g}",
            )
        )


def check_size(name: str, size: float, zero: bool = True) -> None:
    """Refuse a negative size, and a size of 0 unless `zero` allows it."""
    check_number(name, size)
    if size <= 0 and not zero:
        raise StudyError(Message("{name} must be above zero.", name=name))
    if size < 0:
        raise StudyError(Message("{name} must be zero or more.", name=name))


def apart(size: float, limit: float, equal: bool = True) -> tuple[str, str]:
    """Return a size and its limit as text, both to the limit's third digit.

    Unless they may read as `equal`, digits are added until they differ.
    """
    places = max(0, 2 - math.floor(math.log10(limit)))
    while not equal and places < 60 and round(abs(size), places) == round(limit, places):
        places += 1
    return f"{size:z.{places}f}", f"{limit:.{places}f}"
