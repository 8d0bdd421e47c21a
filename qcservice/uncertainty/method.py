"""A method: the measurement model, and the uncertainty sources of each input."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictInt, model_validator

from .errors import MethodError, suggest
from .fields import Digits, Line, Number, Table, number
from .formula import CONSTANTS, NAME, Formula

MAX_INPUTS = 200
MAX_SOURCES = 50

# What divides each kind of size to give a standard uncertainty (GL006 8.1; GL016 A.9).
DIVISORS = {
    "standard": 1.0,
    "rectangular": math.sqrt(3),
    "triangular": math.sqrt(6),
    "arcsine": math.sqrt(2),
    "resolution": math.sqrt(12),
}
KINDS = (*DIVISORS, "expanded")


def _formula(value: object) -> Formula:
    if not isinstance(value, str):
        raise ValueError('must be a formula in quotes, such as "a * b".')
    return Formula(value)


def _size(value: object) -> Formula:
    if isinstance(value, str):
        return Formula(value)
    if number(value) < 0:
        raise ValueError("must not be negative. Give the size without a sign.")
    return Formula(repr(float(number(value))))


Size = Annotated[Formula, BeforeValidator(_size)]
Factor = Annotated[Number, Field(ge=0.1, le=1000)]


class Source(Table):
    name: Line
    standard: Size | None = None
    expanded: Size | None = None
    rectangular: Size | None = None
    triangular: Size | None = None
    arcsine: Size | None = None
    resolution: Size | None = None
    k: Factor | None = None
    dof: Annotated[Number, Field(ge=1)] | None = None
    random: StrictBool = False
    shared: Line | None = None

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise MethodError(f"give exactly one of: {', '.join(KINDS)}.")
        if self.expanded is not None and self.k is None:
            raise MethodError("is missing. Add the coverage factor from the certificate.", "k")
        if self.expanded is None and self.k is not None:
            raise MethodError("goes only with expanded. Remove it.", "k")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def size(self) -> Formula:
        size: Formula = getattr(self, self.kind)
        return size

    @property
    def divisor(self) -> float:
        return self.k or DIVISORS[self.kind]


class Input(Table):
    unit: Line = ""
    description: Line = ""
    value: Number | None = None
    observations: Annotated[tuple[Digits, ...], Field(min_length=2)] | None = None
    sources: Annotated[tuple[Source, ...], Field(max_length=MAX_SOURCES)] = ()

    @model_validator(mode="after")
    def _has_one_value(self) -> Self:
        if self.value is not None and self.observations is not None:
            raise MethodError("give value or observations, not both.")
        return self

    @property
    def default(self) -> float | None:
        """The value that is used when nothing else supplies one."""
        if self.observations:
            return float(sum(self.observations) / len(self.observations))
        return self.value


class Correlation(Table):
    between: tuple[Line, Line]
    r: Annotated[Number, Field(ge=-1, le=1)]


class Report(Table):
    k: Factor | None = None
    coverage: Annotated[Number, Field(ge=0.5, le=0.999999)] | None = None
    digits: Annotated[StrictInt, Field(ge=1, le=2)] = 2
    rounding: Literal["up", "nearest"] = "up"

    @model_validator(mode="after")
    def _has_one_factor(self) -> Self:
        if self.k is not None and self.coverage is not None:
            raise MethodError("give k or coverage, not both.")
        return self


class Method(Table):
    name: Line
    unit: Line = ""
    model: Annotated[Formula, BeforeValidator(_formula)]
    inputs: Annotated[dict[str, Input], Field(min_length=1, max_length=MAX_INPUTS)]
    correlations: tuple[Correlation, ...] = ()
    report: Report = Report()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_names()
        self._check_shared()
        self._check_correlations()
        return self

    def _check_names(self) -> None:
        formulas = {"model": self.model}
        for name, quantity in self.inputs.items():
            if not NAME.fullmatch(name) or name in CONSTANTS:
                raise MethodError(
                    "cannot name an input. Use letters, digits and _, starting with a letter, "
                    "and not pi.",
                    f"inputs.{name}",
                )
            for place, source in enumerate(quantity.sources, 1):
                formulas[f"inputs.{name}.sources[{place}].{source.kind}"] = source.size
        for key, formula in formulas.items():
            for name in formula.names:
                self.require_input(name, key)
        # The sources of a forgotten input would leave the budget without a trace.
        for name, quantity in self.inputs.items():
            in_a_size = any(name in formula.names for formula in formulas.values())
            if name not in self.model.names and (quantity.sources or not in_a_size):
                raise MethodError("is not in the model. Use it or remove it.", f"inputs.{name}")

    def _check_shared(self) -> None:
        first: dict[str, Source] = {}
        for name, quantity in self.inputs.items():
            for place, source in enumerate(quantity.sources, 1):
                other = first.setdefault(source.shared, source) if source.shared else source
                if (other.dof, other.random) != (source.dof, source.random):
                    raise MethodError(
                        f'the sources shared as "{source.shared}" are one error. '
                        "Give them the same dof and random.",
                        f"inputs.{name}.sources[{place}]",
                    )

    def _check_correlations(self) -> None:
        seen = set()
        for place, correlation in enumerate(self.correlations, 1):
            key = f"correlations[{place}].between"
            pair = frozenset(correlation.between)
            a, b = (
                {source.shared for source in self.require_input(name, key).sources if source.shared}
                for name in correlation.between
            )
            if len(pair) < 2 or pair in seen:
                raise MethodError("name two different inputs, and each pair once.", key)
            if a & b:
                raise MethodError(
                    "these inputs share a source, which correlates them already. Keep one way.", key
                )
            seen.add(pair)

    def require_input(self, name: str, key: str = "") -> Input:
        if name not in self.inputs:
            raise MethodError(f'there is no input "{name}". {suggest(name, self.inputs)}', key)
        return self.inputs[name]
