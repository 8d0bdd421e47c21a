"""A budget: the value, its uncertainty, and where that comes from."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, Self, TypeVar

from qcservice.messages import english

from .conformity import Conformity
from .source import Distribution

T = TypeVar("T")
_new, _set = object.__new__, object.__setattr__


def assemble(kind: type[T], fields: dict[str, Any]) -> T:
    """Return `kind(**fields)` without a frozen dataclass's slow `__init__`. Give all fields."""
    made = _new(kind)
    _set(made, "__dict__", fields)
    return made


@dataclass(frozen=True)
class Component:
    """One row of a budget: a source of uncertainty, its size, and its effect on the result."""

    input: str | None  # None: it belongs to the result as a whole
    source: str
    kind: str  # the key that gave its size; or "replicates", "line", "result", "lot" or "chart"
    type: Literal["A", "B"]
    distribution: Distribution
    unit: str
    divisor: float  # of the stated size, replicates included
    u: float
    dof: float | None  # None: infinite
    sensitivity: float
    effect: float  # sensitivity × u, with its sign, in the unit of the result
    contribution: float  # the same without a sign
    share: float  # of the result's variance, covariances included; the shares add up to 1
    negligible: bool
    random: bool
    shared: str | None  # components with the same name are one error
    estimate: str | None  # those with the same name take their size from one standard deviation


@dataclass(frozen=True)
class Estimate:
    """An input or an intermediate as a whole, averaged over the replicates."""

    name: str
    value: float
    unit: str
    u: float | None  # None, like the next: it does not exist at these values
    sensitivity: float | None
    description: str
    origin: str


@dataclass(frozen=True)
class Correlated:
    """The correlation coefficient of two inputs, and where it comes from."""

    between: tuple[str, str]
    r: float
    origin: str


@dataclass(frozen=True)
class Budget:
    """A result with its uncertainty, and every component that went into that."""

    value: float
    u: float
    dof: float | None  # None: infinite
    k: float
    U: float
    unit: str
    text: str
    components: tuple[Component, ...]
    quantities: tuple[Estimate, ...]
    correlations: tuple[Correlated, ...]
    replicates: tuple[float, ...]  # the model's value for each replicate
    inputs: Mapping[str, tuple[float, ...]]  # each input's corrected value for each replicate
    conformity: Conformity | None
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        plain: dict[str, Any] = english(asdict(self))
        return plain

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        nested = {
            "components": tuple(Component(**component) for component in data["components"]),
            "quantities": tuple(Estimate(**quantity) for quantity in data["quantities"]),
            "correlations": tuple(
                Correlated(tuple(pair["between"]), pair["r"], pair["origin"])
                for pair in data["correlations"]
            ),
            "replicates": tuple(data["replicates"]),
            "inputs": {name: tuple(values) for name, values in data["inputs"].items()},
            "conformity": data["conformity"] and Conformity(**data["conformity"]),
            "notes": tuple(data["notes"]),
        }
        return cls(**{**data, **nested})
