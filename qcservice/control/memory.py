"""What a chart must remember of its past, and the sums that EWMA and CUSUM charts carry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Self

import numpy as np

from .series import Floats


@dataclass(frozen=True)
class Memory:
    """What `advance` must know of a chart's earlier points to judge the next one."""

    locations: tuple[float, ...] = ()  # the means or medians of the last points, oldest first
    sizes: tuple[int, ...] = ()
    ewma: float = 0.0  # its distance from the centre
    ewma_variance: float = 0.0
    cusum_high: float = 0.0
    cusum_low: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return the memory as plain data, which can be stored as JSON."""
        return {**vars(self), "locations": list(self.locations), "sizes": list(self.sizes)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Return the memory that `to_dict` made this data of."""
        windows = {name: tuple(stored[name]) for name in ("locations", "sizes")}
        return cls(**{**stored, **windows})


def decaying_sum(terms: Floats, keep: float, start: float) -> Floats:
    """Return each zᵢ = termᵢ + keep · zᵢ₋₁: an EWMA, and also its variance."""
    return _recur(terms, lambda z, term: term + keep * z, start)


def floored_sum(terms: Floats, start: float) -> Floats:
    """Return each Cᵢ = max(0, termᵢ + Cᵢ₋₁): one side of a tabular CUSUM."""

    def step(total: Any, term: Any) -> Any:
        total = total + term
        return (total + abs(total)) / 2  # max(0, total), for a float and an array alike

    return _recur(terms, step, start)


def _recur(terms: Floats, step: Callable[[Any, Any], Any], start: float) -> Floats:
    # Step by step, so that the sums are the same to the last bit wherever a series is cut.
    rows = terms.tolist() if terms.ndim == 1 else terms
    return np.array(list(accumulate(rows, step, initial=start))[1:])
