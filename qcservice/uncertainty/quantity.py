"""A method's inputs and intermediates, and the lines that some intermediates are read from."""

from functools import cached_property
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from qcservice.messages import Message

from .errors import MethodError
from .fields import Digits, Line, Number, Table, Text
from .formula import Formula
from .lines.line import CalibrationLine, Fit, fit_line
from .molar_mass import WEIGHTS, atoms, molar_mass
from .source import MAX_DATA, Count, Source, Sources


def _formula(value: object) -> Formula:
    if not isinstance(value, str):
        raise ValueError(Message('must be a formula in quotes, such as "a * b".'))
    return Formula(value)


def _chemical(formula: str) -> str:
    atoms(formula)
    return formula


ModelFormula = Annotated[Formula, BeforeValidator(_formula)]
Column = Annotated[tuple[Number, ...], Field(max_length=MAX_DATA)]


class Bounds(Table):
    lower: Number | None = None
    upper: Number | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.lower is None and self.upper is None:
            raise MethodError(Message("give lower, upper or both."))
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise MethodError(Message("lower must be less than upper."))
        return self

    def holds(self, value: float) -> bool:
        return (self.lower is None or value >= self.lower) and (
            self.upper is None or value <= self.upper
        )

    def describe(self, unit: str) -> str:
        if self.upper is None:
            return Message("at least {limit}", limit=f"{self.lower:.12g} {unit}".rstrip())
        upper = f"{self.upper:.12g} {unit}".rstrip()
        if self.lower is None:
            return Message("at most {limit}", limit=upper)
        return Message("{low} to {high}", low=f"{self.lower:.12g}", high=upper)


class Quantity(Table):
    """What inputs, intermediates and the result have in common."""

    unit: Line = ""
    description: Text = ""
    origin: Line = ""
    valid: Bounds | None = None
    sources: Sources = ()


class Input(Quantity):
    description: Line = ""  # it is the operator's prompt
    value: Number | None = None
    observations: Annotated[tuple[Digits, ...], Field(min_length=2, max_length=MAX_DATA)] | None = (
        None
    )
    mean_of: Count | None = None
    molar_mass: Annotated[Line, AfterValidator(_chemical)] | None = None

    @model_validator(mode="after")
    def _has_one_value(self) -> Self:
        given = [key for key in ("value", "observations", "molar_mass") if self._has(key)]
        if len(given) > 1:
            raise MethodError(
                Message("give {one} or {other}, not both.", one=given[0], other=given[1])
            )
        if self.mean_of and not self.observations:
            raise MethodError(Message("goes only with observations. Remove it."), "mean_of")
        if self.molar_mass and self.unit != "g/mol":
            raise MethodError(Message('must be "g/mol" for a molar mass.'), "unit")
        return self

    def _has(self, key: str) -> bool:
        return getattr(self, key) is not None

    @cached_property
    def default(self) -> float | None:
        """The value that is used when nothing else supplies one."""
        if self.observations:
            return float(sum(self.observations) / len(self.observations))
        return float(molar_mass(self.molar_mass)) if self.molar_mass else self.value

    @cached_property
    def fixed_by(self) -> str | None:
        """The key that gives it a value for good, if any."""
        return next((key for key in ("observations", "molar_mass") if self._has(key)), None)

    @cached_property
    def atomic_sources(self) -> tuple[Source, ...]:
        """The atoms of one element share its error, wherever they are (GL016 A.6)."""
        return tuple(
            Source.model_validate(
                {
                    "name": Message("atomic weight of {element}", element=element),
                    "rectangular": count * WEIGHTS[element][1],
                    "shared": True,
                }
            )
            for element, count in (atoms(self.molar_mass) if self.molar_mass else {}).items()
        )


class Intermediate(Quantity):
    model: ModelFormula | None = None
    line: Line | None = None
    signal: Line | None = None
    mean_of: Count | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_be_a_formula(cls, data: object) -> object:
        return {"model": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _has_one_definition(self) -> Self:
        if (self.model is None) == (self.line is None):
            raise MethodError(Message("give either model or line."))
        if self.signal and not self.line:
            raise MethodError(Message("goes only with line. Remove it."), "signal")
        if self.mean_of and not self.signal:
            raise MethodError(Message("goes only with signal. Remove it."), "mean_of")
        return self

    @property
    def needs(self) -> tuple[str, ...]:
        return self.model.names if self.model else (self.signal,) if self.signal else ()


class Standards(Table):
    """The points of a calibration line."""

    fit: Fit = "ols"
    x: Column | None = None
    y: Column | None = None
    u_x: Column | None = None
    u_y: Column | None = None
    scale: StrictBool = False
    sources: Sources = ()  # errors of x that all standards have in common (GL006 E.3.6)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        _ = self.line
        return self

    @cached_property
    def line(self) -> CalibrationLine | None:
        """None if the points are left to the check."""
        if not self.model_fields_set & {"x", "y", "u_x", "u_y"}:
            return None
        if self.x is None or self.y is None:
            raise MethodError(Message("is missing. Add it."), "x" if self.x is None else "y")
        return fit_line(self.x, self.y, self.u_x, self.u_y, self.fit, self.scale)

    def require_fit(self, fit: Fit, key: str = "") -> None:
        """Refuse to replace a line of standard addition by an ordinary one, or the reverse."""
        if (fit == "standard-addition") != (self.fit == "standard-addition"):
            raise MethodError(
                Message(
                    "a fit by {new} cannot take the place of one by {own}.", new=fit, own=self.fit
                ),
                key,
            )
