"""A budget: the value, its uncertainty, and where that comes from."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Component:
    input: str | None  # None for the scatter of the replicates, which belongs to no one input
    source: str
    kind: str  # the key that gave its size, or "observations" or "replicates"
    unit: str
    u: float
    dof: float | None  # None: infinite
    sensitivity: float
    contribution: float  # |sensitivity × u|, in the unit of the result
    share: float  # of the result's variance, covariances included; the shares add up to 1
    shared: str | None


@dataclass(frozen=True)
class Budget:
    value: float
    u: float
    dof: float | None  # None: infinite
    k: float
    U: float
    unit: str
    text: str
    components: tuple[Component, ...]
    replicates: tuple[float, ...]  # the model's value for each replicate
    inputs: Mapping[str, tuple[float, ...]]  # each input's value for each replicate
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        nested = {
            "components": tuple(Component(**component) for component in data["components"]),
            "replicates": tuple(data["replicates"]),
            "inputs": {name: tuple(values) for name, values in data["inputs"].items()},
            "notes": tuple(data["notes"]),
        }
        return cls(**{**data, **nested})
