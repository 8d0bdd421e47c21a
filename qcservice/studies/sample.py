"""A series of values, with its mean and scatter worked out exactly."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from qcservice.messages import Message

from .errors import StudyError

LARGEST = 1e50  # the fourth power of a value must still be a float


@dataclass(frozen=True)
class Sample:
    values: tuple[Fraction, ...]
    mean: Fraction
    squares: Fraction  # Σ(x − x̄)²

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def variance(self) -> Fraction:
        return self.squares / (self.n - 1)

    @property
    def s(self) -> float | None:
        return math.sqrt(self.variance) if self.n > 1 else None


def exact(value: float | Fraction) -> Fraction:
    """Return the number as it was written, if that took 15 digits or fewer.

    The float 10000000.1 is off by 4e-10, which would cost an s of 0.1 half its digits.
    """
    if isinstance(value, Fraction):
        return value
    if not (value == 0 or 1 / LARGEST < abs(float(value)) < LARGEST):
        raise StudyError(
            Message(
                "every value must be 0, or between {least} and {most}.",
                least=f"{1 / LARGEST:g}",
                most=f"{LARGEST:g}",
            )
        )
    return Fraction(Decimal(repr(float(value))))


def sample(values: Iterable[float | Fraction]) -> Sample:
    numbers = tuple(map(exact, values))
    if not numbers:
        raise StudyError(Message("there are no values."))
    # Whole numbers add many times faster than fractions.
    unit = math.lcm(*{number.denominator for number in numbers})
    whole = [number.numerator * (unit // number.denominator) for number in numbers]
    n, total = len(whole), sum(whole)
    squares = Fraction(n * sum(x * x for x in whole) - total * total, n * unit * unit)
    return Sample(numbers, Fraction(total, n * unit), squares)
