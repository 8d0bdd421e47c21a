"""One error of one quantity. A budget is made of these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from .source import Distribution


@dataclass(frozen=True)
class Term:
    quantity: str
    source: str
    kind: str
    sizes: tuple[float, ...]  # its standard uncertainty in each replicate, with a sign
    type: Literal["A", "B"] = "A"
    distribution: Distribution = "normal"
    divisor: float = 1.0
    dof: float | None = None
    random: bool = False
    shared: str | None = None
    estimate: str | None = None
    overall: bool = False  # the scatter of the whole procedure
    partial: bool = False  # that scatter would hold it already
    observed: bool = False  # it comes from its input's own observations
    # Of the quantity's mean over the replicates, with its sign.
    u: float = field(init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "u", self.effect([1.0] * len(self.sizes)))

    def effect(self, slopes: Sequence[float]) -> float:
        """On the mean of the replicates, with its sign."""
        if len(slopes) == len(self.sizes) == 1:
            return slopes[0] * self.sizes[0] + 0.0  # the sum turns −0 into 0
        effects = [slope * size for slope, size in zip(slopes, self.sizes, strict=True)]
        total = sum(effects)
        return (math.copysign(math.hypot(*effects), total) if self.random else total) / len(effects)
