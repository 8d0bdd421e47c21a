"""The keys of lab.toml for reference materials, and for the use that a check makes of them."""

import re
from datetime import timedelta
from decimal import Decimal
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, model_validator

from qcservice.messages import Message
from qcservice.uncertainty.calibration import Date
from qcservice.uncertainty.errors import MethodError
from qcservice.uncertainty.fields import Coverage, Digits, Factor, Line, Number, Table, number

from .fields import Duration, Name

LARGEST = 1e30
KINDS = ("expanded", "standard", "rectangular")


def _size(value: object) -> Decimal | str:
    """Return an uncertainty as a number, or as text if it is a percentage of the value."""
    if isinstance(value, str):
        match = re.fullmatch(r" *([0-9]*\.?[0-9]+) *[%％] *", value)  # noqa: RUF001
        if not match or not Decimal(match[1]):
            raise ValueError(
                Message('must be a number without quotes, or a percentage such as "0.5 %".')
            )
        return match[1]
    if number(value) <= 0:
        raise ValueError(Message("must be above zero. Give it without a sign."))
    return number(value)


def _life(text: object) -> timedelta:
    match = isinstance(text, str) and re.fullmatch(r" *([0-9]{1,4}) *d *", text)
    if not match:
        raise ValueError(Message('must be whole days, in quotes, such as "90 d".'))
    return timedelta(days=int(match[1]))


def _amount(text: object) -> tuple[Decimal, str]:
    match = isinstance(text, str) and re.fullmatch(
        r" *([0-9]*\.?[0-9]+) *([^\W\d]\S{0,30}) *", text
    )
    if not match:
        raise ValueError(Message('must be a number with its unit, in quotes, such as "0.2 g".'))
    return Decimal(match[1]), match[2]


def _sample_size(text: object) -> tuple[str, ...]:
    match = isinstance(text, str) and re.fullmatch(r" *(\w+) *(?:- *(\w+) *)?", text)
    if not match:
        raise ValueError(
            Message('must name an input, such as "m", or a difference: "gross - tare".')
        )
    return tuple(filter(None, match.groups()))


Size = Annotated[Decimal | str, PlainValidator(_size)]
SampleSize = Annotated[tuple[str, ...], PlainValidator(_sample_size)]
Allowance = Annotated[Number, Field(ge=0, lt=LARGEST)]
Permitted = Annotated[Number, Field(gt=1 / LARGEST, lt=LARGEST)]


class LotTable(Table):
    value: Digits
    unit: Line
    certified: StrictBool  # no default: either guess would be wrong for some certificate
    expanded: Size | None = None
    standard: Size | None = None
    rectangular: Size | None = None
    k: Factor | None = None
    confidence: Coverage | None = None
    dof: Annotated[Number, Field(ge=1)] | None = None
    certificate: Line = ""
    expires: Date | None = None
    opened: Date | None = None
    life: Annotated[timedelta, BeforeValidator(_life)] | None = None
    minimum_sample: Annotated[tuple[Decimal, str], PlainValidator(_amount)] | None = None
    storage: Line = ""

    @property
    def kind(self) -> str | None:
        return next((kind for kind in KINDS if getattr(self, kind) is not None), None)

    @property
    def size(self) -> Decimal | None:
        """The stated uncertainty, in the unit of the value."""
        size: Decimal | str | None = self.expanded or self.standard or self.rectangular
        return abs(self.value) * Decimal(size) / 100 if isinstance(size, str) else size

    @model_validator(mode="after")
    def _states_its_uncertainty(self) -> Self:
        kind = self.kind
        if sum(getattr(self, one) is not None for one in KINDS) > 1:
            raise MethodError(Message("give only one of: {names}.", names=", ".join(KINDS)))
        if kind is None and self.certified:
            raise MethodError(
                Message("is missing. A certified value has an uncertainty."), "expanded"
            )
        if kind == "expanded" and not (self.k or self.confidence):
            raise MethodError(
                Message("is missing. Add the certificate's k or t, or its confidence."), "k"
            )
        if self.k and self.confidence:
            raise MethodError(Message("give k or confidence, not both."))
        if kind != "expanded" and (self.k or self.confidence):
            raise MethodError(Message("goes only with expanded."), "k" if self.k else "confidence")
        if kind is None and self.dof:
            raise MethodError(Message("goes only with an uncertainty."), "dof")
        if (self.k or 2) < 1.6 or (self.confidence or 1) < 0.9:  # it would flatter the 3:1 ratio
            problem = Message(
                "is too small for an expanded uncertainty. Write standard = u instead."
            )
            raise MethodError(problem, "k" if self.k else "confidence")
        if kind and isinstance(getattr(self, kind), str) and "%" in self.unit:
            problem = Message(
                "may be relative or absolute, since the value is in % too. "
                "Give the absolute. Write it as a number without quotes."
            )
            raise MethodError(problem, kind)
        if self.value and not 1 / LARGEST < abs(self.value) < LARGEST:
            raise MethodError(Message("is too large or too small."), "value")
        if kind and not 1 / LARGEST < (self.size or 0) < LARGEST:
            raise MethodError(Message("comes out too large or too small."), kind)
        if self.opened and self.opened.year > 9000:
            raise MethodError(Message("is too far ahead."), "opened")
        return self


class MaterialTable(Table):
    title: Line = ""
    notice: Duration | None = None  # None: the lab's calibration_notice
    lots: Annotated[dict[Name, LotTable], Field(min_length=1)]


class CalibrantTable(Table):
    material: Line
    lot: Line
    sample_size: SampleSize | None = None


class TruenessTable(Table):
    alert: StrictBool = False
    allowed_below: Allowance = 0  # α₂ and α₁ of JJF 1507 (9)
    allowed_above: Allowance = 0
