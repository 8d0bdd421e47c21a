"""Groups of replicates, by their size, mean and sum of squares."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from qcservice.messages import Message

from .errors import StudyError
from .sample import exact, sample


@dataclass(frozen=True)
class Group:
    """A group of replicates, known by their number, mean and standard deviation."""

    n: int
    mean: float
    s: float | None  # None for a single value


@dataclass(frozen=True)
class Sums:
    """A group's size, mean and sum of squared deviations, as exact fractions."""

    n: int
    mean: Fraction
    squares: Fraction

    def rounded(self) -> Group:
        s = math.sqrt(self.squares / (self.n - 1)) if self.n > 1 else None
        return Group(self.n, float(self.mean), s)


def sums(group: Iterable[float] | Group) -> Sums:
    """Return the exact sums of a group, which is given by its values or by its n, mean and s."""
    if not isinstance(group, Group):
        found = sample(group)
        return Sums(found.n, found.mean, found.squares)
    if not (1 <= group.n <= 1e9 and group.n == int(group.n)):
        raise StudyError(
            Message("a group's n must be a whole number from 1 to 1e9, not {n}.", n=f"{group.n:g}")
        )
    if (group.s is None and group.n > 1) or (group.s or 0) < 0:
        raise StudyError(Message("a group's s must be given, and must not be negative."))
    return Sums(int(group.n), exact(group.mean), exact(group.s or 0) ** 2 * (int(group.n) - 1))


def last_digit(values: Sequence[Fraction]) -> float:
    """Return the step of the last decimal place that any value uses, and at most 1."""
    unit, places = math.lcm(*{_without_noise(value).denominator for value in set(values)}), 0
    while 10**places % unit and places < 70:
        places += 1
    return float(f"1e-{places}")


def _without_noise(value: Fraction) -> Fraction:
    """Return the value without binary noise: 0.10000000000000142 is a calculated 10.3 − 10.2."""
    number = float(value)
    return value if float(f"{number:.15g}") == number else Fraction(f"{number:.12g}")
