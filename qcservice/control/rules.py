"""The rules that raise signals on the location chart."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .limits import Floats, Limits

Severity = Literal["action", "warning"]
RuleSet = Literal["western-electric"]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Signal:
    chart: str  # "location", "spread" or "precision"
    point: int  # from 1
    rule: str
    severity: Severity


@dataclass(frozen=True)
class ZoneRule:
    """`count` of the last `window` points lie beyond `sigmas` on one side, the last among them."""

    name: str
    severity: Severity
    count: int
    window: int
    sigmas: int

    def fires(self, points: Floats, limits: Limits) -> Flags:
        fired = np.zeros(len(points), dtype=bool)
        edge = self.sigmas * limits.sigma_location + slack(limits.center, limits.sigma_location)
        for side in (1, -1):
            beyond = side * (points - limits.center) > edge
            # At the start the window is not yet full, and counts all the same.
            in_window = np.convolve(beyond, np.ones(self.window, dtype=int))[: len(points)]
            fired |= beyond & (in_window >= self.count)
        return fired


RULE_SETS: dict[str, tuple[ZoneRule, ...]] = {
    "western-electric": (
        ZoneRule("we1", "action", count=1, window=1, sigmas=3),
        ZoneRule("we2", "action", count=2, window=3, sigmas=2),
        ZoneRule("we3", "warning", count=4, window=5, sigmas=1),
        ZoneRule("we4", "warning", count=8, window=8, sigmas=0),
    )
}
LONGEST_WINDOW = max(rule.window for rules in RULE_SETS.values() for rule in rules)


def slack(center: float, sigma: float) -> float:
    """Binary rounding error, so that 10.3 is on the limit of 10 + 3 × 0.1 and not beyond it."""
    return 1e-9 * sigma + 1e-15 * abs(center)
