"""A result against specification limits: the four cases of GL006 9.6.2."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from .quantity import Bounds
from .rounding import clean

Case = Literal["i", "ii", "iii", "iv"]


@dataclass(frozen=True)
class Conformity:
    """Where a result and its uncertainty lie against the nearest limit of a specification."""

    case: Case  # from i, beyond the limit by more than U, to iv, within it by more than U
    side: Literal["lower", "upper"]
    limit: float  # the one that decides


def judge(value: float, expanded: float, specification: Bounds) -> Conformity:
    """Return where the unrounded value and U lie against the limits. On a limit is within it."""
    excesses: dict[Literal["lower", "upper"], Decimal] = {}
    if specification.lower is not None:
        excesses["lower"] = clean(specification.lower) - clean(value)
    if specification.upper is not None:
        excesses["upper"] = clean(value) - clean(specification.upper)
    side = max(excesses, key=lambda side: excesses[side])
    excess, margin = excesses[side], clean(expanded)
    case: Case = (
        "i" if excess > margin else "ii" if excess > 0 else "iii" if excess >= -margin else "iv"
    )
    return Conformity(case, side, getattr(specification, side))
