"""One error of one quantity. A budget is made of these."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

from .budget import Component, assemble
from .source import Distribution

_EMPTY = dict.fromkeys(one.name for one in fields(Component))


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
    # The fields of its component, of which only those that hold for any values are filled in.
    form: dict[str, Any] = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        form = _EMPTY | {
            "input": self.quantity or None,
            "source": self.source,
            "kind": self.kind,
            "type": self.type,
            "distribution": self.distribution,
            "divisor": self.divisor * (math.sqrt(len(self.sizes)) if self.random else 1.0),
            "dof": self.dof,
            "random": self.random,
            "shared": self.shared,
            "estimate": self.estimate,
        }
        vars(self).update(u=self.effect([1.0] * len(self.sizes)), form=form)

    def resized(self, sizes: tuple[float, ...]) -> Self:
        """Return a copy with another size for each replicate. This is quicker than `replace`."""
        other = assemble(type(self), {**vars(self), "sizes": sizes})
        vars(other)["u"] = other.effect([1.0] * len(sizes))
        return other

    def effect(self, slopes: Sequence[float]) -> float:
        """Return this term's effect on the mean of the replicates, with its sign."""
        if len(slopes) == len(self.sizes) == 1:
            return slopes[0] * self.sizes[0] + 0.0  # the sum turns −0 into 0
        effects = [slope * size for slope, size in zip(slopes, self.sizes, strict=True)]
        total = sum(effects)
        return (math.copysign(math.hypot(*effects), total) if self.random else total) / len(effects)


def effects_of(terms: Sequence[Term], slopes: Mapping[str, Sequence[float]]) -> list[float]:
    """Return each term's effect on the quantity that has these sensitivities."""
    if terms and len(terms[0].sizes) == 1:  # one replicate, and so nothing to average
        return [slopes[term.quantity][0] * term.u + 0.0 for term in terms]
    return [term.effect(slopes[term.quantity]) for term in terms]
